"""The cells of a file, line by line: strict CSV, words between spaces, or a workbook's sheets."""

import csv
import io
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from esmf.storage.tables.numbers import is_number

#: The delimiters of cells, in the order in which they are tried. None stands for runs of spaces.
DELIMITERS = ";", "\t", ",", "|", None
#: The first bytes of a zip file, which a workbook is.
ZIP = b"PK\x03\x04"
#: The first bytes of files that are refused: the old Excel format, gzip, numpy's arrays and
#: pickles.
OTHER_BINARIES = b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"\x80"

#: A workbook's numbers are floats, and all other cells are text.
Cell = str | float


class Record(NamedTuple):
    """The `cells` of one row, which begins on that `line`."""

    line: int
    cells: list[Cell]


def first_cells(lines: list[str], delimiter: str | None) -> list[str]:
    """Return the cells of the row with which `lines` begin, or none if its quotes are wrong."""
    try:
        return [cell.strip() for cell in _next_row(iter(lines), delimiter)[0]]
    except csv.Error:
        return []


def records_in(lines: list[str], start: int, delimiter: str | None, name: str) -> Iterator[Record]:
    """Yield the rows from the index `start` on, less empty ones. Wrong quotes are an error."""
    while start < len(lines):
        try:
            cells, count = _next_row((lines[k] for k in range(start, len(lines))), delimiter)
            is_whole = count == 1 or not _swallows_rows(cells, delimiter)
        except csv.Error:
            is_whole = False
        if not is_whole:
            if not lines[start].lstrip().startswith("# "):  # A comment may hold any text.
                raise ValueError(
                    f"{name}, line {start + 1}: a quotation mark begins a cell, but none ends it. "
                    "Take it out, and write a ditto mark out in full."
                )
            cells, count = [lines[start].strip()], 1
        if any(stripped := [cell.strip() for cell in cells]):
            yield Record(start + 1, list(stripped))
        start += count


def _next_row(lines: Iterator[str], delimiter: str | None) -> tuple[list[str], int]:
    """Return the cells of the first row in `lines`, and how many lines they take."""
    if delimiter is None:
        return next(lines).split(), 1
    ends = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ends, delimiter=delimiter, skipinitialspace=True, strict=True)
    return next(reader), reader.line_num


def _swallows_rows(cells: list[str], delimiter: str | None) -> bool:
    """Return whether two stray quotation marks have made one cell of the rows between them.

    That is valid CSV, but such a cell holds a row's worth of delimiters, or the start of a row.
    """
    assert delimiter is not None
    for cell in (cell for cell in cells if "\n" in cell):
        starts = [line.partition(delimiter) for line in cell.split("\n")[1:]]
        if any(mark and is_number(first) for first, mark, _ in starts):
            return True
        if cell.count(delimiter) >= len(cells) - 1:
            return True
    return False


def sheets_in(data: bytes, name: str) -> dict[str, list[Record]]:
    """Return the rows of each sheet of an Excel workbook, less empty ones."""
    import openpyxl  # It takes long to import, and few searches need it.

    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception:  # A file of another kind can fail in any part of the library.
        raise not_a_table(name) from None
    sheets = {}
    for sheet in book.worksheets:
        rows = (Record(k, list(map(_shown, row))) for k, row in enumerate(sheet.iter_rows(), 1))
        sheets[sheet.title] = [row for row in rows if any(cell != "" for cell in row.cells)]
    return sheets


def not_a_table(name: str) -> ValueError:
    """Return the error for a binary file that cannot be read."""
    return ValueError(f"{name} is not a text file, nor an .xlsx workbook. Save it as CSV.")


def _shown(cell: Any) -> Cell:
    """Return a workbook's cell as its user sees it. One that shows 69.7% holds 0.697."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    # A per cent sign in quotes, or after a backslash, is mere text.
    is_percentage = "%" in cell.number_format.replace("\\%", "").replace('%"', "")
    return f"{100 * value:.14e}%" if is_percentage else float(value)
