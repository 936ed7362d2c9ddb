"""The history of a search, as columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esmf._types import Flags, Floats
from esmf.data.ledger import Evaluation, measure
from esmf.data.purpose import Purpose
from esmf.problem.rows import Rows

OWN_COLUMNS = (
    "fun",
    "maxcv",
    "feasible",
    "failed",
    "best",
    "run",
    "round",
    "phase",
    "sigma",
    "front",
)
#: What the column `phase` calls each purpose. Users' programs read these, so they never change.
LABELS = {
    Purpose.START: "start",
    Purpose.PROBE: "probe",
    Purpose.MODEL_STEP: "model",
    Purpose.GEOMETRY: "geometry",
    Purpose.DIFFERENCE: "gradient",
    Purpose.LINE_SEARCH: "line",
    Purpose.COMPASS: "compass",
    Purpose.POLL: "poll",
    Purpose.REPLICATE: "noise",
    Purpose.SAMPLE: "sample",
    Purpose.OFFSPRING: "offspring",
    Purpose.TRIAL: "trial",
    Purpose.RESTORATION: "restoration",
    Purpose.CONVEXITY_TEST: "transect",
    Purpose.RUGGEDNESS_TEST: "survey",
    Purpose.GLOBAL_PROBE: "global",
    Purpose.CMA_RESTART: "wide",
    Purpose.CHECK: "check",
    Purpose.SPARE: "spare",
    Purpose.UNTRIED: "walk",
    Purpose.RELATED: "related",
    Purpose.DEVIATION: "deviation",
    Purpose.GIVEN: "given",
}


class History(dict[str, NDArray[Any]]):
    """One flat array a column and one row an evaluation, ready for ``pandas.DataFrame``.

    Attributes
    ----------
    sizes : list of int
        The rows of each constraint, with which a warm start tells their columns apart.
    vectors : ndarray, shape (evaluations, entries), or None
        The vectors that the objective gave, if it gives any; NaN where it gave none.
    huge : ndarray of bool
        Which evaluations gave a huge value that stands for an error.
    outside, second_hand, overruled : ndarray of bool
        Which lie where the search may not go, which came with a warm start and were not measured
        by esmf, and which of those have given way to its own calls.
    within_limits : ndarray of bool
        Which meet the constraints. Unlike the column `feasible`, that holds for some outside too.
    """

    sizes: list[int] | None = None
    vectors: Floats | None = None
    huge: Flags = np.zeros(1, dtype=bool)
    outside = second_hand = overruled = within_limits = huge

    def __repr__(self) -> str:
        return f"<{len(self['failed'])} evaluations in {len(self)} columns>"


def build_history(
    evaluations: Sequence[Evaluation], rows: Rows, n: int, names: Sequence[str] | None
) -> History:
    """Return the columns that the API reference lists."""
    count = len(evaluations)
    x = np.frombuffer(bytearray().join(e.key for e in evaluations)).reshape(count, n)
    constr = np.array([constraint_values(e, rows) for e in evaluations])
    constr = constr.reshape(count, len(rows.names))
    fun = np.array([e.fun for e in evaluations])
    feasible = np.array([e.violation == 0 for e in evaluations], dtype=bool)
    history = History(
        fun=fun,
        maxcv=largest_violation(constr, rows),
        feasible=feasible,
        failed=np.array([e.excess == np.inf for e in evaluations], dtype=bool),
        best=np.fmin.accumulate(np.where(feasible, fun, np.nan)),
        run=np.array([e.run for e in evaluations], dtype=int),
        round=np.array([e.round for e in evaluations], dtype=int),
        phase=np.array([LABELS[e.purpose] for e in evaluations], dtype=str),
        sigma=np.array([e.sigma for e in evaluations]),
    )
    history.update(zip(variable_columns(n, names), x.T, strict=True))
    history.update(zip(constraint_columns(rows), constr.T, strict=True))
    history.huge = np.array([e.huge for e in evaluations], dtype=bool)
    history.second_hand = np.array([e.is_second_hand for e in evaluations], dtype=bool)
    history.overruled = np.array([e.is_overruled for e in evaluations], dtype=bool)
    history.outside = np.array([e.illegal and not e.is_overruled for e in evaluations], dtype=bool)
    history.within_limits = feasible.copy()
    for e in (e for e in evaluations if e.illegal):
        history.within_limits[e.index] = not measure(e.fun, e.constr, e.rows)[0]
    history.sizes = np.diff(rows.ends, prepend=0).tolist()
    if size := next((e.vector.size for e in evaluations if e.vector is not None), 0):
        missing = np.full(size, np.nan)
        history.vectors = np.array([missing if e.vector is None else e.vector for e in evaluations])
    return history


def column_label(name: str) -> str:
    """Return the column for a `name` of the user's, which gives way to the history's own."""
    return f"{name}_" if name in OWN_COLUMNS else name


def variable_columns(n: int, names: Sequence[str] | None) -> list[str]:
    """Return the labels of the variables' columns."""
    return [column_label(name) for name in names] if names else [f"x{i}" for i in range(n)]


def constraint_columns(rows: Rows) -> list[str]:
    """Return the labels of the constraint rows' columns."""
    return [column_label(name) if rows.named[i] else f"c{i}" for i, name in enumerate(rows.names)]


def constraint_values(evaluation: Evaluation, rows: Rows) -> Floats:
    """Return the evaluation's constraint values in the final layout `rows`."""
    if evaluation.rows is rows:
        return evaluation.constr
    values = np.full(len(rows.names), np.nan)
    for end, early, late in zip(
        rows.ends, evaluation.rows.split(evaluation.constr), rows.split(values), strict=False
    ):
        if early.size == late.size:
            values[end - late.size : end] = early
    return values


def largest_violation(constr: Floats, rows: Rows) -> Floats:
    """Return the largest true violation, equalities not relaxed; NaN if a row has no value."""
    limited = np.isfinite(rows.exact.lower) | np.isfinite(rows.exact.upper)
    known = np.where(np.isfinite(constr), constr, np.nan)
    largest: Floats = np.where(limited, rows.exact.violations(known), 0.0).max(-1, initial=0.0)
    return largest
