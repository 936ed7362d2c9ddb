"""A former import path, which test_races.py uses."""

from tests.benchmarks.problems.mixed_designs import DESIGNS

__all__ = ["DESIGNS"]
