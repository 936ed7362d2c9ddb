"""A former import path, which test_explanations.py uses."""

from tests.benchmarks.problems import sensitivity as explanations

__all__ = ["explanations"]
