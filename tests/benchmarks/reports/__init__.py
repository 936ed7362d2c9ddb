"""Measurements beside the race. Run each as ``python -m tests.benchmarks.reports.NAME``."""
