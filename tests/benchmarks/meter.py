"""A former import path, which test_waste.py uses."""

from tests.benchmarks.harness.meter import Meter

__all__ = ["Meter"]
