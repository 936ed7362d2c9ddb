"""A column of a table that a program has written, perhaps amid other text.

Each line from the table's start on is a row, is text, or has a fault that stops the reading if the
value depends on it. `rows.py` judges single lines, and `gaps.py` whether rows after text belong.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from esmf.cli.reading.gaps import RULE, Sequel, counts_on, judge
from esmf.cli.reading.headers import Header, headers_in
from esmf.cli.reading.rows import (
    MAY_BE_TEXT,
    MESSAGE,
    NO_WHOLE_ROW,
    ROWS_CURE,
    Row,
    Shape,
    split,
    words_in,
)
from esmf.cli.reading.text import Line, Text
from esmf.cli.reading.words import Found, UnreadableError, cells_in, is_damaged, is_overflow, number
from esmf.storage.tables.numbers import AMBIGUOUS, decimal_marks
from esmf.storage.tables.table import are_units

#: The labels of a last row that sums the others up.
SUMMARY = re.compile(r"(?i)\W*(totals?|sum|mean|average)\b")
#: The advice for a table whose end is in doubt.
END_CURE = "Say where the table ends, with before = 'a pattern'; or give rows = 'a pattern'"


class Where(NamedTuple):
    """What the user has said of a table. All but the `column` are patterns, or None.

    Attributes
    ----------
    after, before : str or None
        Lines that stand above and below it.
    rows : str or None
        What its rows match, and no other line does.
    takes_last : bool
        Only the last row is wanted, which may then be a total.
    """

    column: str | int
    after: str | None = None
    before: str | None = None
    rows: str | None = None
    takes_last: bool = False


@dataclass
class ProgramTable:
    """The `rows` of one table, the `place` of the column in them, and the lines left `unused`."""

    place: int
    rows: list[Row] = field(default_factory=list)
    unused: list[Line] = field(default_factory=list)

    def drop_title(self, line: Line) -> None:
        """Take a `line` such as "Load case 2" out of the rows, since the next header follows it."""
        if self.rows and (last := self.rows[-1]).place == line[0] and last.fault == MAY_BE_TEXT:
            self.rows.pop()
            self.unused.append(line)

    def found(self) -> Iterator[Found]:
        """Yield the column's cell in each row. A row that lacks it has a fault."""
        has_commas = "," in decimal_marks(c for row in self.rows for c in row.cells if "," in c)
        for row in self.rows:
            cell, fault = "".join(row.cells[self.place : self.place + 1]), row.fault
            if self.place >= len(row.cells):
                fault = fault or f"it has only {len(row.cells)} cells"
            elif has_commas and "." in cell and AMBIGUOUS.fullmatch(cell):
                cell, fault = "", f"beside decimal commas, {cell} may be over a thousand"
            elif has_commas and AMBIGUOUS.fullmatch(cell):
                cell = cell.replace(",", ".")
            yield Found(cell, row.line, 0, row.place, fault)


def tables_in(text: Text, where: Where) -> list[ProgramTable]:
    """Return each table that has the column, in their order."""
    tables: list[ProgramTable] = []
    for title, lines in _stretches(text, where):
        read = _named_tables if isinstance(where.column, str) else _bare_tables
        found = list(read(title, lines, where))
        # Each match of `after` has one table, which may have several pages.
        pages = takewhile(lambda pair: counts_on(pair[0].rows, pair[1].rows), pairwise(found))
        tables += found if where.after is None else found[: 1 + len(list(pages))]
    if not (tables and tables[-1].rows):
        below = f" after {where.after!r}" if where.after else ""
        raise UnreadableError(f"{text.name} has no rows{below} in a column {where.column!r}.")
    return tables


def last_series(tables: list[ProgramTable]) -> list[ProgramTable]:
    """Return the last table, with those before it that are only its earlier pages."""
    first = len(tables) - 1
    while first and counts_on(tables[first - 1].rows, tables[first].rows):
        first -= 1
    return tables[first:]


