"""Generators of noisy, kinked, crashing, stepped and integer problems with known optima.

Each module has a `problems()` list. A problem makes a fresh instance for every number it is given.
"""
