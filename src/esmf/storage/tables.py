"""Tables of numbers as people save them: any encoding, delimiter and decimal mark."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.storage.text import decode

# None stands for runs of spaces.
DELIMITERS = ";", "\t", ",", "|", None
# What people and programs write for a value that is missing.
MISSING = {
    "",
    "na",
    "n/a",
    "<na>",
    "none",
    "null",
    "-",
    "failed",
    "fail",
    "failure",
    "error",
    "x",
    "#n/a",
    "#num!",
    "#div/0!",
    "#value!",
}
# A header is looked for among this many first lines.
TOP = 50
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


class Table(NamedTuple):
    """Rows of cells.

    Attributes
    ----------
    name : str
        What errors call the table.
    header : list of str, or None
    places : list of str
        What errors call each row, such as "line 7".
    delimiter : str or None
        That of a file with a header; None for runs of spaces.
    """

    name: str
    header: list[str] | None
    rows: Sequence[Sequence[Any]]
    places: Sequence[str]
    delimiter: str | None = ","

    def find(self, *labels: str) -> int | None:
        """Return the column that has one of these `labels`, perhaps with a unit after it."""
        header = self.header or []
        for form in str.strip, key, without_unit:
            wanted = {label if form is str.strip else key(label) for label in labels}
            if len(found := [j for j, cell in enumerate(header) if form(cell) in wanted]) > 1:
                raise ValueError(f"{self.name} has two columns called {labels[0]!r}. Rename one.")
            if found:
                return found[0]
        return None

    def column(self, label: str) -> int:
        """Return the column of a `label` that must be there."""
        if (found := self.find(label)) is None:
            raise ValueError(
                f"{self.name} needs a column called {label!r}; its header is {self.header!r:.200}."
            )
        return found

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """Return the mark that these columns have, or else the one that goes with the delimiter."""
        marks = self._marks(columns)
        return marks.pop() if len(marks) == 1 else ",."[self.delimiter != ";"]

    def _marks(self, columns: Sequence[int]) -> set[str]:
        texts = [c for row in self.rows for j in columns if isinstance(c := row[j], str)]
        return {mark for text in texts if (mark := _decimal_mark(text))}

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return these columns, with NaN for an empty cell. Any other text is an error."""
        marks, table = self._marks(columns), np.empty((len(self.rows), len(columns)))
        for i, row in enumerate(self.rows):
            for k, j in enumerate(columns):
                try:
                    table[i, k] = _number(row[j], marks)
                except (TypeError, ValueError) as error:
                    column = repr(self.header[j]) if self.header else j + 1
                    raise ValueError(
                        f"{self.name}, {self.places[i]}, column {column}: {row[j]!r:.40} "
                        f"{error if isinstance(error, AmbiguousError) else 'is not a number'}. "
                        "Correct it, or delete the row."
                    ) from None
        return table


class AmbiguousError(ValueError):
    """A number that could be read in two ways."""


def key(label: Any) -> str:
    """Return a column's `label` in the form in which labels are compared."""
    return " ".join(str(label).strip(" \t#\ufeff\u200b'\"").casefold().split())


def without_unit(label: str) -> str:
    """Return the `key` of a label such as "time (s)" or "time [s]", less that unit."""
    return key(re.sub(r"\s*(\([^()]*\)|\[[^][]*\])\s*$", "", label))


def as_text(cell: str) -> str:
    """Return `cell` so that no spreadsheet takes it for a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_named_table(data: bytes, name: str, labels: list[str], units: bool = True) -> Table:
    """Return a table that has these columns. Its rows may lack their last, empty cells."""

    def is_header(cells: list[str], needed: Callable[[Iterable[bool]], bool]) -> bool:
        found = {form(cell) for cell in cells for form in (key, without_unit)}
        return needed(key(label) in found for label in labels)

    table = read_table(data, name, partial(is_header, needed=all), True, units)
    if not (table.rows and table.header):  # Find the header all the same, to say what it lacks.
        table = read_table(data, name, partial(is_header, needed=any), True, units)
    for label in labels:
        table.column(label)
    return table


def read_table(
    data: bytes,
    name: str,
    is_header: Callable[[list[str]], bool],
    pads: bool = False,
    units: bool = True,
) -> Table:
    """Return the table in a file. It has a header if one of its first lines `is_header`.

    With `pads`, short rows are filled up. With `units`, a row of them may follow the header.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x93NUMPY", b"\x80")):
        raise ValueError(f"{name} is not a text file. Save it as CSV, or load it and pass that.")
    text = decode(data).rstrip("\x1a\x00")
    readings = [_split(text, delimiter, name) for delimiter in DELIMITERS]
    for delimiter, lines in zip(DELIMITERS, readings, strict=True):
        for top, (_, cells) in enumerate(lines[:TOP]):
            if is_header(cells):
                return _below_header(name, lines, top, pads, units)._replace(delimiter=delimiter)
    # With no header, the right delimiter leaves numbers in the last line.
    for lines in readings:
        if lines and len(last := _trimmed(lines[-1][1])) > 1 and all(map(_is_numeric, last)):
            return _without_header(name, lines, len(last))
    first = text.strip().partition("\n")[0]
    return Table(name, re.split(r"\s*[;,\t|]\s*", first), [], [])


