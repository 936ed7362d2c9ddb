"""The pictures of the page for a colleague. They need matplotlib."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from esmf import plot
from esmf._types import Floats
from esmf.plot import BLUE, GREEN, GREY, LEGEND_STYLE, ORANGE, RED, _frame_values, _literal
from esmf.results.description import Description, is_front
from esmf.results.document import MOST_ROWS
from esmf.results.fit_report import RESIDUALS, SERIES, curves, fit_heading
from esmf.results.front_report import DESIGNS
from esmf.results.report import CURVES, IMPORTANCE, SLICES, SUMMARY
from esmf.results.slices import Slice, output_names, slices

# The width of every picture in inches, so that they line up on the page.
WIDTH = 7.5
# An objective that stays positive and falls by this factor is drawn on a log scale.
WIDE_RANGE = 100
# A curve with at most this many entries shows each as a dot.
MOST_MARKED = 40
# Bands of errors are cut off this share of the estimates' range beyond them.
ROOM_FOR_ERRORS = 0.3


def draw(result: Any) -> dict[str, Figure]:
    """Return the pictures that have something to show, by the headings of their sections."""
    if is_front(result):
        return {DESIGNS: plot.front(result)} if len(result["x"]) else {}
    about = Description.of(result)
    found = {SUMMARY: _progress(result, about)} if np.isfinite(result["fun"]) else {}
    if len(series := list(curves(result, about))) > 1:
        found[SERIES] = _all_series(series, about)
    elif series:
        found[fit_heading(series[0][0], about)] = _fit(*series[0], about)
    if about.charts:
        found[CURVES] = _charts(about)
    if not (about.curves or about.over_cases) and result.get("vector", np.empty(0)).size:
        found[RESIDUALS] = _entries(result["vector"])
    if along := slices(result, about):
        found[SLICES] = _slices(along, result, about)
    if result.get("importance") is not None:
        found[IMPORTANCE] = _importance(result["importance"], about)
    return found


def _panels(height: float, *shape: int, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(*shape, **options)


def _label(about: Description, name: str) -> str:
    return _literal(about.with_unit(about.noun if name == "fun" else name))


def _progress(result: Any, about: Description) -> Figure:
    history, (figure, panel) = result["history"], _panels(2.8)
    values, best = about.sign * history["fun"], about.sign * history["best"]
    number, failed = 1 + np.arange(values.size), history["failed"] | history.huge
    for label, colour, chosen in (
        ("outside a limit", GREY, ~history["feasible"] & ~failed),
        ("evaluated", GREEN, history["feasible"] & ~failed),
    ):
        if chosen.any():
            panel.plot(number[chosen], values[chosen], ".", c=colour, label=label)
    if failed.any():
        top = {"transform": panel.get_xaxis_transform(), "label": "failed"}
        panel.plot(number[failed], np.full(failed.sum(), 0.97), "|", c=RED, **top)
    if about.tolerances:  # The best value so far would be that of a design without them.
        panel.axhline(about.sign * result["fun"], c=BLUE, label="the design")
    elif about.is_noisy and result["fun_error"]:  # The best value so far would be the luckiest.
        panel.axhline(about.sign * result["fun"], c=BLUE, label="estimate for the design")
    elif np.isfinite(best).any():
        panel.plot(number, best, c=BLUE, drawstyle="steps-post", label="best so far")
    seen = values[~failed]
    if about.sign > 0 and seen.size and 0 < WIDE_RANGE * seen.min() < seen.max():
        panel.set_yscale("log")
    else:
        _frame_values(panel, seen, best, about.sign)
        _mark_those_beyond(panel, number[~failed], seen)
    panel.set(xlabel="evaluation", ylabel=_label(about, about.objective))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    _shared_legend(figure)
    return figure


def _mark_those_beyond(panel: Axes, places: Floats, values: Floats) -> None:
    """Show at the edge each value that the scale leaves out, so that none seems to be missing."""
    low, high = panel.get_ylim()
    style: dict[str, Any] = {"c": GREY, "ms": 4, "label": "off the scale"}
    style["transform"] = panel.get_xaxis_transform()
    for is_beyond, height, marker in (values < low, 0.03, "v"), (values > high, 0.97, "^"):
        if is_beyond.any():
            panel.plot(places[is_beyond], np.full(is_beyond.sum(), height), marker, **style)


def _fit(curve: dict[str, Any], model: Any, about: Description) -> Figure:
    figure, (top, bottom) = _panels(4.2, 2, sharex=True, height_ratios=[2, 1])
    places, order = curve["places"], np.argsort(curve["places"], kind="stable")
    style = {"yerr": curve["errors"] if curve["has_errors"] else None, "fmt": "o", "ms": 3}
    top.errorbar(places, curve["values"], c="k", lw=0.8, label="measured", **style)
    top.plot(places[order], model[order], ".-", c=BLUE, ms=3, label="model, at the same places")
    top.set_ylabel(_label(about, curve["name"]))
    bottom.errorbar(places, model - curve["values"], c=BLUE, lw=0.8, **style)
    bottom.axhline(0, c="k", lw=0.8)
    bottom.set(xlabel=_label(about, curve["at"] or "row"), ylabel="residual")
    figure.legend(**LEGEND_STYLE)
    return figure


def _grid(count: int) -> tuple[Figure, Any]:
    """Return a figure with so many panels, in rows."""
    columns = min(count, 2 if count <= 4 else 3)
    rows = math.ceil(count / columns)
    figure, panels = _panels(0.5 + 2.2 * rows, rows, columns, squeeze=False)
    for panel in panels.flat[count:]:
        panel.remove()
    return figure, panels.flat[:count]


def _shared_legend(figure: Figure) -> None:
    drawn = (zip(*panel.get_legend_handles_labels(), strict=True) for panel in figure.axes)
    if handles := {label: handle for pairs in drawn for handle, label in pairs}:
        figure.legend(handles.values(), handles.keys(), **LEGEND_STYLE)


def _all_series(series: list[tuple[dict[str, Any], Any]], about: Description) -> Figure:
    """Draw each series, and last all of them as observed against simulated."""
    figure, (*panels, last) = _grid(len(series) + 1)
    # Series in different units share the last panel as shares of their largest values.
    is_scaled = len({about.units.get(curve["name"]) for curve, _ in series}) > 1
    for panel, (curve, model) in zip(panels, series, strict=True):
        places, values, order = curve["places"], curve["values"], np.argsort(curve["places"])
        panel.plot(places, values, "o", c="k", ms=2.5, label="observed")
        panel.plot(places[order], model[order], "-", c=BLUE, label="simulated")
        panel.set(xlabel=_label(about, curve["at"] or "row"), ylabel=_label(about, curve["name"]))
        unit = (abs(values).max() or 1.0) if is_scaled else 1.0
        last.plot(model / unit, values / unit, ".", c=BLUE, ms=3)
    ends = min(last.get_xlim()[0], last.get_ylim()[0]), max(last.get_xlim()[1], last.get_ylim()[1])
    last.plot(ends, ends, c=GREY, lw=0.8, zorder=0)
    last.set(
        xlabel="simulated" + ", scaled" * is_scaled, ylabel="observed" + ", scaled" * is_scaled
    )
    _shared_legend(figure)
    return figure


def _charts(about: Description) -> Figure:
    figure, panels = _grid(len(about.charts))
    for panel, chart in zip(panels, about.charts, strict=True):
        for case, places, values in chart["lines"]:
            marker = "." if values.size <= MOST_MARKED else ""
            panel.plot(places, values, marker=marker, label=_literal(case) or None)
        for limit in chart["limits"]:
            panel.axhline(limit, c=RED, ls="--", lw=1, label="limit")
        panel.set(xlabel=_label(about, chart["axis"]), ylabel=_label(about, chart["name"]))
    _shared_legend(figure)
    return figure


def _entries(vector: Any) -> Figure:
    figure, panel = _panels(2.4)
    panel.plot(1 + np.arange(vector.size), vector, "o", ms=3, c=BLUE)
    panel.axhline(0, c="k", lw=0.8)
    panel.set(xlabel="entry", ylabel="value")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _importance(shares: Any, about: Description) -> Figure:
    order = [i for i in np.argsort(-shares, kind="stable")[:MOST_ROWS] if shares[i]]
    figure, panel = _panels(0.5 + 0.28 * len(order))
    bars = panel.barh([_literal(about.names[i]) for i in order], shares[order], 0.6, color=BLUE)
    panel.bar_label(bars, fmt=lambda s: f"{s:.0%}" if s >= 0.005 else "under 1%", padding=4)
    panel.set(xlim=(0, 1.1), xticks=[], frame_on=False)
    panel.invert_yaxis()
    return figure


def _slices(along: list[Slice], result: Any, about: Description) -> Figure:
    names = output_names(about)
    labels = [label for label in names if label in along[0].curves]
    shape = len(labels), len(along)
    figure, panels = _panels(
        0.8 + 1.8 * shape[0], *shape, sharex="col", sharey="row", squeeze=False
    )
    values = np.concatenate([[result["fun"]], *result["constr"]])
    for (k, j), panel in np.ndenumerate(panels):
        each, row = along[j], list(names).index(labels[k]) - 1
        i, sign = each.variable, about.sign if row < 0 else 1.0
        middle, low, high = sign * np.array(each.curves[labels[k]])
        if i in about.levels:
            panel.vlines(each.places, low, high, color=BLUE, alpha=0.3, lw=4, label="± 2 errors")
        else:
            panel.fill_between(each.places, low, high, color=BLUE, alpha=0.2, label="± 2 errors")
        panel.plot(each.places, middle, "o" if i in about.levels else "-", c=BLUE, label="estimate")
        is_broken = np.array([bool(remark) for remark in each.remarks])
        if is_broken.any():
            panel.plot(
                each.places[is_broken], middle[is_broken], "x", c=RED, ms=5, label="past a limit"
            )
        panel.plot(result["x"][i], sign * values[1 + row], "D", c=ORANGE, mec="k", label="design")
        for limit in {about.row_lower[row], about.row_upper[row]} if row >= 0 else ():
            if np.isfinite(limit):
                panel.axhline(limit, c=RED, ls="--", lw=1, label="limit")
        panel.set_xscale("log" if i in about.logs else "linear")
        if i in about.choices:
            panel.set_xticks(each.places, list(map(_literal, about.choices[i])), rotation=30)
        panel.set(xlabel=_label(about, about.names[i]), ylabel=_label(about, names[labels[k]]))
        panel.label_outer()
    for row_of_panels in panels:
        _frame_lines(row_of_panels)
    _shared_legend(figure)
    return figure


def _frame_lines(panels: Any) -> None:
    """Fit their shared scale to the lines, since one wide band of errors would flatten them all."""
    drawn = np.concatenate([line.get_ydata() for panel in panels for line in panel.lines])
    drawn = drawn[np.isfinite(drawn)]
    if drawn.size and (room := ROOM_FOR_ERRORS * np.ptp(drawn)):
        low, high = panels[0].get_ylim()
        panels[0].set_ylim(max(low, drawn.min() - room), min(high, drawn.max() + room))
