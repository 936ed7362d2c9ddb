"""A run's local models, and the step that they propose. Begin with `fitting.py`."""
