"""The search step for exact values. Begin with `step.py`."""
