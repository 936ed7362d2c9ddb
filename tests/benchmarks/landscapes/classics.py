"""A former import path, which test_whole_box.py uses."""

from tests.benchmarks.problems.landscapes.classics import branin, hartmann3

__all__ = ["branin", "hartmann3"]
