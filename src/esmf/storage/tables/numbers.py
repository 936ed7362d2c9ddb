"""The one reader of numbers, for people's tables and for programs' outputs."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

#: What people and programs write for a value that is missing.
MISSING = {
    *("", "na", "n/a", "<na>", "none", "null", "-", "x"),
    *("failed", "fail", "failure", "error"),
    *("#n/a", "#num!", "#div/0!", "#value!"),
}
#: A number with either decimal mark, perhaps with grouped thousands or Fortran's exponent D.
NUMBER = re.compile(
    r"""
    (?P<sign>[-+]?)
    (?P<whole> \d* | [1-9]\d{0,2} (?P<thousands>[.,\ '])\d{3} (?:(?P=thousands)\d{3})* )
    (?: (?P<decimal>[.,]) (?P<fraction>\d*) )?
    (?: [eEdD] (?P<exponent>[-+]?\d+) )?
    """,
    re.VERBOSE,
)
#: In 1.250 or 1,250 the mark may be a decimal mark, or may group the thousands.
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
#: Turns a typeset minus, space or apostrophe into the plain one.
TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
#: The mark that groups thousands, for each decimal mark; and the reverse.
OTHER_MARK = {".": ",", ",": "."}


class AmbiguousError(ValueError):
    """A number that could be read in two ways."""


class Marks(NamedTuple):
    """How to read a number such as 1.250. A mark that is not known is empty."""

    decimal: str = "."
    thousands: str = ""


def read_number(text: str, marks: Marks = Marks()) -> float:  # noqa: B008
    """Return the number in `text`.

    Raises
    ------
    AmbiguousError
        If its one mark could have either meaning, and the `marks` do not say which.
    ValueError
        If it is no number.
    """
    if "_" not in text and (marks.decimal == "." or "." not in text):
        with suppress(ValueError):
            return float(text)
    text = _plain(text)
    if ambiguous := AMBIGUOUS.fullmatch(text):
        if (mark := ambiguous["mark"]) not in marks:
            raise AmbiguousError("could be a decimal or have a thousands separator")
        return float(text.replace(mark, "." if mark == marks.decimal else ""))
    if (parts := _parts(text)) is None:
        raise ValueError("is not a number")
    whole = re.sub(r"\D", "", parts["whole"])
    return float(f"{parts['sign']}{whole}.{parts['fraction'] or ''}e{parts['exponent'] or 0}")


def is_number(text: str) -> bool:
    """Return whether `text` is a number, even if it could be read in two ways."""
    try:
        read_number(text)
    except ValueError as error:
        return isinstance(error, AmbiguousError)
    return True


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that the numbers among `texts` surely have."""
    found = set()
    for text in map(_plain, texts):
        if not AMBIGUOUS.fullmatch(text) and (parts := _parts(text)):
            found.add(parts["decimal"] or OTHER_MARK.get(parts["thousands"], ""))
    return found - {""}


def _plain(text: str) -> str:
    return text.translate(TYPOGRAPHY).strip()


def _parts(text: str) -> re.Match[str] | None:
    parts = NUMBER.fullmatch(text)
    if parts is None or not (parts["whole"] or parts["fraction"]):
        return None
    return None if parts["decimal"] and parts["decimal"] == parts["thousands"] else parts
