"""A table's rows, the numbers in its columns, and an account of the lines that hold none."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.storage.tables.labels import is_comment, is_same_unit, key, unit_in, without_unit
from esmf.storage.tables.numbers import (
    MISSING,
    OTHER_MARK,
    AmbiguousError,
    Marks,
    decimal_marks,
    is_number,
    read_number,
)

# A text of more characters than this is no unit, so its row is not taken for a row of units.
LONGEST_UNIT = 20
#: The delimiter that goes with each decimal mark, in the files that spreadsheets write.
USUAL_DELIMITER = {".": ",", ",": ";"}
#: What may stand around the number in a cell: a bound's sign before it, and a unit after it.
DECORATED = re.compile(r"(?P<sign>[<>]=?|[≤≥])?\s*(?P<number>.*[\d.])\s*(?P<unit>\D.*)?")

#: For each column that holds texts, the test of whether a cell is one of them.
Choices = Mapping[int, Callable[[str], bool]]
#: Given a column and the bound in a cell such as ">2000", it returns the value to use, or raises.
Censor = Callable[[int, str, float], float]


@dataclass
class Table:
    """Rows of cells. Call `sift` before reading those of a file.

    Attributes
    ----------
    name : str
        What errors call the table.
    header : list of str, or None
    places : list of str
        What errors call each row, such as "line 7".
    delimiter : str or None
        What parts the cells of a text file; None for runs of spaces.
    decimal : str
        The decimal mark that the user has declared, if any.
    unused : dict
        The places of the lines below the header that gave no data, and why.
    remarks : list of str
        Sentences on cells that were read in one of two possible ways.
    """

    name: str
    header: list[str] | None
    rows: Sequence[Sequence[Any]]
    places: Sequence[str]
    delimiter: str | None = ","
    decimal: str = ""
    unused: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    _units: Sequence[Any] = ()
    _declared_units: dict[int, str] = field(default_factory=dict)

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

    def sift(
        self,
        numeric: Sequence[int],
        choices: Choices | None = None,
        pads: bool = False,
    ) -> None:
        """Set comments and units aside, and refuse any other row that does not fit the header.

        Parameters
        ----------
        numeric : sequence of int
            The columns that hold numbers.
        choices : mapping, optional
            For each column that holds texts, the test of whether a cell is one of them.
        pads : bool
            Whether a row may lack its last, empty cells.
        """
        if self.header is None:
            return
        choices, width = choices or {}, len(trimmed(self.header))
        rows, places = list[list[Any]](), list[str]()
        for place, cells in zip(self.places, self.rows, strict=True):
            padded = [*cells, *[""] * (len(self.header) - len(cells))]
            is_first = not (rows or self._units or _has_choice(padded, choices))
            if trimmed(cells) == trimmed(self.header):
                self.unused[place] = "the header again"
            elif self._is_comment(padded, numeric, choices):
                self.unused[place] = "a comment"
            elif len(trimmed(cells)) > len(self.header) or (len(cells) < width and not pads):
                raise ValueError(
                    f"{self.name}, {place}: it has {len(cells)} cells, and the header {width}. "
                    "Mend or delete it. With decimal commas, part the cells by semicolons."
                )
            elif len(trimmed(cells)) == 1 < width and _has_other_delimiter(str(cells[0]), width):
                raise ValueError(
                    f"{self.name}, {place}: the whole row stands in its first cell. Part its cells "
                    "as the header's are."
                )
            elif is_first and are_units(padded[j] for j in numeric):
                self._units, self.unused[place] = padded, "units"
            else:
                rows.append(padded)
                places.append(place)
        self.rows, self.places = rows, places
        marked = [k for k, row in enumerate(rows) if re.match(r"#\d", str(row[0]))]
        if 0 not in choices and 0 < len(marked) < len(rows):
            self.remarks.append(
                f"{self.name}, {places[marked[0]]} begins with {rows[marked[0]][0]}, which is "
                "taken for a label. To leave a row out, begin it with # and a space."
            )

    def _is_comment(self, cells: list[Any], numeric: Sequence[int], choices: Choices) -> bool:
        """Whether a row is a comment: it begins with a # that starts no value and no label."""
        first = cells[0]
        if not (isinstance(first, str) and first.startswith("#")):
            return False
        if 0 in choices or 0 in numeric:
            return not (choices[0](first) if 0 in choices else first.casefold() in MISSING)
        has_data = any(_is_numberlike(cells[j]) for j in numeric) or _has_choice(cells, choices)
        is_label = re.match(r"#[^\s#]", first) or all(
            str(row[0]).startswith("#") for row in self.rows
        )
        return not (has_data and is_label)

    def expect_unit(self, name: str, unit: str) -> None:
        """Refuse the column `name` if its label or the row of units has another `unit`."""
        if not unit or self.header is None:
            return
        label = self.header[column := self.column(name)]
        self._declared_units[column] = unit
        keeps_case = not (label.isupper() or label.islower())
        for stated in self._stated_units(column):
            if stated == unit_in(name):  # Those brackets are part of the name.
                continue
            if any(is_same_unit(part, unit, keeps_case) for part in (stated, *stated.split(","))):
                continue
            differ = (
                f"{self.name} has {label!r} in {stated}, and the problem file has it in {unit}."
            )
            if not is_comment(stated):
                raise ValueError(
                    f"{differ} Convert the values; or if both mean the same, spell them alike."
                )
            self.remarks.append(f"{differ} They are taken to be the same.")

    def _stated_units(self, column: int) -> list[str]:
        below = str(self._units[column]).strip("()[] ") if self._units else ""
        stated = unit_in(self.header[column]) if self.header else "", below
        return [unit for unit in stated if unit not in ("", "-", "1")]

    def marks(self, columns: Sequence[int]) -> Marks:
        """Return how a number such as 1.250 is to be read in these `columns`."""
        texts = [c for row in self.rows for j in columns if isinstance(c := row[j], str)]
        sure = decimal_marks(found["number"] for found in map(DECORATED.fullmatch, texts) if found)
        # A table that was begun before the mark was declared keeps its own.
        if self.decimal and sure <= {self.decimal} and self.delimiter != self.decimal:
            return Marks(self.decimal, OTHER_MARK[self.decimal])
        if sure:
            return Marks(sure.pop() if len(sure) == 1 else "")
        # Where points group thousands, spreadsheets write semicolons, or tabs in a text file.
        is_german = self.delimiter == ";" or (self.delimiter == "\t" and self._mixes(columns))
        return Marks("" if is_german else ".")

    def _mixes(self, columns: Sequence[int]) -> bool:
        """Whether a column has both whole numbers and others, as 870 and 1.250 would be."""
        kinds = ({str(row[j]).isdigit() for row in self.rows if row[j] != ""} for j in columns)
        return any(len(each) > 1 for each in kinds)

    def numbers(self, columns: Sequence[int], censor: Censor | None = None) -> Floats:
        """Return these columns, with NaN for a missing value. Any other text is an error."""
        marks, table = self.marks(columns), np.empty((len(self.rows), len(columns)))
        for i, row in enumerate(self.rows):
            for k, j in enumerate(columns):
                try:
                    table[i, k] = self._number(row[j], j, marks, censor)
                except ValueError as error:
                    column = repr(self.header[j]) if self.header else j + 1
                    cure = "Correct it, or delete the row."
                    if isinstance(error, AmbiguousError):
                        cure = (
                            "Leave the separator out, or add a zero to the decimals. In a problem "
                            'file, decimal = "," or "." settles it.'
                        )
                    raise ValueError(
                        f"{self.name}, {self.places[i]}, column {column}: {row[j]!r:.40} {error}. "
                        f"{cure}"
                    ) from None
        return table

    def _number(self, cell: Any, column: int, marks: Marks, censor: Censor | None) -> float:
        if not isinstance(cell, str):
            try:
                return math.nan if cell is None or str(cell) == "<NA>" else float(cell)
            except (TypeError, ValueError):
                raise ValueError("is not a number") from None
        if cell.strip().casefold() in MISSING:
            return math.nan
        parts = DECORATED.fullmatch(cell.strip())
        if is_number(cell) or parts is None:
            return read_number(cell, marks)
        value = read_number(parts["number"], marks)
        if unit := parts["unit"]:
            known = [self._declared_units.get(column, ""), *self._stated_units(column)]
            if not any(each and is_same_unit(unit, each) for each in known):
                raise ValueError(f"is not a number, and the unit of its column is not {unit:.20}")
        if not parts["sign"]:
            return value
        if censor is None:
            raise ValueError("is only a bound on a number")
        return censor(column, parts["sign"], value)

    def account(self) -> list[str]:
        """Return sentences that say how many rows were used, and name the lines that were not."""
        used = sum(place not in self.unused for place in self.places)
        return [describe_use(self.name, used, self.unused), *self.remarks]


