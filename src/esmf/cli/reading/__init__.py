"""Finding a program's outputs in what it printed or wrote.

Begin with `outputs.py`. It finds a value by a pattern in `text.py`, by a JSON path in
`documents.py`, by its order in `in_order.py`, or in a table in `columns.py`, which is helped by
`headers.py`, `rows.py` and `gaps.py`. `words.py` reads the numbers on one line.
"""
