"""A result in words and tables, for a reader who did not run the search."""

from datetime import date
from importlib.metadata import version
from typing import Any

import numpy as np

from esmf.results.description import Description
from esmf.results.document import MOST_ROWS, Report, Section
from esmf.results.evidence import outside_sentences, remarks
from esmf.results.fit_report import caveats, fit_sections
from esmf.results.slices import output_names, slices
from esmf.results.suspects import suspicions
from esmf.results.tolerance_report import tolerances, verdict_on_tolerances
from esmf.results.wording import (
    FACTOR,
    SHOWN_ERROR,
    change_in_words,
    listed,
    wanted,
    with_error,
    with_factor,
)
from esmf.status import Status

# The headings of the sections that the web page gives a picture.
SUMMARY = "Result"
IMPORTANCE = "What matters"
SLICES = "Along the leading variables"
CURVES = "Curves of the design"
ABOUT_THE_STUDY = "The study"
# The table of other optima shows at most this many.
MOST_OPTIMA = 5
# It shows at most this many variables of each.
MOST_VARIABLES = 6
# The cause of a failure is cut to its last this many lines.
MOST_LINES = 12
# The places along a variable at which the text gives estimates.
SLICE_ROWS = 5
# Under noise, a margin above this share of its limit is worth a word.
VISIBLE_MARGIN = 1e-3


def build_report(result: Any) -> Report:
    """Return the report on a result of esmf's."""
    about = Description.of(result)
    summary = first_section(result, about, _summary(result, about))
    first = [
        part(result, about)
        for part in (
            warnings,
            _design,
            _limits,
            _by_case,
            tolerances,
            _curves,
            _outputs,
            measurements,
        )
    ]
    last = [part(result, about) for part in (_other_optima, failures, _certainty, origin)]
    sections = [
        heading(about),
        summary,
        *first,
        *fit_sections(result, about),
        *_influence(result, about),
        *last,
    ]
    return Report.of([section for section in sections if section])


def heading(about: Description) -> Section | None:
    """Return the user's own title and description of the study, if there are any."""
    if not (about.title or about.introduction):
        return None
    return Section(about.title or ABOUT_THE_STUDY, [about.introduction] * bool(about.introduction))


def first_section(result: Any, about: Description, sentences: list[str]) -> Section:
    """Return the `sentences`, after any doubt about a result that decides them."""
    doubts = suspicions(result, about)
    others = [sentence.removeprefix(" ".join(doubts)).strip() for sentence in sentences]
    return Section(SUMMARY, [*doubts, *others, *about.remarks, *remarks(result, about)])


def start_of(result: Any) -> int:
    """Return the place of the starting design in the history. With workers it may come in late."""
    phases = result["history"]["phase"]
    return 0 if phases[0] in ("given", "related") else int(np.argmax(phases == "start"))


def _summary(result: Any, about: Description) -> list[str]:
    history, unit = result["history"], about.units.get(about.objective, "")
    count, message = len(history["fun"]), result["message"]
    for caveat in caveats(result, about):  # They stand beside the errors.
        message = message.replace(f" {caveat}", "")
    if not np.isfinite(result["fun"]):
        return [f"None of the {count} evaluations has given a design.", message]
    value = with_error(
        about.sign * result["fun"], about.is_noisy * result.get("fun_error", 0.0), unit
    )
    if about.is_noisy and np.isnan(result.get("fun_error", 0.0)):
        value = f"{about.sign * result['fun']:.4g} {unit}".rstrip()
    if _violated(result, about).any():
        said = [f"No design met the limits in {count} evaluations."]
        return [*said, f"The nearest has {about.objective} = {value}.", message]
    aim = "highest" if about.sign < 0 else "lowest"
    found = f"The {aim} {about.noun} found is {value}, after {count} evaluations."
    if "tolerances" in result:
        verdict = verdict_on_tolerances(result, about)
        found = f"Its {about.noun} is {value}, after {count} evaluations."
        return [
            verdict,
            found,
            _gain_over_start(result, about),
            message.replace(verdict, "").strip(),
        ]
    meets = [f"The design meets its limits{' in every case' * bool(about.cases)}."] * bool(
        about.limited.any()
    )
    return [*meets, found, _gain_over_start(result, about), message]


def _gain_over_start(result: Any, about: Description) -> str:
    history, first = result["history"], start_of(result)
    before, now = history["fun"][first], result["fun"]
    if not np.isfinite(before) or history["failed"][first] or _huge(result)[first]:
        return "The starting design failed, so there is none to compare with."
    had = f"{about.sign * before:.4g} {about.units.get(about.objective, '')}".rstrip()
    if now == before:
        return f"The {about.noun} is that of the starting design."
    change = change_in_words(
        about.sign * before, about.sign * now, about.units.get(about.objective, "")
    )
    way = "lower" if about.sign * (now - before) < 0 else "higher"
    broke = "" if history["feasible"][first] else " and broke the limits"
    return (
        f"The {about.noun} is {change} {way} than in the starting design, which had {had}{broke}."
    )


