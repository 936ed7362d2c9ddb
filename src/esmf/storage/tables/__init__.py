"""Tables as people save them. Begin with `reader.py`."""
