"""A result in the terms of its problem file."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.cli.pages.charts import charts_of
from esmf.cli.problem.cases import Case
from esmf.cli.problem.problem_file import Numbers, ProblemFile
from esmf.results.description import Description, is_front
from esmf.results.slices import paths
from esmf.results.suspects import suspicions
from esmf.results.tolerance_report import verdict_on_tolerances

#: What the library's messages say, and what a user of the command line should read.
OWN_TERMS = {
    " See first_error for the first cause.": "",
    "; or with no checkpoint, pass this result as warm_start": "",
    "; see constr_error": "",
    "; see fun_error": "",
    "retry_failed=True": "--retry-failed",
    "asynchronous=True": "asynchronous = true",
    "f_target": "target",
    "eq_tol": "its tolerance",
    " at x0": " at the start",
    " at x ": " for this design ",
}
# A limit that needs no call binds within this share of its size.
AT_LIMIT = 1e-6


def labelled(
    result: Any,
    problem: ProblemFile,
    warnings: Iterable[str] = (),
    *,
    places: Iterable[str] = (),
    evidence: Iterable[str] = (),
    remarks: Iterable[str] = (),
    numbers: Sequence[Numbers] = (),
) -> Any:
    """Return `result`, which now knows the names, senses, units and choices, and any data.

    `places` names the evaluations of the history, in order. `evidence` and `remarks` are added to
    the sentences of those names in the result's `Description`. `numbers` has the answer's outputs
    in each case.
    """
    about, signs = Description.of(result), problem.objectives
    # The sentences on suspect results are written anew below, in the terms of the file.
    message = result["message"].removeprefix(" ".join(suspicions(result, about))).strip()
    if "tolerances" in result:  # The report opens with this sentence, in the terms of the file.
        message = message.replace(verdict_on_tolerances(result, about), "").strip()
    if problem.combine == "pareto":
        about.objectives = dict(signs)
    elif problem.data:
        about.objective = "misfit"
    elif len(signs) > 1:
        about.objective = f"{problem.combine}({', '.join(signs)})"
    else:
        ((about.objective, about.sign),) = signs.items()
    about.choices = {i: list(v.choices) for i, v in enumerate(problem.variables) if v.choices}
    named: list[Any] = [*problem.variables, *problem.outputs, *problem.formulas.values()]
    about.units = {each.name: each.unit for each in named if each.unit}
    about.title, about.introduction = problem.title, problem.description
    fed = problem.inputs.formats if problem.inputs else {}
    used = {name for each in problem.formulas.values() for name in each.uses} | fed.keys()
    intermediates = used & problem.formulas.keys() - {*signs, *problem.limits}
    about.intermediates = [problem.rows[i] for name in intermediates for i in problem.rows_of(name)]
    if problem.has_cases:
        about.cases, about.over_cases = [case.name for case in problem.cases], problem.over_cases
        varying = (
            name for name in problem.quantities if name not in (*problem.derived, *intermediates)
        )
        about.case_rows = {name: problem.rows_of(name) for name in varying}
        about.units |= {
            c.label(name): unit for name, unit in about.units.items() for c in problem.cases
        }
    if numbers and not is_front(result):
        about.charts = charts_of(problem, result["x"], numbers)
    about.warnings = list(warnings)
    about.places = list(places) or about.places
    about.evidence = [*about.evidence, *evidence]
    about.remarks = [*about.remarks, *remarks]
    about.curves = [
        {"name": Case(data.case, {}).label(data.output), "at": data.at, "places": data.places,
         "values": data.values, "errors": data.errors, "has_errors": data.has_errors}
        for data in problem.data
    ]  # fmt: skip
    about.row_lower, about.row_upper = about.row_lower.copy(), about.row_upper.copy()
    for name in problem.cheap:
        _show_limit(result, about, problem.rows.index(name), problem.limits[name])
    if along := paths(result, about):
        shown = (name for name in problem.derived if name in (*signs, *problem.limits))
        about.computed = {name: _formula_along(name, problem, along) for name in shown}
    about.attach(result)
    for theirs, ours in OWN_TERMS.items():
        message = message.replace(theirs, ours)
    message = re.sub(r"\bfun\b", lambda _: about.objective, message)
    result["message"] = " ".join([*suspicions(result, about), message])
    return result


def _formula_along(name: str, problem: ProblemFile, along: dict[int, Floats]) -> dict[int, Floats]:
    """Return the values of a formula at the points of each slice."""
    return {
        i: np.array([problem.derived_at(name, x) for x in points]) for i, points in along.items()
    }


def _show_limit(
    result: Any, about: Description, row: int, limit: tuple[float, float, float]
) -> None:
    """The search has only recorded this row, since no call ever broke its limit."""
    about.row_lower[row], about.row_upper[row], tolerance = limit
    about.row_slack[row] += tolerance
    if "active" in result:
        _, margins, sizes = about.margins(result)
        binds = margins[row] <= AT_LIMIT * sizes[row] + tolerance
        result["active"][0][row], result["multipliers"][0][row] = binds, np.nan if binds else 0.0
