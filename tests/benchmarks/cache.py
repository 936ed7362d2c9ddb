"""A former import path, which same_bits.py uses."""

from tests.benchmarks.harness.cache import CHECKOUT

__all__ = ["CHECKOUT"]
