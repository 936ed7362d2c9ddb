"""Smooth problems with known optima, on which solvers race to a target value."""
