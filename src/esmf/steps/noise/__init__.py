"""Telling noise from shape. Begin with `knowledge.py`."""
