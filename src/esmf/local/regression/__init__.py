"""The search step for noisy values. Begin with `step.py`."""
