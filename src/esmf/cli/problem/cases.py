"""The named conditions under which each design is run."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import Keys

#: The ways in which the key `over_cases` makes one objective of its values in all cases.
REDUCED_BY: dict[str, Callable[[Floats], float]] = {"worst": np.max, "mean": np.mean, "sum": np.sum}


class Case(NamedTuple):
    """One condition. Its `values` serve in templates and commands, and its numbers in formulas."""

    name: str
    values: dict[str, float | str]

    @property
    def numbers(self) -> dict[str, float]:
        """Those of its values that are numbers."""
        return {name: each for name, each in self.values.items() if not isinstance(each, str)}

    @property
    def folder(self) -> str:
        """The name of its folder within a design's."""
        return "case-" + re.sub(r"[^\w-]", "_", self.name)

    def place_in(self, design: Path) -> Path:
        """Return its folder, given its `design`'s. Without [cases], that is the same folder."""
        return design / self.folder if self.name else design

    def label(self, output: str) -> str:
        """Return the name of the row that holds its value of an `output`."""
        return f"{output} ({self.name})" if self.name else output

    def key(self, fed: Collection[str]) -> str:
        """Return a text that says which call it is, given the names that are `fed` to a program."""
        return repr(sorted(item for item in self.values.items() if item[0] in fed))


#: The one case of a problem file that has no [cases].
ONLY_CASE = Case("", {})


def read_cases(keys: Keys, taken: Collection[str]) -> list[Case]:
    """Return those of a problem file. Their values may not have a name that is `taken`."""
    if "cases" not in keys:
        return [ONLY_CASE]
    tables, cases = keys.table("cases", needed=True), []
    names = [*dict.fromkeys(n for each in tables.values() if isinstance(each, dict) for n in each)]
    for name in (name for name in names if name in taken or name == "input"):
        raise keys.error(
            f"[cases]: {name!r} is also a variable, an output or a formula. Rename it."
        )
    for name, table in tables.items():
        own = Keys(table, f"{keys.place}, [cases] {name}", names or ["load"])
        if not (name.strip() and names):
            raise own.error("a case needs a name and a value, as in storm = { load = 2 }.")
        cases.append(Case(name, {each: own.need(each, "a number", "text") for each in names}))
    for folder, count in Counter(case.folder.casefold() for case in cases).items():
        if count > 1:
            raise keys.error(f"[cases]: two of them would share the folder {folder}. Rename one.")
    return cases
