"""The labels of columns, and the units that follow them."""

import re
import unicodedata
from typing import Any

#: A unit in round or square brackets at the end of a label.
UNIT = re.compile(r"\s*(?:\((?P<round>[^()]*)\)|\[(?P<square>[^][]*)\])\s*$")
#: The usual symbol of a unit, and other ways to write it. A plural is the same unit.
SPELLINGS = {
    "°C": "c degc °celsius celsius",
    "°F": "f degf °fahrenheit fahrenheit",
    "K": "kelvin",
    "°": "deg degree",
    "%": "percent pct",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
    "g": "gram",
    "mg": "milligram",
    "kg": "kilogram",
    "m": "meter metre",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "in": "inch inche",
    "l": "liter litre",
    "ml": "milliliter millilitre",
}
#: The usual symbol for each of the other `SPELLINGS` of a unit.
SYMBOLS = {word: symbol for symbol, words in SPELLINGS.items() for word in words.split()}


def key(label: Any) -> str:
    """Return a column's `label` in the form in which labels are compared."""
    return " ".join(_normal(str(label)).strip(" \t#\ufeff\u200b'\"").casefold().split())


def without_unit(label: str) -> str:
    """Return the `key` of a label such as "time (s)" or "time [s]", less that unit."""
    return key(UNIT.sub("", _normal(label)))


def unit_in(label: str) -> str:
    """Return the unit in the brackets that end a `label`, or else an empty text."""
    found = UNIT.search(_normal(label))
    return (found["round"] or found["square"] or "").strip() if found else ""


def is_same_unit(one: str, other: str, keeps_case: bool = True) -> bool:
    """Return whether two texts name one unit, as "°C" and "deg C" do.

    Letter case tells only milli from mega, and only in a text that `keeps_case`.
    """
    one, other = _symbol(one), _symbol(other)
    if keeps_case and len(one) > 1 and {one[0], other[0]} == {"m", "M"}:
        return False
    return one.casefold() == other.casefold()


def is_comment(text: str) -> bool:
    """Return whether `text` in a label's brackets is a word such as "isolated", and no unit."""
    return re.fullmatch(r"[^\W\d]{6,}( [^\W\d]+)*", _symbol(text)) is not None


def as_text(cell: str) -> str:
    """Return `cell` so that no spreadsheet takes it for a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _normal(text: str) -> str:
    """Return `text` with one code for each letter, sign and accent, however it was typed."""
    return unicodedata.normalize("NFKC", text.replace("º", "°"))


def _symbol(unit: str) -> str:
    unit = re.sub(r"[\s^*·]", "", _normal(unit).replace("μ", "u")) or " "
    return SYMBOLS.get(unit.casefold()) or SYMBOLS.get(unit.casefold().removesuffix("s"), unit)
