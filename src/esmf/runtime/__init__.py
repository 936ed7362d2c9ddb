"""Calling users' functions: workers, checkpoints and progress."""
