"""The numbers on a line that a program has printed, in fixed fields or between spaces."""

import re
from typing import Any, NamedTuple

from esmf.storage.tables.numbers import read_number

# A number such as 0.1234-100. Fortran drops the E to make room for a third digit in the exponent.
BARE_EXPONENT = re.compile(r"^([-+]?\d?\.\d+)([-+][1-3]\d\d)$")
# The ways of printing NaN or infinity that Python does not read, such as Windows' 1.#IND.
NOT_A_NUMBER = re.compile(r"(?i)[-+]?(nan\(\w*\)|nan[qs]|1\.#(IND|QNAN|INF)\d*)")
#: Where two full fields have surely run together: before the sign of a second number, and between
#: numbers that each have an exponent of two digits.
SEAM = re.compile(
    r"""
    ( \.\d* (?:[eEdD][-+]?\d+)? ) (?= [-+]\d*\.\d )
    | ( \d\d\.\d+ | [eEdD][-+]\d\d ) (?= -\d )
    | ( [eEdD][-+]\d\d ) (?= \d?\.\d+[eEdD][-+]\d\d (?! \d (?!\.) ) )
    """,
    re.VERBOSE,
)
#: A date, whose digits and signs must not pass for damaged numbers.
DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[.-]\d\d?[.-]\d{4}")


class UnreadableError(Exception):
    """A program has ended well, but an output is not where it should be."""


class Found(NamedTuple):
    """A `word` that should be a number, at `offset` in a `text` that begins at line `first`.

    Attributes
    ----------
    fault : str
        Why its line cannot be trusted, with the cure. The value must not depend on such a line.
    """

    word: Any
    text: str = ""
    offset: int = 0
    first: int | None = None
    fault: str = ""

    @property
    def source(self) -> str:
        """The number of its line, where that is known, and the line itself."""
        start, end = self.text.rfind("\n", 0, self.offset) + 1, self.text.find("\n", self.offset)
        line = self.text[start : None if end < 0 else end].strip()[:100]
        if self.first is None:
            return line
        return f"line {self.first + self.text.count(chr(10), 0, start)}: {line}"


def number(word: Any) -> float | None:
    """Return the number that C, Fortran or a German locale has printed, or else None."""
    if not isinstance(word, str):
        return float(word) if isinstance(word, int | float) else None
    try:
        return read_number(word)
    except ValueError:
        if bare := BARE_EXPONENT.match(word := word.strip()):
            return float(f"{bare[1]}e{bare[2]}")
        return float("nan") if NOT_A_NUMBER.fullmatch(word) else None


def is_overflow(word: str) -> bool:
    """Return whether `word` is what Fortran prints for a number that is too wide for its field."""
    return bool(word) and not word.strip("*")


def cells_in(line: str, commas_part: bool = True) -> list[str]:
    """Return the numbers on a line, or none if it holds anything else.

    Fixed fields are parted where that is sure, and some of them may have overflowed. Unless
    `commas_part`, a lone word such as 1,5 has a decimal comma.
    """
    # Fewer than three stars that stand apart are more often a mark than an overflow.
    line = re.sub(r"\*{3,}|(?<=\d)\*+|\*+(?=\d)", r" \g<0>** ", SEAM.sub(r"\g<0> ", line))
    words = re.sub(r",\s|[;\[\]]", " ", line + " ").split()
    if len(words) == 1 and (commas_part or "." in words[0] or number(words[0]) is None):
        words = words[0].split(",")
    known = [word for word in words if not is_overflow(word)]
    return words if known and all(number(word) is not None for word in known) else []


def is_damaged(line: str) -> bool:
    """Return whether a line with no `cells_in` it is made of nothing but the parts of numbers."""
    has_only_parts = re.fullmatch(r"[-+.,;*\s\deEdD]*", line) is not None
    is_ornament = re.search(r"--|\.\.\.|\+\+", line) is not None
    return has_only_parts and not is_ornament and re.search(r"\d", DATE.sub("", line)) is not None


def cut_like(line: str, model: str) -> list[str]:
    """Return the numbers on `line`, if its fields are those of the `model` line; or else none.

    That parts 15.000120.000, where the line above shows two fields with three decimals each.
    """
    fields = list(re.finditer(r"\s*\S+", model))
    if "." not in model or len(line.rstrip()) != fields[-1].end():
        return []
    cells = [line[field.start() : field.end()].strip() for field in fields]
    for cell, field in zip(cells, fields, strict=True):
        is_alike = _decimals(cell) == _decimals(field[0]) and len(cell.split()) == 1
        if not (is_overflow(cell) or (is_alike and number(cell) is not None)):
            return []
    return cells


def _decimals(word: str) -> int:
    return len(word) - word.index(".") if "." in word else 0
