"""Experiments by hand. The table is the whole record, so each command learns it afresh."""

import math
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.cli.keys import ProblemError
from esmf.cli.labels import labelled
from esmf.cli.problem_file import ProblemFile
from esmf.cli.variables import Variable
from esmf.cli.worksheet import Row, Worksheet
from esmf.driving.replay import build_search
from esmf.evaluation.reply import ExplainedError
from esmf.status import Status

# A setting is rounded to a power of ten that gives its range at least this many values.
LEVELS = 50
# It gets up to this many more digits, if it would otherwise break a limit.
MORE_DIGITS = 12
# So many points are asked for, for each row that is wanted, before the designs count as used up.
TRIES = 30


def results_of(problem: ProblemFile, row: Row) -> tuple[Any, list[float] | None]:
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
        earlier = Worksheet(problem.warm_start, problem).rows if problem.warm_start else []
        self._rows = [row for row in earlier if row.outputs is not None] + self.sheet.rows
        self.waiting = [row for row in self._rows if row.outputs is None]

    def result(self) -> Any:
        """Return what the results so far say."""
        if len(self.waiting) == len(self._rows):
            raise ProblemError(
                f"{self.sheet.path} holds no results yet. Get settings to try with: esmf next "
                f"{self.problem.path}"
            )
        search = self._search(1)
        reason = search.reason()
        return labelled(search.result(Status.RUNNING if reason is None else reason), self.problem)

    def propose(self, count: int) -> list[Floats]:
        """Add up to `count` rows to the table, and return their settings."""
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
            x = next(filter(self._is_allowed, self._roundings(asked[0])), asked[0])
            if may_repeat or x.tobytes() not in known:
                points.append(x)
                known.add(x.tobytes())
        if points:
            self.sheet.append(points)
        return points

    def _search(self, count: int) -> Search:
        arguments = self.problem.arguments()
        # An experiment by hand is noisy unless the user says otherwise, and twins cannot be set.
        noise = True if arguments["noise"] is None else arguments["noise"]
        seed = [arguments["rng"], len(self._rows)]
        search = build_search(arguments | {"noise": noise, "batch_size": count, "rng": seed})
        search.look_around()
        done = [row for row in self._rows if row.outputs is not None]
        for row in done:
            fun, rows = results_of(self.problem, row)
            try:
                error = search.check_error(row.error if np.isfinite(row.error).all() else None, fun)
            except ValueError as cause:
                raise ProblemError(f"{row.place}: {cause}") from None
            if search.tell(row.x, fun, rows, error=error).illegal:
                warnings.warn(
                    f"{row.place} is not used, since it is outside the bounds, the steps or a "
                    "limit on the settings.",
                    stacklevel=1,
                )
        for row in self.waiting:
            search.hold(row.x)
        return search

    def _roundings(self, x: Floats) -> Iterator[Floats]:
        """Yield `x` with few digits, then with single settings moved by a digit, then finer."""
        variables = self.problem.variables
        for more in range(MORE_DIGITS):
            places = [
                _decimals(each, value) + more for each, value in zip(variables, x, strict=True)
            ]
            free = [i for i, each in enumerate(variables) if not each.is_discrete]
            near = np.array(
                [float(v.text(e)) if v.step else e for v, e in zip(variables, x, strict=True)]
            )
            near[free] = [round(float(x[i]), places[i]) + 0.0 for i in free]
            yield near
            for digits, i in product((1, -1, 2, -2), free):
                moved = near.copy()
                moved[i] = round(float(near[i]) + digits * 10.0 ** -places[i], places[i]) + 0.0
                yield moved

    def _is_allowed(self, x: Floats) -> bool:
        problem = self.problem
        if not all(v.lower <= e <= v.upper for v, e in zip(problem.variables, x, strict=True)):
            return False
        try:
            values = problem.formulas.extend(problem.values_at(x), problem.cheap)
        except ExplainedError:
            return False
        return not any(problem.limits[name].violation(values[name]) for name in problem.cheap)


def _decimals(variable: Variable, value: float) -> int:
    span = variable.upper - variable.lower
    if variable.log or not 0 < span < math.inf:
        span = min(abs(value), span or math.inf) or 1.0
    return math.ceil(math.log10(LEVELS / span) - 1e-9)
