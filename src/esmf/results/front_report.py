"""A front in words and tables."""

from typing import Any

import numpy as np

from esmf.results.description import Description
from esmf.results.document import Report, Section
from esmf.results.report import MOST_ROWS, MOST_VARIABLES, failures, wanted, with_error
from esmf.status import Status

MOST_DESIGNS = 12
# A design this near a limit, as a share of that limit, is at it.
AT_LIMIT = 1e-3


def build_front_report(result: Any) -> Report:
    """Return the report on a result of `minimize_pareto`."""
    about, count = Description.of(result), len(result["history"]["failed"])
    sections = [Section("Result", [f"{count} designs were evaluated.", result["message"]])]
    parts = (_designs, _limits, failures, _certainty) if len(result["x"]) else (failures,)
    return Report.of(sections + [section for part in parts if (section := part(result, about))])


def _designs(result: Any, about: Description) -> Section:
    values, names = result["fun"], list(about.objectives)
    scaled = (values - values.min(0)) / (np.ptp(values, axis=0) + 1e-300)
    notes = {int(scaled.max(1).argmin()): "the most balanced"}
    notes |= {int(row): f"best {name}" for name, row in zip(names, values.argmin(0), strict=True)}
    while len(notes) < min(MOST_DESIGNS, len(values)):
        gaps = np.min([np.linalg.norm(scaled - scaled[row], axis=1) for row in notes], axis=0)
        gaps[list(notes)] = -1
        notes[int(gaps.argmax())] = ""
    shown = range(min(len(about.names), MOST_VARIABLES))
    table = [["number", *names, *about.names[:MOST_VARIABLES], ""]]
    for row in sorted(notes):
        signed = values[row] * list(about.objectives.values())
        objectives = map(with_error, signed, result.get("fun_error", 0 * values)[row])
        point = [about.value_text(i, result["x"][row, i]) for i in shown]
        table.append([str(row), *objectives, *point, notes[row]])
    cuts = [f"These are {len(notes)} of the {len(values)} designs."] * (len(notes) < len(values))
    cuts += ["Only the first variables are shown."] * (len(shown) < len(about.names))
    return Section("Trade-offs", cuts, table)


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
    said = ["Each design meets the limits, and no design that was tried beats it in every way."]
    if result["status"] == Status.EXHAUSTED:
        said.append("Every possible design was tried, so this is the whole front.")
    elif result["success"]:
        said.append("The last stretch of the search added next to nothing to the front.")
        said.append("A separate part of it, far from these designs, cannot be ruled out.")
    else:
        said.append("More evaluations would probably fill the front in, and may move it.")
    return Section("How sure this is", said)
