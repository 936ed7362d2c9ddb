"""Experiments by hand: esmf adds designs to a table, and people fill in the results.

Begin with `experiments.py`. `worksheet.py` reads and extends the table, and `round_settings.py`
rounds each design to digits that a person can set.
"""
