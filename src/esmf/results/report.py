"""A result in words and tables, for a reader who did not run the search."""

from typing import Any

import numpy as np

from esmf.results.description import Description
from esmf.results.document import Report, Section
from esmf.status import Status

# A table shows at most this many limits or outputs, this many other optima, and of each optimum
# this many variables. An excerpt has at most the last count of lines.
MOST_ROWS, MOST_OPTIMA, MOST_VARIABLES, MOST_LINES = 30, 5, 6, 12
# A standard error below this share of its value would not show in the digits that are printed.
SHOWN_ERROR = 1e-8


def build_report(result: Any) -> Report:
    """Return the report on a result of esmf's."""
    about = Description.of(result)
    parts = _summary, _design, _limits, _outputs, _other_optima, failures, _certainty
    return Report.of([section for part in parts if (section := part(result, about))])


def with_error(value: float, error: float) -> str:
    """Return a value, with its standard error if that would show."""
    return f"{value:.7g} ± {error:.2g}" if error > SHOWN_ERROR * abs(value) else f"{value:.7g}"


def _summary(result: Any, about: Description) -> Section:
    count = len(result["history"]["fun"])
    if not np.isfinite(result["fun"]):
        return Section(
            "Result", [f"None of the {count} evaluations has given a design.", result["message"]]
        )
    value = with_error(about.sign * result["fun"], result.get("fun_error", 0.0))
    aim = "highest" if about.sign < 0 else "lowest"
    found = f"The {aim} {about.noun} found is {value}, after {count} evaluations."
    if (_violated(result, about)).any():
        found = f"No design met the limits in {count} evaluations. "
        found += f"The nearest has {about.objective} = {value}."
    if (vector := result.get("vector", np.empty(0))).size:
        worst = int(abs(vector).argmax())
        found += f" It combines {vector.size} entries, of which number {worst} is the largest in "
        found += f"size, at {vector[worst]:.4g}."
    return Section("Result", [found, result["message"]])


def _design(result: Any, about: Description) -> Section:
    table = [["variable", "value", "range", ""]]
    for i, side in enumerate(about.bounds_reached(result["x"])):
        span = f"{about.lower[i]:.6g} to {about.upper[i]:.6g}"
        span = ", ".join(about.choices[i]) if i in about.choices else span
        value = about.value_text(i, result["x"][i])
        table.append([about.names[i], value, span, side and f"at its {side} bound"])
    return Section("Design", table=table)


def _flat(result: Any, name: str) -> Any:
    return np.concatenate([np.empty(0), *result.get(name, [0 * c for c in result["constr"]])])


def _violated(result: Any, about: Description) -> Any:
    return about.margins(result)[1] < -about.row_slack


def _limits(result: Any, about: Description) -> Section | None:
    if not (rows := np.flatnonzero(about.limited)).size:
        return None
    limits, margins, sizes = about.margins(result)
    values, errors, active, prices = (
        _flat(result, key) for key in ("constr", "constr_error", "active", "multipliers")
    )
    shown = np.sort(rows[np.argsort(margins[rows] / sizes[rows], kind="stable")[:MOST_ROWS]])
    table, violated = (
        [["limit", "value", "wanted", "margin", "relaxing it would buy"]],
        _violated(result, about),
    )
    for i in shown.tolist():
        margin = f"{margins[i] / sizes[i]:.1%}" if np.isfinite(margins[i]) else "unknown"
        gain = "nothing"
        if violated[i]:
            margin, gain = f"violated by {-margins[i]:.3g}", ""
        elif active[i]:
            margin, gain = "binds", _gain(about, i, limits[i], prices[i])
        value = with_error(values[i], errors[i])
        table.append([about.row_names[i], value, wanted(about, i), margin, gain])
    notes = []
    if (limits[shown] == 0)[active[shown] == 0].any():
        notes.append("The margin to a limit of zero is a share of that output's usual size.")
    if shown.size < rows.size:
        notes.append(f"These are the tightest {shown.size} of {rows.size} limits.")
    return Section("Limits", notes, table)


