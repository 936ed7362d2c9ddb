"""A former import path, which same_bits.py uses."""

from tests.benchmarks.harness.sources import find

__all__ = ["find"]
