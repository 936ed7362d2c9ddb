"""Finding the table in a file: its delimiter or its sheet, and its header below any title."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from esmf.storage.tables.labels import key, without_unit
from esmf.storage.tables.numbers import MISSING, is_number
from esmf.storage.tables.records import (
    DELIMITERS,
    OTHER_BINARIES,
    ZIP,
    Cell,
    Record,
    first_cells,
    not_a_table,
    records_in,
    sheets_in,
)
from esmf.storage.tables.table import Table, trimmed
from esmf.storage.text import decode

# A header is looked for among this many first lines that are not empty.
TOP = 50

IsHeader = Callable[[list[str]], bool]


def read_named_table(data: bytes, name: str, labels: list[str], decimal: str = "") -> Table:
    """Return a table that has these columns, and perhaps a declared `decimal` mark."""

    def is_header(cells: list[str], needed: Callable[[Iterable[bool]], bool]) -> bool:
        found = {form(cell) for cell in cells for form in (key, without_unit)}
        return needed(key(label) in found for label in labels)

    table = read_table(data, name, partial(is_header, needed=all))
    if not (table.rows and table.header):  # Find the header all the same, to say what it lacks.
        table = read_table(data, name, partial(is_header, needed=any))
    for label in labels:
        table.column(label)
    table.decimal = decimal
    return table


def read_table(data: bytes, name: str, is_header: IsHeader) -> Table:
    """Return the table in a file. It has a header if one of its first lines `is_header`."""
    if data.startswith(OTHER_BINARIES):
        raise not_a_table(name)
    if data.startswith(ZIP):
        return _in_workbook(sheets_in(data, name), name, is_header)
    lines = decode(data).rstrip("\x1a\x00").split("\n")
    filled = [k for k, line in enumerate(lines) if line.strip(" \t;,|")]
    for delimiter in DELIMITERS:
        above: list[Record] = []
        for k in filled[:TOP]:
            cells = _unmarked(first_cells(lines[k : k + TOP], delimiter), delimiter)
            if is_header(cells):
                _, *below = records_in(lines, k, delimiter, name)
                return _headed(name, above, cells, below, delimiter)
            above.append(Record(k + 1, list(cells)))
    # With no header, the right delimiter leaves numbers in the last line.
    for delimiter in DELIMITERS if filled else ():
        if _are_numbers(first_cells(lines[filled[-1] :], delimiter)):
            return _without_header(name, list(records_in(lines, 0, delimiter, name)), delimiter)
    return Table(name, re.split(r"\s*[;,\t|]\s*", lines[filled[0]] if filled else ""), [], [])


def _in_workbook(sheets: dict[str, list[Record]], name: str, is_header: IsHeader) -> Table:
    found = {}
    for title, records in sheets.items():
        texts = ([str(cell) for cell in record.cells] for record in records[:TOP])
        with suppress(StopIteration):
            top, header = next((k, cells) for k, cells in enumerate(texts) if is_header(cells))
            found[title] = _headed(name, records[:top], header, records[top + 1 :], ",")
    if len(found) > 1:
        raise ValueError(
            f"{name} has such a table on the sheets {', '.join(found):.200}. Save the right one "
            "as CSV."
        )
    filled = [records for records in sheets.values() if records]
    if not found and len(filled) == 1 and _are_numbers(filled[0][-1].cells):
        return _without_header(name, filled[0], ",")
    first = [str(cell) for records in filled[:1] for cell in records[0].cells]
    return next(iter(found.values()), Table(name, first, [], []))


def _unmarked(cells: list[str], delimiter: str | None) -> list[str]:
    """Return a header less the # that numpy writes before it."""
    return cells[1:] if delimiter is None and cells and not cells[0].strip("#") else cells


def _are_numbers(cells: Iterable[Cell]) -> bool:
    texts = [str(cell) for cell in trimmed(list(cells))]
    return len(texts) > 1 and all(is_number(text) or text.casefold() in MISSING for text in texts)


def _headed(
    name: str, above: list[Record], header: list[str], below: list[Record], delimiter: str | None
) -> Table:
    for line, cells in above:
        if _are_numbers(cells):
            raise ValueError(f"{name}, line {line}: there are numbers above the header. Move them.")
    rows, places = [cells for _, cells in below], [f"line {line}" for line, _ in below]
    return Table(name, header, rows, places, delimiter)


def _without_header(name: str, records: list[Record], delimiter: str | None) -> Table:
    width = len(trimmed(records[-1].cells))
    comments = [line for line, cells in records if re.match("#(?![A-Z])", str(cells[0]))]
    records = [record for record in records if record.line not in comments]
    while not _are_numbers(first := trimmed(records[0].cells)):
        if len(first) >= width:  # a header, but not one that was looked for
            return Table(name, [str(cell) for cell in first], [], [])
        if is_number(str(first[0])):  # no title, but a row that has been damaged
            break
        records = records[1:]
    for line, cells in records:
        if len(trimmed(cells)) > width or len(cells) < width:
            raise ValueError(
                f"{name}, line {line}: it has {len(cells)} cells, and the last line {width}. "
                "Mend or delete one of them."
            )
    rows, places = [cells[:width] for _, cells in records], [f"line {k}" for k, _ in records]
    return Table(name, None, rows, places, delimiter)
