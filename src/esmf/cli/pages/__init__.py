"""Showing a result to people.

Begin with `labels.py`, which gives a result the names and units of its problem file. `export.py`
writes it as a web page or a table, and `figures.py` draws the page's pictures.
"""
