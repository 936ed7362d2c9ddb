"""The search step for problems whose variables are all discrete."""