def warnings(result: Any, about: Description) -> Section | None:
    """Return the doubts about how the outputs were read."""
    return Section("Warnings", about.warnings) if about.warnings else None


def measurements(result: Any, about: Description) -> Section | None:
    """Return which of the user's measurements were used, and how."""
    said = [*about.evidence, *outside_sentences(result, about)]
    return Section("Measurements", said) if said else None


def _design(result: Any, about: Description) -> Section:
    history, errors, x = result["history"], result.get("x_error"), result["x"]
    table = [["variable", "value", "start", "range", ""]]
    for i, side in enumerate(about.bounds_reached(x)):
        span = f"{about.lower[i]:.6g} to {about.upper[i]:.6g}"
        span = ", ".join(about.choices[i]) if i in about.choices else span
        value = about.value_text(i, x[i])
        if errors is not None and i not in about.choices:
            value = with_factor(x[i], errors[i]) if i in about.logs else with_error(x[i], errors[i])
        elif about.is_noisy and result.get("fun_error") and i not in about.discrete:
            value = f"{x[i]:.4g}"
        start = (
            about.value_text(i, history[about.columns[i]][start_of(result)])
            if len(history["fun"])
            else ""
        )
        note = side and f"at its {side} bound"
        if about.tolerances and about.tolerances[i]:
            note = f"may be off by {about.tolerances[i]}"
        table.append([about.with_unit(about.names[i]), value, start, span, note])
    said = caveats(result, about)
    if errors is not None and np.isfinite(errors).any() and (errors > 0).any():
        said.insert(0, "Each ± is one standard error, from the scatter of the residuals.")
        if any(FACTOR in row[1] for row in table):
            said.insert(1, f"On a log scale that is a factor, which is written {FACTOR}.")
    return Section("Design", said, table)


def _influence(result: Any, about: Description) -> list[Section]:
    if (shares := result.get("importance")) is None or shares.size == 1:
        return _along(result, about)
    order = [i for i in np.argsort(-shares, kind="stable") if about.lower[i] < about.upper[i]]
    table = [
        [about.names[i], f"{shares[i]:.0%}" if shares[i] >= 0.005 else "under 1%"]
        for i in order[:MOST_ROWS]
        if shares[i]
    ]
    said = [
        f"Each share is of the variation in {about.noun} over the whole ranges, as a model of "
        "the evaluations estimates it."
    ]
    if unused := [about.names[i] for i in order if not shares[i]]:
        said.append(f"{listed(unused)} had no effect.")
    return [
        Section(IMPORTANCE, said, [["variable", "importance"], *table]),
        *_along(result, about),
    ]


def _along(result: Any, about: Description) -> list[Section]:
    if not (found := slices(result, about)):
        return []
    names = output_names(about)
    heads = (about.with_unit(names[label]) for label in found[0].curves)
    table = [["variable", "at", *heads, ""]]
    for each in found:
        i, count = each.variable, each.places.size
        for k in np.unique(np.linspace(0, count - 1, SLICE_ROWS).round().astype(int)).tolist():
            cells = [about.value_text(i, float(f"{each.places[k]:.4g}"))]
            for label, (middle, low, high) in each.curves.items():
                value = (about.sign if label == "fun" else 1) * middle[k]
                error = max((high[k] - low[k]) / 4, 1e-3 * abs(value))
                is_exact = names[label] in about.computed
                cells.append(f"{value:.4g}" if is_exact else with_error(value, error))
            table.append([about.with_unit(about.names[i]) * (k == 0), *cells, each.remarks[k]])
    said = [
        "These are a model's estimates, not evaluations.",
        "One variable moves, and the others stay as in the design.",
        "Far from the design, they can be off by more than their errors.",
    ]
    if any(each.variable in about.shares for each in found):
        shares = listed([about.names[i] for i in about.shares])
        said[1] = (
            f"One variable moves at a time. Where it is one of {shares}, the rest of those make "
            "room in proportion, so that their total stays as in the design."
        )
    if exact := [names[label] for label in found[0].curves if names[label] in about.computed]:
        said.append(f"The values of {listed(exact)} are exact, since a formula gives them.")
    return [Section(SLICES, said, table)]


def _huge(result: Any) -> Any:
    history = result["history"]
    return np.broadcast_to(getattr(history, "huge", False), history["failed"].shape)


