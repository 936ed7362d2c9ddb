"""Tables as people save them.

Begin with `reader.py`, which finds the `Table` of `table.py` among the cells that `records.py`
yields. `labels.py` compares the names and units of columns, and `numbers.py` reads one number.
"""
