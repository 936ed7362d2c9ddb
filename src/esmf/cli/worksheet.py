"""A table of designs and their results, as people keep it. Rows are only ever added to it."""

import csv
import io
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import ProblemError, suggestion
from esmf.cli.problem_file import ProblemFile
from esmf.cli.reading.outputs import Output
from esmf.cli.reading.words import number
from esmf.cli.variables import Variable
from esmf.results.history import column_label
from esmf.storage.tables import Table, as_text, key, read_named_table
from esmf.storage.text import find_encoding

ERROR_LABELS = "{} error", "{}_error", "{} ±", "± {}", "{} +/-", "{} se", "{}_se"


class Row(NamedTuple):
    """One design. Its `outputs` are NaN for a failure, and None while any of them is blank."""

    place: str
    x: Floats
    outputs: dict[str, list[float]] | None
    error: list[float]


class Worksheet:
    """The table at `path`, with a column for each variable and each output of the `problem`."""

    def __init__(self, path: Path, problem: ProblemFile) -> None:
        self.path, self._problem = path, problem
        try:
            self._data = path.read_bytes() if path.exists() else b""
        except PermissionError:
            raise self._is_open_elsewhere() from None
        self.rows: list[Row] = []
        self._table: Table | None = None
        if self._data.strip(b"\xef\xbb\xbf\xff\xfe\x00 \r\n"):
            self._labels = {name: name for name in self._names}
            # A table of esmf's own calls a name such as "phase" "phase_".
            own = [column_label(name) for name in self._names]
            if b"feasible,failed" in self._data[:10_000]:
                self._labels = dict(zip(self._names, own, strict=True))
            # A row of choices that waits for its results would look like a row of units.
            units = not all(each.choices for each in problem.variables)
            self._table = read_named_table(self._data, path.name, [*self._labels.values()], units)
            self.rows = self._read(self._table)

    @property
    def _names(self) -> list[str]:
        return [*self._problem.names, *(each.name for each in self._problem.outputs)]

    def _read(self, table: Table) -> list[Row]:
        problem, n = self._problem, len(self._problem.names)
        columns = [table.column(label) for label in self._labels.values()]
        errors = [
            table.find(*(form.format(name) for form in ERROR_LABELS)) for name in problem.objectives
        ]
        numeric = [
            j for j, each in zip(columns, problem.variables, strict=False) if not each.choices
        ]
        numeric += [*columns[n:], *(j for j in errors if j is not None)]
        rows = []
        for place, cells, found in zip(
            table.places, table.rows, table.numbers(numeric), strict=True
        ):
            if not any(cells[j] for j in columns):
                continue  # It holds only a note.
            values, where = (
                dict(zip(numeric, found.tolist(), strict=True)),
                f"{table.name}, {place}",
            )
            pairs = zip(problem.variables, columns, strict=False)
            x = np.array([_setting(each, cells[j], values.get(j), where) for each, j in pairs])
            results = {
                o.name: [values[j]] for o, j in zip(problem.outputs, columns[n:], strict=True)
            }
            marked = any(cells[j] and math.isnan(values[j]) for j in columns[n:])
            is_whole = marked or all(cells[j] for j in columns[n:])
            error = [math.nan if j is None else values[j] for j in errors]
            rows.append(Row(where, x, results if is_whole else None, error))
        return rows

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
        delimiter = table.delimiter if table else ","
        if delimiter is None:
            raise ProblemError(f"{self.path} has only spaces between its cells. Save it as CSV.")
        writer = csv.writer(text, delimiter=delimiter, lineterminator=newline)
        if table is None:
            things: list[Variable | Output] = [*problem.variables, *problem.outputs]
            header = [each.name + f" ({each.unit})" * bool(each.unit) for each in things]
            writer.writerow(map(as_text, header))
            table = Table("", header, [], [])
        mark = table.decimal_mark([table.column(name) for name in self._names])
        for x in points:
            cells = [""] * len(table.header or ())
            for each, value in zip(problem.variables, x.tolist(), strict=True):
                plain = each.text(value).removesuffix(".0").replace(".", mark)
                cells[table.column(each.name)] = (
                    as_text(each.text(value)) if each.choices else plain
                )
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


def _setting(variable: Variable, cell: str, value: float | None, where: str) -> float:
    if value is not None:
        if not math.isfinite(value):
            raise ProblemError(
                f"{where}: {variable.name} has no value. Fill it in, or delete the row."
            )
        return value
    # A spreadsheet may have changed a choice's case or its decimal mark.
    for form in str, key, number:
        found = [
            i for i, each in enumerate(variable.choices) if form(each) == form(cell.lstrip("'"))
        ]
        if len(found) == 1 and form(cell) is not None:
            return found[0]
    raise ProblemError(
        f"{where}: {variable.name} is {cell!r}. {suggestion(cell, variable.choices)}"
    )