def wanted(about: Description, row: int) -> str:
    """Return a row's limits in words."""
    low, high = about.row_lower[row], about.row_upper[row]
    if low == high:
        return f"{low:.7g} to within {about.row_slack[row]:.2g}"
    if np.isfinite([low, high]).all():
        return f"{low:.7g} to {high:.7g}"
    return f"at least {low:.7g}" if np.isfinite(low) else f"at most {high:.7g}"


def _gain(about: Description, row: int, limit: float, multiplier: float) -> str:
    if not np.isfinite(multiplier):
        return "not known yet"
    if not multiplier:
        return "nothing"
    gain, amount = (abs(multiplier * limit) / 100, "1%") if limit else (abs(multiplier), "unit")
    change, way = "less" if about.sign > 0 else "more", "higher" if multiplier > 0 else "lower"
    return f"about {gain:.3g} {change} {about.noun} for each {amount} {way}"


def _outputs(result: Any, about: Description) -> Section | None:
    rows = [i for i in np.flatnonzero(~about.limited) if about.row_names[i] != about.objective]
    values = _flat(result, "constr")
    table = [[about.row_names[i], f"{values[i]:.7g}"] for i in rows[:MOST_ROWS]]
    notes = [f"There are {len(rows) - MOST_ROWS} more."] * (len(rows) > MOST_ROWS)
    return Section("Other outputs", notes, [["output", "value"], *table]) if rows else None


def _others(result: Any) -> list[Any]:
    """Return the local optima, less the first if it is the answer."""
    optima: list[Any] = result["optima"]
    return optima[1:] if result["success"] else [o for o in optima if (o.x != result["x"]).any()]


def _other_optima(result: Any, about: Description) -> Section | None:
    if not (others := _others(result)):
        return None
    shown = range(min(len(about.names), MOST_VARIABLES))
    table = [[about.objective, *about.names[:MOST_VARIABLES], "starts that led there"]]
    for each in others[:MOST_OPTIMA]:
        point = [about.value_text(i, each.x[i]) for i in shown]
        table.append([f"{about.sign * each.fun:.7g}", *point, str(each.runs)])
    notes = [f"These are the best {MOST_OPTIMA} of {len(others)}."] * (len(others) > MOST_OPTIMA)
    return Section("Other local optima", notes, table)


def failures(result: Any, about: Description) -> Section | None:
    """Return how many evaluations failed, and how the first did."""
    if not (failed := result["history"]["failed"]).any():
        return None
    sentences = [f"{failed.sum()} of the {failed.size} evaluations failed."]
    cause = (result.get("first_error") or "").rstrip().splitlines()[-MOST_LINES:]
    return Section(
        "Failures", sentences + ["The first ended like this:"] * bool(cause), (), "\n".join(cause)
    )


def _certainty(result: Any, about: Description) -> Section:
    status, optima = result["status"], result["optima"]
    if status == Status.EXHAUSTED:
        said = ["Every possible design was tried, so this is the best."]
    elif status == Status.TARGET_REACHED:
        said = ["The design meets the target. The search stopped there, so a better one may exist."]
    elif status == Status.FLAT:
        said = [f"Every design gave the same {about.noun}, so this one is as good as any."]
    elif not result["success"]:
        said = ["The search has not shown that this design is optimal. It is only the best so far."]
    else:
        said = ["Designs close to this one were tried, and none is noticeably better."]
        if (starts := optima[0].runs if optima else 1) > 1:
            said.append(f"The search came here from {starts} different starts.")
        if len(optima) > 1:
            said.append("Other starts led to other local optima, so a better one may still exist.")
        elif starts > 2:
            said.append(
                "None led anywhere else, so a better design is unlikely, but not ruled out."
            )
        else:
            said.append("Too few starts were followed to rule out a better design elsewhere.")
    errors = np.append(result.get("fun_error", 0.0), _flat(result, "constr_error"))
    if (errors > SHOWN_ERROR * abs(np.append(result["fun"], _flat(result, "constr")))).any():
        said.append(
            "The outputs are noisy. Values with ± are estimates, with their standard errors."
        )
    return Section("How sure this is", said)
