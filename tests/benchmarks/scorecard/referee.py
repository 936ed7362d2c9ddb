"""A former import path, which test_waste.py uses."""

from tests.benchmarks.solvers.esmf_direct import solve_with_esmf

__all__ = ["solve_with_esmf"]
