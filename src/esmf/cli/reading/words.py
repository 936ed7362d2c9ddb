"""Numbers as programs print them."""

import re
from typing import Any, NamedTuple


class UnreadableError(Exception):
    """A program has ended well, but an output is not where it should be."""


class Found(NamedTuple):
    """A `word` that should be a number, at `offset` in a `text` that begins at line `first`."""

    word: Any
    text: str = ""
    offset: int = 0
    first: int | None = None

    @property
    def source(self) -> str:
        """The number of its line, where that is known, and the line itself."""
        start, end = self.text.rfind("\n", 0, self.offset) + 1, self.text.find("\n", self.offset)
        line = self.text[start : None if end < 0 else end].strip()[:100]
        if self.first is None:
            return line
        return f"line {self.first + self.text.count(chr(10), 0, start)}: {line}"


def number(word: Any) -> float | None:
    """Read a number as C, Fortran or a German locale prints it."""
    if not isinstance(word, str):
        return float(word) if isinstance(word, int | float) else None
    try:
        return None if "_" in word else float(word)
    except ValueError:
        pass
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", word.strip().replace("\u2212", "-"))
    # Fortran drops the letter to make room for a third digit in the exponent.
    text = re.sub(r"^([-+]?\d?\.\d+)([-+][1-3]\d\d)$", r"\1e\2", text)
    text = re.sub(r"(?i)^[-+]?(nan\(\w*\)|1\.#(IND|QNAN|INF)\d*)$", "nan", text)
    if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):  # That comma may group thousands.
        text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return None


def is_overflow(word: str) -> bool:
    """Whether `word` is what Fortran prints for a number that is too wide for its field."""
    return re.fullmatch(r"\*{3,}", word) is not None


def cells_in(line: str, commas_part: bool = True) -> list[str]:
    """Return the numbers on a line, or none if it holds anything else.

    Fixed fields may have run together, and some of them may have overflowed.
    """
    line = re.sub(r"(\.\d*(?:[eEdD][-+]?\d+)?)(?=[-+]\d*\.\d)|(\*{3,})", r"\1 \2 ", line)
    words = re.sub(r",\s|[;\[\]]", " ", line + " ").split()
    if len(words) == 1 and (commas_part or number(words[0]) is None):
        words = words[0].split(",")
    known = [word for word in words if not is_overflow(word)]
    return words if known and all(number(word) is not None for word in known) else []
