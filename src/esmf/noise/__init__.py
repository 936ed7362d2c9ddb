"""Telling noise from shape.

`state.py` holds what is known of the noise, and `detection.py` decides when noise counts as found.
"""