def _stretches(text: Text, where: Where) -> Iterator[tuple[str, list[Line]]]:
    """Yield each line that matches `after`, with the lines from there up to the next."""
    title, lines = "", None if where.after else list[Line]()
    for place, line in text.lines():
        if where.after is not None and re.search(where.after, line):
            if lines:
                yield title, lines
            title, lines = line, []
        if lines is not None:
            lines.append((place, line))
    if lines:
        yield title, lines


def _named_tables(title: str, lines: list[Line], where: Where) -> Iterator[ProgramTable]:
    """Yield the tables under a header with the column's name."""
    headers = headers_in(lines, str(where.column), title)
    for (k, header), end in zip(headers, [*(k for k, _ in headers[1:]), None], strict=False):
        below = _cut(lines[k + 1 : end], where)
        below = below[bool(below) and _are_units(below[0][1], header) :]
        collector = _Collector(header.shape(below), header.line, header.places[0], where)
        table, _ = collector.collect(below)
        if end is not None:
            table.drop_title(lines[end - 1])
        # A last header with no rows means that the output was cut short.
        if table.rows or end is None:
            yield table


def _are_units(line: str, header: Header) -> bool:
    """Whether the line under a header holds units, some of which end in a digit as m2 does."""
    has_value = any(number(word) is not None or is_overflow(word) for word in words_in(line))
    return not has_value and are_units(split(line, header.delimiter))


def _bare_tables(title: str, lines: list[Line], where: Where) -> Iterator[ProgramTable]:
    """Yield the tables of nothing but numbers. Each is as wide as its first row."""
    assert isinstance(where.column, int)
    lines = _cut(lines, where)
    start = 0
    while True:
        firsts = (k for k in range(start, len(lines)) if _may_begin(lines[k][1], where))
        if (first := next(firsts, None)) is None:
            return
        width = len(cells_in(lines[first][1]) or lines[first][1].split())
        collector = _Collector(Shape(None, width, False, ()), title, where.column - 1, where)
        # A message may share its line with the first row.
        above = lines[first - 1][1] if first > start and lines[first - 1][1] != title else ""
        has_row = sum(number(word) is not None for word in above.split()) >= width > 1
        table, end = collector.collect(lines, first - has_row)
        yield table
        start = max(end, first + 1)


def _may_begin(line: str, where: Where) -> bool:
    if where.rows is not None:
        return re.search(where.rows, line) is not None
    return bool(cells_in(line)) or is_damaged(line)


def _cut(lines: list[Line], where: Where) -> list[Line]:
    """Return the `lines` above the first that matches `before`."""
    ends = (
        k for k, (_, line) in enumerate(lines) if where.before and re.search(where.before, line)
    )
    return lines[: next(ends, None)]


