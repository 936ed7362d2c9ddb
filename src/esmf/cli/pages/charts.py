"""The curves behind the answer's objective and limits, for the report."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.cli.problem.formulas import Value
from esmf.cli.problem.limits import Limit
from esmf.cli.problem.problem_file import Numbers, ProblemFile
from esmf.evaluation.reply import ExplainedError

# A report shows at most this many curves, so that they fit on a page.
MOST_CHARTS = 6


def charts_of(problem: ProblemFile, x: Floats, numbers: Sequence[Numbers]) -> list[dict[str, Any]]:
    """Return a chart for each curve that the objective or a limit is made of.

    Returns
    -------
    list of dict
        name, axis : str
        lines : list of (case, places, values)
        limits : list of float
            Those that each entry of the curve must meet.
    """
    charts: dict[str, dict[str, Any]] = {}
    with suppress(ExplainedError):
        found = [
            problem.values_in(c, x, own) for c, own in zip(problem.cases, numbers, strict=True)
        ]
        needed = problem.formulas.behind([*problem.limits, *problem.objectives])
        for name, formula in problem.formulas.items():
            if name not in needed or name in problem.curves:
                continue
            curves = {
                each: [values[each] for values in found]
                for each in sorted(formula.uses & problem.curves)
            }
            limits = []
            if formula.reduction is not None:
                curves = {name: [formula.before_reduction(values) for values in found]}
                limit = problem.limits.get(name, Limit())
                ends = {"max": limit.upper, "min": limit.lower}
                limits = [ends[formula.reduction]] if formula.reduction in ends else []
            for label, lines in curves.items():
                charts.setdefault(label, _chart(problem, label, lines, found, limits))
    return [*charts.values()][:MOST_CHARTS]


def _chart(
    problem: ProblemFile,
    name: str,
    curves: list[Value],
    found: list[dict[str, Value]],
    limits: list[float],
) -> dict[str, Any]:
    pairs = [(np.ravel(curve), values) for curve, values in zip(curves, found, strict=True)]
    axes = [*problem.axes, *(data.at for data in problem.data if data.at)]
    axis = next((a for a in axes if all(np.size(v[a]) == curve.size for curve, v in pairs)), None)
    lines = [
        (case.name, np.ravel(values[axis]) if axis else 1.0 + np.arange(curve.size), curve)
        for case, (curve, values) in zip(problem.cases, pairs, strict=True)
    ]
    return {
        "name": name,
        "axis": axis or "entry",
        "lines": lines,
        "limits": [*filter(np.isfinite, limits)],
    }
