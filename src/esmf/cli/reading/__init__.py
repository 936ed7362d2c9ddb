"""Finding a program's outputs in what it printed or wrote. Begin with `outputs.py`."""