def describe_use(name: str, used: int, unused: Mapping[str, str]) -> str:
    """Return how many rows of a table were `used`, and the first few `unused` places with why."""
    most, said = 10, f"{used} row{' of' if used == 1 else 's of'} {name} "
    said += "was used." if used == 1 else "were used."
    if not unused:
        return said
    places = sorted(unused, key=lambda place: (len(place), place))
    named = [f"{place} ({unused[place]})" for place in places[:most]]
    named += [f"{len(places) - most} more"] * (len(places) > most)
    return f"{said} Not used: {', '.join(named)}."


def trimmed(cells: Sequence[Any]) -> list[Any]:
    """Return `cells` less the empty ones at their end."""
    return list(cells[: max((k + 1 for k, cell in enumerate(cells) if cell != ""), default=0)])


def _is_numberlike(cell: Any) -> bool:
    return not isinstance(cell, str) or re.match(r"[-+<>≤≥\u2212 ]*[.,]?\d", cell) is not None


def _has_other_delimiter(cell: str, width: int) -> bool:
    parts = re.split(r"[;,\t|]", cell)
    return len(parts) >= width - 1 and sum(map(is_number, parts)) > 1


def are_units(cells: Iterable[Any]) -> bool:
    """Return whether `cells` hold no value, nor a word for a missing one, but only short texts."""
    words = [word for word in map(str, cells) if word not in ("", "-", "1", "1.0")]
    return bool(words) and not any(
        len(word) > LONGEST_UNIT
        or word.casefold() in MISSING
        or is_number(word)
        or re.search(r"\d[.,]\d", word)
        or (_is_numberlike(word) and not re.match(r"1/\D|10[\^⁰-⁹¹²³⁻]", word))
        for word in words
    )


def _has_choice(cells: list[Any], choices: Choices) -> bool:
    return any(is_choice(str(cells[j])) for j, is_choice in choices.items())