def origin(result: Any, about: Description) -> Section:
    """Return when the report was written, and by what."""
    said = [f"Written on {date.today()} by esmf {version('esmf-optimize')}."]
    return Section("About this report", said, excerpt=about.command)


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
        gain = "nothing" if result["success"] else "not known yet"
        if violated[i]:
            margin, gain = f"violated by {-margins[i]:.3g}", ""
        elif active[i]:
            is_kept = about.is_noisy and errors[i] > 0 and margins[i] > VISIBLE_MARGIN * sizes[i]
            margin = f"{margin}, kept for the noise" if is_kept else "binds"
            if about.tolerances and about.row_lower[i] < about.row_upper[i]:
                margin = f"{margins[i] / sizes[i]:.1%}, kept for the tolerances"
            gain = _gain(about, i, limits[i], prices[i])
        elif about.has_two_values(result, i):
            margin, gain = "met", "not known yet"
        value = with_error(values[i], about.is_noisy * errors[i])
        table.append([about.with_unit(about.row_names[i]), value, wanted(about, i), margin, gain])
    notes = []
    if (limits[shown] == 0)[active[shown] == 0].any():
        notes.append("The margin to a limit of zero is a share of that output's usual size.")
    if shown.size < rows.size:
        notes.append(f"These are the tightest {shown.size} of {rows.size} limits.")
    return Section("Limits", notes, table)


def _gain(about: Description, row: int, limit: float, multiplier: float) -> str:
    if not np.isfinite(multiplier) or not multiplier:
        return "not known yet"
    gain, amount = (abs(multiplier * limit) / 100, "1%") if limit else (abs(multiplier), "unit")
    unit = f" {about.units[about.objective]}" if about.objective in about.units else ""
    change, way = "less" if about.sign > 0 else "more", "higher" if multiplier > 0 else "lower"
    return f"about {gain:.3g}{unit} {change} {about.noun} for each {amount} {way}"


def _by_case(result: Any, about: Description) -> Section | None:
    """Return the outputs that differ between the cases, with a column for each case."""
    if not about.case_rows or not np.isfinite(result["fun"]):
        return None
    values, active, violated = (
        _flat(result, "constr"),
        _flat(result, "active"),
        _violated(result, about),
    )
    table = [["output", *about.cases, "wanted"]]
    for name, rows in [*about.case_rows.items()][:MOST_ROWS]:
        notes = (" (breaks)" if violated[i] else " (binds)" * bool(active[i]) for i in rows)
        cells = [f"{values[i]:.7g}{note}" for i, note in zip(rows, notes, strict=True)]
        table.append(
            [
                about.with_unit(name),
                *cells,
                wanted(about, rows[0]) if about.limited[rows[0]] else "",
            ]
        )
    said = [f"The {about.noun} is the {about.over_cases} of the cases."] * bool(about.over_cases)
    return Section("By case", said, table)


def _curves(result: Any, about: Description) -> Section | None:
    """Return where each curve behind the objective and the limits has its extremes."""
    table = [["curve for", "lowest", "at", "highest", "at"]]
    for chart in about.charts:
        for case, places, values in chart["lines"]:
            ends = values.argmin(), values.argmax()
            cells = ((f"{values[k]:.5g}", f"{chart['axis']} = {places[k]:.6g}") for k in ends)
            name = about.with_unit(chart["name"]) + f", {case}" * bool(case)
            table.append([name, *(cell for pair in cells for cell in pair)])
    return Section(CURVES, table=table) if about.charts else None


def _outputs(result: Any, about: Description) -> Section | None:
    by_case = {i for rows in about.case_rows.values() for i in rows}
    hidden = {about.objective, *about.intermediates}
    rows = [
        i
        for i in np.flatnonzero(~about.limited)
        if about.row_names[i] not in hidden and i not in by_case
    ]
    values = _flat(result, "constr")
    table = [[about.with_unit(about.row_names[i]), f"{values[i]:.7g}"] for i in rows[:MOST_ROWS]]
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
    failed, huge = result["history"]["failed"], _huge(result)
    if not (failed | huge).any():
        return None
    sentences = [f"{(failed | huge).sum()} of the {failed.size} evaluations failed."]
    if huge.any():
        sentences.append(f"{huge.sum()} of them gave a huge value, which stands for an error.")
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
    if result.get("importance", 0) is None and result["x"].size > 1:
        said.append("The evaluations do not show which variables matter most over their ranges.")
    errors = np.append(result.get("fun_error", 0.0), _flat(result, "constr_error"))
    sizes = abs(np.append(result["fun"], _flat(result, "constr")))
    if about.is_noisy and np.isnan(errors).any():
        said.append("The noise is not known yet, so a value with no ± may be well off.")
    if about.is_noisy and (errors > SHOWN_ERROR * sizes).any():
        said.append(
            "The outputs are noisy. Values with ± are estimates, with their standard errors."
        )
    return Section("How sure this is", said)
