"""Experiments by hand. The table is the whole record, so each command learns it afresh."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.asking.placing import FARTHEST_EVIDENCE, Standing
from esmf.asking.search import Search
from esmf.cli.by_hand.round_settings import broken_limits, rounded_for_hand
from esmf.cli.by_hand.worksheet import Experiment, Worksheet
from esmf.cli.keys import ProblemError
from esmf.cli.pages.labels import labelled
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.problem.variables import Variable
from esmf.driving.reading import build_search
from esmf.evaluation.reply import ExplainedError
from esmf.results.description import Description
from esmf.status import Status

# Rounding may turn a new point into a known design. So up to this many points are asked for, for
# each row that is wanted, before the designs count as used up.
TRIES = 30
# One command adds at most this many rows, which takes about ten seconds.
MOST_ROWS = 1000
# A row that lies within this share of the ranges from a legal design counts as any other does.
NEAR = 0.05
#: The formats in which a spreadsheet may have saved the table, in place of CSV.
WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods", ".numbers"


def results_of(problem: ProblemFile, row: Experiment) -> tuple[Any, list[float] | None]:
    """Return the objective and the rows for a row of a table that has its outputs."""
    assert row.outputs is not None
    try:
        fun, rows = problem.result_at(row.x, row.outputs)
    except ExplainedError as error:
        warnings.warn(f"{row.place} counts as failed. {error}", stacklevel=1)
        return math.nan, None
    return fun, rows or None


class Experiments:
    """A problem file NAME.toml with no command, and its table NAME.csv."""

    def __init__(self, problem: ProblemFile) -> None:
        self.problem, self.sheet = problem, Worksheet(problem.path.with_suffix(".csv"), problem)
        self._check_workbooks()
        self._sheets = [Worksheet(problem.warm_start, problem)] if problem.warm_start else []
        earlier = [row for sheet in self._sheets for row in sheet.rows if row.outputs is not None]
        self._sheets.append(self.sheet)
        self._rows = earlier + self.sheet.rows
        self._done = [row for row in self._rows if row.outputs is not None]
        self.waiting = [row for row in self._rows if row.outputs is None]

    def _check_workbooks(self) -> None:
        """Refuse a table that is a workbook, or whose results have gone into one beside it."""
        path, results = self.sheet.path, _count_results(self.sheet)
        for book in filter(Path.is_file, map(path.with_suffix, WORKBOOKS)):
            if self.problem.warm_start and book.samefile(self.problem.warm_start):
                continue
            try:
                is_ahead = _count_results(Worksheet(book, self.problem)) > results
            except ValueError:  # It may hold anything, so it matters only if results are overdue.
                is_ahead = bool(self.sheet.rows) and not results
                is_ahead = is_ahead and book.stat().st_mtime > path.stat().st_mtime
            if is_ahead:
                raise ProblemError(
                    f"esmf keeps these experiments in {path.name}, and not in {book.name}. Save "
                    f"the workbook as CSV, under the name {path.name}."
                )
        if self.sheet.is_workbook:
            raise ProblemError(f"{path} is a workbook, in spite of its name. Save it as CSV.")

    def result(self) -> Any:
        """Return what the results so far say."""
        if len(self.waiting) == len(self._rows):
            raise ProblemError(
                f"{self.sheet.path} holds no results yet. Get settings to try with: esmf next "
                f"{self.problem.path}"
            )
        search = self._search(1, for_report=True)
        reason = search.reason()
        result = search.result(Status.RUNNING if reason is None else reason)
        account = [line for sheet in self._sheets for line in sheet.account()]
        places = [row.place for row in self._done]
        result = labelled(result, self.problem, places=places, evidence=account)
        designs = {x.tobytes() for x in np.atleast_2d(result.x)}
        about = Description.of(result)
        for row in self._done:
            if row.x.tobytes() in designs and (remark := self._remark(row)):
                about.remarks = [*about.remarks, remark]
                designs.remove(row.x.tobytes())
        about.attach(result)
        return result

    def _remark(self, row: Experiment) -> str | None:
        """Return the sentence that a row which is the design could not have been proposed."""
        problem, opening = self.problem, f"The design is that of {row.place}, where"
        for variable, value in zip(problem.variables, row.x.tolist(), strict=True):
            if fault := _fault(variable, value):
                return f"{opening} {variable.name} = {value:.7g} {fault}."
        for name in broken_limits(self.problem, row.x):
            said = f"{opening} {name} = {problem.derived_at(name, row.x):.7g} breaks its limit."
            cure = " If that is close enough, give it a wider tolerance."
            return said + cure * bool(problem.limits[name].tolerance)
        return None

    def propose(self, count: int) -> list[Floats]:
        """Add up to `count` rows to the table, and return their settings."""
        if not 1 <= count <= MOST_ROWS:
            raise ProblemError(f"--count must be from 1 to {MOST_ROWS}. Ask again for more rows.")
        self.sheet.check_free()
        budget = self.problem.options["maxfev"] or math.inf
        count, search = int(min(count, budget - len(self.sheet.rows))), self._search(count)
        known, points = {row.x.tobytes() for row in self._rows}, list[Floats]()
        may_repeat = bool(self.problem.options["noise"]) or any(
            e.error is not None for e in search.ledger.evaluations
        )
        for _ in range(TRIES * count):
            if len(points) == count or not (asked := search.ask(1, may_end=False)):
                break
            x = rounded_for_hand(self.problem, asked[0])
            if may_repeat or x.tobytes() not in known:
                points.append(x)
                known.add(x.tobytes())
        if points:
            self.sheet.append(points)
        return points

    def _search(self, count: int, for_report: bool = False) -> Search:
        arguments = self.problem.arguments()
        # An experiment by hand is noisy unless the user says otherwise. The test for noise needs
        # replicates a hair's breadth apart, which nobody could set.
        noise = True if arguments["noise"] is None else arguments["noise"]
        seed = [arguments["rng"], len(self._rows)]
        search = build_search(arguments | {"noise": noise, "batch_size": count, "rng": seed})
        search.look_around()
        results = [results_of(self.problem, row) for row in self._done]
        standings = self._standings(search, [fun for fun, _ in results], for_report)
        for row, (fun, rows), standing in zip(self._done, results, standings, strict=True):
            try:
                error = search.check_error(row.error if np.isfinite(row.error).all() else None, fun)
            except ValueError as cause:
                raise ProblemError(f"{row.place}: {cause}") from None
            search.tell(row.x, fun, rows, error=error, standing=standing)
        for row in self.waiting:
            search.hold(row.x)
        return search

    def _standings(self, search: Search, values: list[Any], for_report: bool) -> list[Standing]:
        """Return which rows may be the answer. Each is taken as it was run, and never moved.

        Those are the rows near a legal design; and in a report, only those that meet the limits on
        the settings. If no such row has a result, the nearest kind that has one takes their place.
        """
        distances = np.array([search.distance_outside(row.x) for row in self._done])
        meets = np.array([not broken_limits(self.problem, row.x) for row in self._done], dtype=bool)
        worked = np.array([np.isfinite(value).all() for value in values], dtype=bool)
        near = distances <= NEAR
        kinds = [near & (meets | (not for_report)), near, distances <= FARTHEST_EVIDENCE]
        admitted = next((kind for kind in kinds if (kind & worked).any()), near)
        return [Standing.ADMITTED if each else Standing.OUTSIDE for each in admitted]


def _count_results(sheet: Worksheet) -> int:
    return sum(row.outputs is not None for row in sheet.rows)


def _fault(variable: Variable, value: float) -> str:
    """Return why `value` could not have been proposed, if that is so."""
    if variable.values:
        return "is not one of its values" * (value not in variable.values)
    if not variable.lower <= value <= variable.upper:
        return f"is outside its bounds, {variable.lower:g} to {variable.upper:g}"
    origin = variable.lower if variable.step and math.isfinite(variable.lower) else 0.0
    steps = (value - origin) / (variable.step or 1)
    return "is between its steps" * (variable.is_discrete and abs(steps - round(steps)) > 1e-6)
