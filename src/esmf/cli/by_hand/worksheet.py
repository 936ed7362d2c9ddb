"""A table of designs and their results, as people keep it. Rows are only ever added to it."""

import csv
import io
import math
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import ProblemError, suggestion
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.problem.variables import Variable
from esmf.cli.reading.outputs import Output
from esmf.cli.reading.words import number
from esmf.results.history import column_label
from esmf.storage.tables.labels import as_text, key
from esmf.storage.tables.numbers import AMBIGUOUS
from esmf.storage.tables.reader import read_named_table
from esmf.storage.tables.records import ZIP
from esmf.storage.tables.table import USUAL_DELIMITER, Table
from esmf.storage.text import find_encoding

#: The labels by which a column of standard errors is known. The gap is the objective's name.
ERROR_LABELS = "{} error", "{}_error", "{} ±", "± {}", "{} +/-", "{} se", "{}_se"


class Experiment(NamedTuple):
    """One row of the table. Its `outputs` are NaN for a failure, and None while any is blank."""

    place: str
    x: Floats
    outputs: dict[str, list[float]] | None
    error: list[float]


class Worksheet:
    """The table at `path`, with a column for each variable and each output of the `problem`."""

    def __init__(self, path: Path, problem: ProblemFile) -> None:
        self.path, self._problem = path, problem
        self._things: list[Variable | Output] = [*problem.variables, *problem.outputs]
        try:
            self._data = path.read_bytes() if path.exists() else b""
        except PermissionError:
            raise self._is_open_elsewhere() from None
        self.is_workbook = self._data.startswith(ZIP)
        self.rows: list[Experiment] = []
        self._table: Table | None = None
        self._numeric: list[int] = []
        self._labels = [each.name for each in self._things]
        if self._data.strip(b"\xef\xbb\xbf\xff\xfe\x00 \r\n"):
            # A table of esmf's own calls a name such as "phase" "phase_".
            if re.search(b"feasible[,;]failed", self._data[:10_000]):
                self._labels = list(map(column_label, self._labels))
            self._table = read_named_table(self._data, path.name, self._labels, problem.decimal)
            self.rows = self._read(self._table)

    def account(self) -> list[str]:
        """Return sentences that say how many rows were used, and name those that were not."""
        return self._table.account() if self._table else []

    def _read(self, table: Table) -> list[Experiment]:
        problem, n = self._problem, len(self._problem.names)
        columns = [table.column(label) for label in self._labels]
        settings = dict(zip(columns, problem.variables, strict=False))
        outputs = dict(zip(columns[n:], problem.outputs, strict=True))
        errors = [
            table.find(*(form.format(name) for form in ERROR_LABELS)) for name in problem.objectives
        ]
        choices = {j: partial(_is_choice, each) for j, each in settings.items() if each.choices}
        self._numeric = [j for j in (*columns, *errors) if j is not None and j not in choices]
        table.sift(self._numeric, choices, pads=True)
        for label, each in zip(self._labels, self._things, strict=True):
            table.expect_unit(label, each.unit)
        numbers = table.numbers(self._numeric, partial(self._censored, table, outputs))
        rows = []
        for place, cells, found in zip(table.places, table.rows, numbers, strict=True):
            if all(cells[j] == "" for j in columns):
                table.unused[place] = "only a note"
                continue
            values = dict(zip(self._numeric, found.tolist(), strict=True))
            where = f"{table.name}, {place}"
            x = np.array([_setting(v, cells[j], values.get(j), where) for j, v in settings.items()])
            has_failed = any(cells[j] != "" and math.isnan(values[j]) for j in outputs)
            blank = [each.name for j, each in outputs.items() if cells[j] == "" and not has_failed]
            if blank:
                table.unused[place] = f"no {blank[0]} yet"
            results = None if blank else {each.name: [values[j]] for j, each in outputs.items()}
            error = [math.nan if j is None else values[j] for j in errors]
            rows.append(Experiment(where, x, results, error))
        return rows

    def _censored(
        self, table: Table, outputs: dict[int, Output], column: int, sign: str, bound: float
    ) -> float:
        """Return the bound in a cell such as ">2000", if any value beyond it would do the same."""
        problem, beyond = self._problem, math.inf if sign[0] in ">≥" else -math.inf
        name = outputs[column].name if column in outputs else None
        needed = problem.formulas.behind([*problem.objectives, *problem.limits.keys() - {name}])
        if name is None or name in needed:
            raise ValueError("is only a bound, and the search needs the number itself")
        value = bound if sign in (">=", "<=", "≥", "≤") else math.nextafter(bound, beyond)
        if limit := problem.limits.get(name):
            edges = (limit.lower - limit.tolerance, limit.upper + limit.tolerance)
            if len({(end < edges[0], end > edges[1]) for end in (value, beyond)}) > 1:
                raise ValueError("is only a bound, and does not show whether the limit is met")
        remark = f"In {table.name}, a bound on {name} such as {sign}{bound:g} counts as that value."
        if not any(f"a bound on {name} " in each for each in table.remarks):
            table.remarks.append(remark)
        return value

    def check_free(self) -> None:
        """Refuse to go on while a spreadsheet has the file open, since its next save would win."""
        for lock in f".~lock.{self.path.name}#", f"~${self.path.name}":
            if self.path.with_name(lock).exists():
                raise self._is_open_elsewhere(f" If it is not, delete {lock}.")

    def append(self, points: list[Floats]) -> None:
        """Add a row for each of the `points`, in the file's own dialect."""
        problem, table = self._problem, self._table
        encoding = find_encoding(self._data)[1] if table else "utf-8-sig"
        before = self._data.decode(encoding, "replace") if table else ""
        newline = next((end for end in ("\r\n", "\n", "\r") if end in before), "\r\n")
        text = io.StringIO(newline * bool(before and before[-1] not in "\r\n"), newline="")
        text.seek(0, os.SEEK_END)
        delimiter = table.delimiter if table else USUAL_DELIMITER[problem.decimal or "."]
        if delimiter is None:
            raise ProblemError(f"{self.path} has only spaces between its cells. Save it as CSV.")
        writer = csv.writer(text, delimiter=delimiter, lineterminator=newline)
        if table is None:
            header = [each.name + f" ({each.unit})" * bool(each.unit) for each in self._things]
            writer.writerow(map(as_text, header))
            table = Table("", header, [], [], delimiter, problem.decimal)
        known = table.marks(self._numeric).decimal
        mark = known or ",."[delimiter != ";"]
        for x in points:
            cells = [""] * len(table.header or ())
            for label, each, value in zip(
                self._labels, problem.variables, x.tolist(), strict=False
            ):
                plain = each.text(value).removesuffix(".0").replace(".", mark)
                # Another zero keeps 1,369 from being taken for a thousand when it is read again.
                plain += "0" * bool(not known and AMBIGUOUS.fullmatch(plain))
                cells[table.column(label)] = as_text(each.text(value)) if each.choices else plain
            writer.writerow(cells)
        self._write(text.getvalue(), encoding)

    def _write(self, text: str, encoding: str) -> None:
        try:
            addition = text.encode(encoding)
            with self.path.open("r+b" if self.path.exists() else "x+b", buffering=0) as file:
                if file.read() != self._data:
                    raise ProblemError(f"{self.path} has just changed. Give the command again.")
                kept = file.seek(len(self._data) if self._table else 0)
                try:
                    if file.write(addition) != len(addition):
                        raise OSError(None, "the disk is full")
                    file.truncate()
                    os.fsync(file.fileno())
                except OSError:
                    with suppress(OSError):
                        file.truncate(kept)
                    raise
        except UnicodeEncodeError:
            raise ProblemError(
                f"{self.path} cannot hold these letters. Save it as UTF-8."
            ) from None
        except PermissionError:
            raise self._is_open_elsewhere(" If it is not, it may be read-only.") from None
        except OSError as error:
            raise ProblemError(f"{self.path} cannot be written: {error.strerror}.") from None

    def _is_open_elsewhere(self, hint: str = "") -> ProblemError:
        return ProblemError(
            f"{self.path} is open in another program. Save and close it there, and give the "
            f"command again.{hint} Nothing was changed."
        )


def _setting(variable: Variable, cell: Any, value: float | None, where: str) -> float:
    if value is not None:
        if not math.isfinite(value):
            raise ProblemError(
                f"{where}: {variable.name} has no value. Fill it in, or delete the row."
            )
        return value
    if (choice := _choice(variable, str(cell))) is None:
        raise ProblemError(
            f"{where}: {variable.name} is {cell!r}. {suggestion(str(cell), variable.choices)}"
        )
    return choice


def _is_choice(variable: Variable, cell: str) -> bool:
    return _choice(variable, cell) is not None


def _choice(variable: Variable, cell: str) -> int | None:
    """Return the index of the choice in `cell`, whose case or decimal mark may have changed."""
    for form in str, _folded, number:
        found = [
            i for i, each in enumerate(variable.choices) if form(each) == form(cell.lstrip("'"))
        ]
        if len(found) == 1 and form(cell) is not None:
            return found[0]
    return None


def _folded(text: str) -> tuple[bool, str]:
    """A row that was commented out with # must not pass for the choice that follows the mark."""
    return text.startswith("#"), key(text)
