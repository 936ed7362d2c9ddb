"""The headers of a program's tables, told apart from titles and messages with the same name."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from esmf.cli.reading.gaps import counts_on, restarts
from esmf.cli.reading.rows import MESSAGE, Row, Shape, split
from esmf.cli.reading.text import Line
from esmf.cli.reading.words import UnreadableError, number
from esmf.storage.tables.labels import key, without_unit
from esmf.storage.tables.records import DELIMITERS

# A line that may be a header is judged by this many lines above and below it.
CONTEXT = 6


class Header(NamedTuple):
    """The `places` of some names among the cells of a `line`. None stands for runs of spaces."""

    line: str
    delimiter: str | None
    places: list[int]
    width: int

    def shape(self, lines: Sequence[Line]) -> Shape:
        """Return the `Shape` of the table under this header, whose rows are among the `lines`."""
        return Shape(self.delimiter, self.width, True, (line for _, line in lines))

    def usual_rows(self, lines: Sequence[Line]) -> list[Row]:
        """Return the `lines` that fit this header, and have a number under its first name."""
        shape = self.shape(lines)
        rows = (row for each in lines if (row := shape.read(*each)) and row.is_usual)
        return [row for row in rows if number(row.cells[self.places[0]]) is not None]


def find_header(line: str, names: list[str]) -> Header | None:
    """Return where the `names` are, if `line` has them all."""
    folded = key(line)
    if not all(key(name) in folded for name in names):
        return None
    for delimiter in DELIMITERS:
        # A unit stands apart from its name, but is no column.
        text = line if delimiter else re.sub(r"\s(\[[^\]]*\]|\([^)]*\))", "", line).lstrip("#% ")
        cells = split(text.strip().strip("|;,"), delimiter)
        # CL and Cl may be two columns, but then neither is found without regard to case.
        for form, wanted in (key, key), (without_unit, key), (str, str):
            labels = list(map(form, cells))
            if all(labels.count(wanted(name)) == 1 for name in names):
                places = [labels.index(wanted(name)) for name in names]
                return Header(line, delimiter if len(cells) > 1 else None, places, len(cells))
    return None


def headers_in(lines: list[Line], name: str, title: str) -> list[tuple[int, Header]]:
    """Return the headers that have the column `name`, each with its index among the `lines`."""
    headers: list[tuple[int, Header]] = []
    for k, (_, line) in enumerate(lines):
        header = find_header(line, [name])
        if header is None or (MESSAGE.match(line) and ":" in line):
            continue
        start, previous = headers[-1] if headers else (k, header)
        above, below = lines[max(start + 1, k - CONTEXT) : k], lines[k + 1 : k + 1 + CONTEXT]
        is_again = line.split() == previous.line.split()
        if is_again or _replaces(header, previous, above, below, name, title):
            headers.append((k, header))
    return headers


def _replaces(
    new: Header, old: Header, above: list[Line], below: list[Line], name: str, title: str
) -> bool:
    """Whether the rows `below` a line that holds the `name` are its own, or the `old` header's."""
    earlier, later = old.usual_rows(above), old.usual_rows(below)
    if not new.usual_rows(below):
        return not (earlier or later) and len(above) < CONTEXT
    if not later:
        return True
    if earlier:
        is_new_table = new.places == old.places or restarts(earlier, later[0])
        return is_new_table and not counts_on(earlier, later)
    if new.places == old.places or old.line == title:
        return True
    # Two lines could head the same rows. A sentence begins with a capital, where names may not.
    initials = (each.line.lstrip("#% ")[0] for each in (old, new))
    is_like_name = [initial.isupper() == name[0].isupper() for initial in initials]
    if is_like_name[0] == is_like_name[1]:
        raise UnreadableError(
            f"both {old.line.strip()!r:.60} and {new.line.strip()!r:.60} could be the header for "
            f"line {below[0][0]}. Give after, a pattern for the line above the right one; or the "
            "column's number."
        )
    return is_like_name[1]
