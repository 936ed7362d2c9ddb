"""Loops that feed a search, from evaluations or from a checkpoint."""
