"""A column of a table that a program has written, perhaps amid other text."""

import re

from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, cells_in, is_overflow, number
from esmf.storage.tables import key, without_unit

# None stands for runs of spaces.
DELIMITERS = ";", "\t", ",", "|", None


def find_header(line: str, names: list[str]) -> tuple[str | None, list[int], int] | None:
    """Return the delimiter, the places of the `names` and the width, if `line` has them all."""
    if not all(key(name) in line.casefold() for name in names):
        return None
    for delimiter in DELIMITERS:
        # A unit stands apart from its name, but is no column.
        text = line if delimiter else re.sub(r"\s(\[[^\]]*\]|\([^)]*\))", "", line).lstrip("#% ")
        cells = _split(text, delimiter)
        for labels in list(map(key, cells)), list(map(without_unit, cells)):
            if all(labels.count(key(name)) == 1 for name in names):
                # CL and Cl may be two columns, but then neither is found without regard to case.
                return delimiter, [labels.index(key(name)) for name in names], len(cells)
        if all(cells.count(name) == 1 for name in names):
            return delimiter, [cells.index(name) for name in names], len(cells)
    return None


def tables_in(text: Text, column: str | int, after: str | None) -> list[list[Found]]:
    """Return that `column` of each table which has it. With `after`, a match must precede each."""
    tables: list[list[Found]] = []
    is_named, is_due, is_open = isinstance(column, str), after is None, False
    delimiter, place, width = None, 0 if isinstance(column, str) else column - 1, 0
    for line_number, line in text.lines():
        if after is not None and re.search(after, line):
            is_due, is_open = True, False
        if is_due and is_named and (header := find_header(line, [str(column)])):
            delimiter, (place,), width = header
            tables.append([])
            is_due, is_open = after is None, True
            continue
        cells = _row(line, delimiter, place, width) if is_named else cells_in(line)
        if not cells:
            # Rules and units may stand between a header and its rows.
            is_open &= not (tables and tables[-1]) or line.lstrip().startswith("#")
            continue
        if is_due and not (is_named or is_open):
            tables.append([])
            width, is_due, is_open = len(cells), after is None, True
        if is_open:
            word = cells[place] if place < len(cells) == width else f"{len(cells)} cells"
            tables[-1].append(Found(word, line, 0, line_number))
    if not (tables and tables[-1]):
        below = f" after {after!r}" if after else ""
        raise UnreadableError(f"{text.name} has no rows{below} in a column {column!r}.")
    return tables


def _split(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip(' "') for cell in line.strip().strip("|;,").split(delimiter)]


def _row(line: str, delimiter: str | None, place: int, width: int) -> list[str]:
    """Return the cells of a line under a header, or none if it is not a row. Some may be text."""
    cells = (delimiter is None and cells_in(line, commas_part=False)) or [
        cell.strip(' "') for cell in line.strip().strip("|").split(delimiter)
    ]
    cells = cells[:width] if not any(cells[width:]) else cells
    numeric = [number(cell) is not None for cell in cells]
    if len(cells) == width and (numeric[place] or is_overflow(cells[place])):
        return cells
    return cells if 2 * sum(numeric) >= len(cells) > 0 else []
