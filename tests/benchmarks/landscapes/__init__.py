"""A former import path. The package is `tests.benchmarks.problems.landscapes`."""
