"""A front in words and tables."""

from typing import Any

import numpy as np

from esmf.results.description import Description
from esmf.results.document import MOST_ROWS, Report, Section
from esmf.results.report import (
    failures,
    first_section,
    heading,
    measurements,
    origin,
    start_of,
    warnings,
)
from esmf.results.wording import wanted, with_error
from esmf.status import Status

DESIGNS = "Trade-offs"
# A design this near a limit, as a share of that limit, is at it.
AT_LIMIT = 1e-3


def build_front_report(result: Any) -> Report:
    """Return the report on a result of `minimize_pareto`."""
    about, count = Description.of(result), len(result["history"]["failed"])
    said = [*_gain_over_start(result), f"{count} designs were evaluated.", result["message"]]
    if len(result["x"]) and about.limited.any():
        said.insert(0, "Every design below meets the limits.")
    sections = [*filter(None, [heading(about)]), first_section(result, about, said)]
    found = [measurements, failures]
    if len(result["x"]):
        found = [_designs, _limits, *found, _certainty]
    parts = warnings, *found, origin
    return Report.of(sections + [section for part in parts if (section := part(result, about))])


def _gain_over_start(result: Any) -> list[str]:
    history, values = result["history"], result["fun"]
    if not len(values):
        return []
    if not history["feasible"][first := start_of(result)]:
        return ["The starting design failed or did not meet the limits."]
    gains = history.vectors[first] - values
    if not (better := ((gains >= 0).all(1) & (gains > 0).any(1)).sum()):
        return ["No design beats the starting one in every objective."]
    return [f"Of the {len(values)} designs below, {better} beat the starting one outright."]


def _designs(result: Any, about: Description) -> Section:
    values, names = result["fun"], list(about.objectives)
    scaled = (values - values.min(0)) / (np.ptp(values, axis=0) + 1e-300)
    notes = {int(scaled.max(1).argmin()): "the most balanced"}
    notes |= {int(row): f"best {name}" for name, row in zip(names, values.argmin(0), strict=True)}
    table = [["number", *map(about.with_unit, [*names, *about.names]), ""]]
    for row, x in enumerate(result["x"]):
        signed = values[row] * list(about.objectives.values())
        objectives = map(with_error, signed, result.get("fun_error", 0 * values)[row])
        point = [about.value_text(i, value) for i, value in enumerate(x)]
        table.append([str(row + 1), *objectives, *point, notes.get(row, "")])
    return Section(DESIGNS, (), table)


def _limits(result: Any, about: Description) -> Section | None:
    if not (rows := np.flatnonzero(about.limited)).size:
        return None
    binds = np.zeros(about.limited.size, dtype=int)
    for values in np.hstack(result["constr"]):
        _, margins, sizes = about.margins({"constr": [values], "history": result["history"]})
        binds += margins <= AT_LIMIT * sizes
    shown = np.sort(rows[np.argsort(-binds[rows], kind="stable")[:MOST_ROWS]]).tolist()
    table = [
        [about.row_names[i], wanted(about, i), f"{binds[i]} of {len(result['x'])}"] for i in shown
    ]
    notes = [f"These are {len(shown)} of {rows.size} limits."] * (len(shown) < rows.size)
    return Section("Limits", notes, [["limit", "wanted", "designs at the limit"], *table])


def _certainty(result: Any, about: Description) -> Section:
    said = ["No design that was tried beats one of these in every way."]
    if about.is_noisy and np.any(result.get("fun_error", 0)):
        said = ["The outputs are noisy, so the designs were chosen by a model's estimates."]
    if result["status"] == Status.EXHAUSTED:
        said.append("Every possible design was tried, so this is the whole front.")
    elif result["success"]:
        said.append("The last stretch of the search added next to nothing to the front.")
        said.append("A separate part of it, far from these designs, cannot be ruled out.")
    else:
        said.append("More evaluations would probably fill the front in, and may move it.")
    return Section("How sure this is", said)
