"""A former import path, which test_waste.py uses."""

from tests.benchmarks.problems.made import combined

__all__ = ["combined"]