Lines = list[tuple[int, list[str]]]


def _split(text: str, delimiter: str | None, name: str) -> Lines:
    """Return the number and the cells of each line that is not empty."""
    if delimiter is None:
        lines = [(k, line.lstrip("# ").split()) for k, line in enumerate(text.split("\n"), 1)]
    else:
        reader = csv.reader(text.splitlines(True), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise ValueError(
                f"{name}, line {reader.line_num}: {error}. Check its quotes."
            ) from None
    return [(number, cells) for number, cells in lines if any(cells)]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _below_header(name: str, lines: Lines, top: int, pads: bool, units: bool) -> Table:
    header, rows, places = lines[top][1], [], []
    for number, cells in lines[:top]:
        if len(_trimmed(cells)) > 1 and all(map(_is_numeric, cells)):
            raise ValueError(
                f"{name}, line {number}: there are numbers above the header. Move them."
            )
    for number, cells in lines[top + 1 :]:
        if cells == header or (cells[0].startswith("#") and not _is_numeric(cells[0])):
            continue
        if units and number == lines[top + 1][0] and _are_units(cells):
            continue
        cells = cells + [""] * (len(header) - len(cells)) * pads
        if not len(_trimmed(header)) <= len(cells) or len(_trimmed(cells)) > len(header):
            raise ValueError(
                f"{name}, line {number}: it has {len(cells)} cells, and the header "
                f"{len(_trimmed(header))}. Mend or delete it. With decimal commas, part the cells "
                "by semicolons."
            )
        rows.append(cells)
        places.append(f"line {number}")
    return Table(name, header, rows, places)


def _are_units(cells: list[str]) -> bool:
    """Whether a row has no number, nor a word for a missing one, but only short texts."""
    words = [cell for cell in cells if cell not in ("", "-", "1")]
    return bool(words) and not any(_is_numeric(word) or len(word) > 20 for word in words)


def _without_header(name: str, lines: Lines, width: int) -> Table:
    while not all(map(_is_numeric, lines[0][1])):
        if len(_trimmed(lines[0][1])) >= width:  # a header, but not one that was looked for
            return Table(name, lines[0][1], [], [])
        lines = lines[1:]
    for number, cells in lines:
        if len(_trimmed(cells)) > width or len(cells) < width:
            raise ValueError(
                f"{name}, line {number}: it has {len(cells)} cells, and the last line {width}. "
                "Mend or delete one of them."
            )
    return Table(name, None, [cells[:width] for _, cells in lines], [f"line {k}" for k, _ in lines])


def _plain(text: str) -> str:
    """Return a number with ASCII signs, and no spaces or apostrophes between its digits."""
    text = re.sub(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3}(\D|$))", "", text.strip())
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text.replace("\u2212", "-"))


def _is_numeric(text: str) -> bool:
    try:
        _number(text, {_decimal_mark(text) or "."})
    except ValueError:
        return False
    return True


def _decimal_mark(text: str) -> str | None:
    """Return the decimal mark that `text` surely has. In 1,234 it may group the thousands."""
    text = _plain(text)
    marks = re.findall("[.,]", text)
    return marks[-1] if marks and not GROUPED.fullmatch(text) else None


def _number(cell: Any, marks: set[str]) -> float:
    """Read `cell`, in a table whose other cells surely have these decimal `marks`."""
    if not isinstance(cell, str):
        return math.nan if cell is None or str(cell) == "<NA>" else float(cell)
    if (text := _plain(cell)).casefold() in MISSING:
        return math.nan
    if (mark := _decimal_mark(text)) is None and (grouped := GROUPED.fullmatch(text)):
        found = grouped[1]
        if grouped[2]:
            mark = ".,".replace(found, "")
        elif marks <= {found} and (marks or found == "."):
            mark = found
        else:
            raise AmbiguousError("could be a decimal or have a thousands separator")
    whole, _, rest = text.rpartition(mark or ".") if mark and mark in text else (text, "", "")
    if re.search("[.,]", whole) and not GROUPED.fullmatch(whole):
        raise ValueError
    if "_" in text:
        raise ValueError
    return float(re.sub("[.,]", "", whole) + ("." + rest if mark and mark in text else ""))