class _Collector:
    """Gathers the rows of one table, run by run, until another table begins."""

    def __init__(self, shape: Shape, heading: str, place: int, where: Where) -> None:
        self._shape, self._heading, self._where = shape, heading, where
        self._table = ProgramTable(place)
        self._trusted: list[Row] = []
        # Why no later row can be trusted, once a gap may have ended the table.
        self._fault = ""

    def collect(self, lines: list[Line], start: int = 0) -> tuple[ProgramTable, int]:
        """Return the table that begins at the index `start`, and the index at which it ends."""
        table, end = self._table, start
        # The lines since the last run that was taken, and the rows among them.
        gap, strays = list[Line](), list[Row]()
        for run_lines, rows in self._runs(lines, start):
            if not (rows and self._carries_on(rows, gap)):
                gap += run_lines
                strays += rows
                continue
            if (sequel := self._judge(gap, rows)) is Sequel.OTHER_TABLE:
                if self._where.after or self._shape.has_header:
                    table.unused.append((rows[0].place, "another table, from here on"))
                break
            if sequel is Sequel.UNSURE and not self._fault:
                self._fault = f"the table may have ended at line {gap[0][0]}. {END_CURE}"
            self._take(gap, strays, rows)
            end, gap, strays = end + len(gap) + len(rows), [], []
        self._close(gap)
        return table, end

    def _runs(self, lines: list[Line], start: int) -> Iterator[tuple[list[Line], list[Row]]]:
        """Yield the runs of text and those of rows, with their rows. A blank line ends a run."""
        read = ((k, self._read(*lines[k])) for k in range(start, len(lines)))
        for _, group in groupby(read, lambda pair: (pair[1] is None, lines[pair[0]][0] - pair[0])):
            run = list(group)
            yield [lines[k] for k, _ in run], [row for _, row in run if row is not None]

    def _read(self, place: int, line: str) -> Row | None:
        if (pattern := self._where.rows) is None:
            return self._shape.read(place, line)
        return self._shape.read(place, line, True) if re.search(pattern, line) else None

    def _carries_on(self, rows: list[Row], gap: list[Line]) -> bool:
        """Whether a run may be part of the table. One with no usual row must touch it."""
        table, first, width = self._table, rows[0], self._shape.width
        if any(row.is_usual for row in rows):
            return True
        if self._trusted and counts_on(self._trusted, [_by_words(row) for row in rows]):
            return True
        text = [line for _, line in gap if not (MESSAGE.match(line) or line.lstrip()[0] == "#")]
        touches = not table.rows or table.rows[-1].place + len(gap) + 1 == first.place
        if not is_damaged(first.line):
            return touches and not text
        # A message that was written into a row leaves the row's end on the next line.
        is_remnant = touches and len(gap) == len(rows) == 1 and len(words_in(first.line)) <= width
        return not text or (is_remnant and not text[0].rstrip().endswith((":", "=")))

    def _judge(self, gap: list[Line], rows: list[Row]) -> Sequel:
        if not (gap and self._trusted) or self._where.before or self._where.rows:
            return Sequel.SAME_TABLE
        if all(RULE.fullmatch(line) for _, line in gap) and SUMMARY.match(rows[0].line):
            return Sequel.OTHER_TABLE
        below = [row for row in rows if row.is_usual] or [_by_words(row) for row in rows]
        return judge(self._shape, self._heading, self._trusted, [line for _, line in gap], below)

    def _take(self, gap: list[Line], strays: list[Row], rows: list[Row]) -> None:
        """Add a run of `rows`, and account for the `gap` above it."""
        table, inside = self._table, {row.place: row for row in [*self._missing(gap), *strays]}
        for place, line in gap:
            if row := inside.get(place):
                table.rows.append(row._replace(fault=row.fault or MAY_BE_TEXT))
            elif table.rows and not RULE.fullmatch(line):
                table.unused.append((place, line))
        table.rows += [row._replace(fault=row.fault or self._fault) for row in rows]
        self._trusted += [row for row in rows if row.cells and not row.fault]

    def _missing(self, gap: list[Line]) -> list[Row]:
        """Return as damaged the lines such as "7 did not converge", which bear the next count."""
        rows = (Row(place, line, [], NO_WHOLE_ROW) for place, line in gap if not self._where.rows)
        return [row for row in rows if counts_on(self._trusted, [_by_words(row)])]

    def _close(self, gap: list[Line]) -> None:
        """Account for the line below the last row, and for a last row that may be none."""
        rows, where = self._table.rows, self._where
        rows += self._missing(gap[:1])
        if rows and rows[-1].is_guess and not self._shape.is_labelled:
            rows[-1] = rows[-1]._replace(fault=MAY_BE_TEXT)
        may_be_total = where.rows or (where.takes_last and self._shape.is_labelled)
        if len(rows) > 1 and SUMMARY.match(rows[-1].line) and not may_be_total:
            fault = f"it may be a row, or may sum the others up. {ROWS_CURE}"
            rows[-1] = rows[-1]._replace(fault=fault)


def _by_words(row: Row) -> Row:
    """Return a damaged row with its words for cells, so that its first one can be compared."""
    return row if row.cells else row._replace(cells=[*words_in(row.line), ""])
