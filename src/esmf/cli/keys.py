"""Reading the tables of a problem file, with errors that say where."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

#: The test for each kind of value, under the words that an error uses for that kind.
KINDS: dict[str, Callable[[Any], Any]] = {
    "text": lambda value: isinstance(value, str),
    "true or false": lambda value: isinstance(value, bool),
    "a number": lambda value: type(value) in (int, float) and not math.isnan(value),
    "a positive number": lambda value: type(value) in (int, float) and 0 < value < math.inf,
    "a positive whole number": lambda value: (
        type(value) in (int, float) and value >= 1 and value % 1 == 0
    ),
    "a whole number": lambda value: type(value) is int and value >= 0,
    "a list of texts": lambda value: (
        isinstance(value, list) and all(isinstance(v, str) for v in value)
    ),
    "a list": lambda value: isinstance(value, list),
    "a table": lambda value: isinstance(value, dict),
}


class ProblemError(ValueError):
    """A fault in a problem file or in what it points to. Its text is for the user."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the sentence that offers the right spelling of `word`."""
    known = list(known)
    close = [each for each in known if each.lower() == word.lower()]
    close = close or difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."


class Keys:
    """One table, which may hold only the `known` keys. Errors begin with its `place`."""

    def __init__(self, table: Any, place: str, known: Iterable[str]) -> None:
        self.place, known = place, list(known)
        if not isinstance(table, dict):
            raise self.error(
                f"it must be a table such as {{ {known[0]} = ... }}, not {table!r:.60}."
            )
        self._table = table
        for key in table.keys() - set(known):
            raise self.error(f"there is no key {key!r}. {suggestion(key, known)}")

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def error(self, text: str) -> ProblemError:
        """Return the error for a fault in this table."""
        return ProblemError(f"{self.place}: {text}")

    def get(self, key: str, *kinds: str, default: Any = None) -> Any:
        """Return the value of `key`, which must be of one of the `kinds`."""
        value = self._table.get(key, default)
        if key in self._table and not any(KINDS[kind](value) for kind in kinds):
            raise self.error(f"{key} must be {' or '.join(kinds)}, not {value!r:.60}.")
        return value

    def need(self, key: str, *kinds: str) -> Any:
        """Return the value of a `key` that must be there."""
        if key not in self._table:
            raise self.error(f"{key} is missing. Give it as {' or '.join(kinds)}.")
        return self.get(key, *kinds)

    def table(self, key: str, needed: bool = False) -> dict[str, Any]:
        """Return the table under `key`, which is empty if there is none."""
        table: dict[str, Any] = self.get(key, "a table", default={})
        if needed and not table:
            raise self.error(f"[{key}] is missing or empty. Add a line there for each.")
        return table

    def pattern(self, key: str) -> str | None:
        """Return the regular expression under `key`, if there is one."""
        return self.patterns(key, "text")[0] if key in self else None

    def patterns(self, key: str, *kinds: str) -> list[str]:
        """Return the regular expressions under `key`, where there may be one or a list."""
        given = self.get(key, *kinds or ("a list of texts", "text"), default=[])
        patterns = [given] if isinstance(given, str) else given
        for pattern in patterns:
            try:
                if re.search(pattern, "") and key != "pattern":
                    raise self.error(f"{key}: {pattern!r} matches any text. Make it stricter.")
            except re.error as error:
                raise self.error(f"{key}: the pattern is no regular expression: {error}.") from None
        return patterns

    def check_output(self, name: str, known: list[str], where: str) -> None:
        """Refuse a `name` that is not among the `known` outputs and formulas."""
        if name not in known:
            raise self.error(f"{where}: {name!r} is not an output. {suggestion(name, known)}")

    def inside(self, name: str, where: str) -> str:
        """Return the `name` of a file, which must be within a call's folder."""
        path = Path(name.replace("\\", "/"))
        if path.anchor or ".." in path.parts or not path.parts:
            raise self.error(f"{where}: {name!r} must be a file within a call's own folder.")
        return path.as_posix()
