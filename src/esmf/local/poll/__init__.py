"""The search step that checks each variable's scale. Begin with `step.py`."""
