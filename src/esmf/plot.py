"""Pictures of a search. They need matplotlib: ``pip install "esmf-optimize[plot]"``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from esmf._types import Floats
from esmf.options import Options
from esmf.problem.arrays import real_array
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_constraints
from esmf.results.description import Description, is_front

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from scipy.optimize import OptimizeResult

__all__ = ["convergence", "front", "margins", "path"]

# The colours in this file can be told apart under the common kinds of colour blindness.

# The colour of the best value so far, of a front and of models.
BLUE = "#0072b2"
# The colour of what should catch the eye: the result, a limit that binds, and Restoration.
ORANGE = "#e69f00"
# The colour of feasible points.
GREEN = "#009e73"
# The colour of failures and of broken limits.
RED = "#d55e00"
# The colour of infeasible points.
GREY = "#999999"
# The most margins that are drawn, since no more labelled bars fit on one page.
MOST_BARS = 30
# A margin beyond this many times its limit is cut short, so that the others stay visible.
LONGEST_BAR = 2.0
# The points along each side of the grid on which limits are drawn: about one for every five pixels,
# so that they look smooth.
GRID_POINTS = 120
# A value this large is a simulator's stand-in for an error, and must not set an axis.
STAND_IN = 1e15
# A legend goes in a row above its figure, where it hides no point.
LEGEND_STYLE: dict[str, Any] = {
    "loc": "outside upper center",
    "ncols": 6,
    "frameon": False,
    "columnspacing": 1.0,
    "handletextpad": 0.4,
}


def convergence(result: OptimizeResult) -> Figure:
    """Draw the value, the violation and the step size against the evaluations.

    Restarts are dotted lines, and points evaluated in Restoration are orange.

    Parameters
    ----------
    result : OptimizeResult
        From `minimize_esmf` or `Optimizer.result`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    history, about = _history(result), Description.of(result)
    history = history | {name: about.sign * history[name] for name in ("fun", "best")}
    number = np.arange(1, history["fun"].size + 1)
    figure, panels = _pyplot().subplots(3, sharex=True, figsize=(7, 6.5), layout="constrained")
    value, violation, step = panels
    restoring = history["phase"] == "restoration"
    kinds = [
        ("infeasible", GREY, ~history["feasible"] & ~restoring),
        ("feasible", GREEN, history["feasible"] & ~restoring),
        ("restoration", ORANGE, restoring),
    ]
    runs, firsts = np.unique(history["run"], return_index=True)
    restarts = np.sort(number[firsts[(runs >= 0) & (history["phase"][firsts] != "survey")]])[1:]
    for panel, column in zip(panels, ("fun", "maxcv", "sigma"), strict=True):
        for label, colour, chosen in kinds:
            if chosen.any():
                panel.plot(
                    number[chosen], history[column][chosen], ".", ms=3, c=colour, label=label
                )
        if restarts.size:
            style = {"colors": "k", "linestyles": ":", "lw": 0.8, "label": "restart"}
            panel.vlines(restarts, 0, 1, transform=panel.get_xaxis_transform(), **style)
    if (failed := number[history["failed"]]).size:
        top = value.get_xaxis_transform()
        value.plot(failed, np.full(failed.size, 0.97), "|", c=RED, transform=top, label="failed")
    value.plot(number, history["best"], c=BLUE, drawstyle="steps-post", label="best feasible")
    value.set_ylabel("value" if about.objective == "fun" else _literal(about.objective))
    _frame_values(value, history["fun"], history["best"], about.sign)
    violation.set_ylabel("violation")
    _scale_from_zero(violation, history["maxcv"])
    step.set(xlabel="evaluation", ylabel="step size")
    if (history["sigma"] > 0).any():
        step.set_yscale("log")
    figure.legend(*value.get_legend_handles_labels(), **LEGEND_STYLE)
    return _figure_of(value)


def margins(result: OptimizeResult, constraints: Any = None, *, ax: Axes | None = None) -> Figure:
    """Draw how far each limit is from binding at the solution, as a share of that limit.

    For a limit of zero it is a share of the constraint's usual size in the search. A limit that
    binds shows its multiplier. Of more than 30, the tightest are drawn.

    Parameters
    ----------
    result : OptimizeResult
    constraints : constraint or iterable of constraints, optional
        The constraints of the search. They are needed only for a result that release 0.1.0 pickled.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _history(result)
    about = Description.of(result)
    if constraints is not None:
        _take_limits(about, result, constraints)
    if not about.limited.any():
        raise ValueError("result has no constraint with a limit, so there is no margin to draw.")
    _, margin, sizes = about.margins(result)
    active, multipliers = np.concatenate(result["active"]), np.concatenate(result["multipliers"])
    violated, equality = margin < -about.row_slack, about.row_lower == about.row_upper
    limited = np.flatnonzero(np.isfinite(margin))
    shares = margin / np.where(about.limited, sizes, 1.0)
    rows = np.sort(limited[np.argsort(shares[limited], kind="stable")[:MOST_BARS]])

    ax = ax or _pyplot().subplots(figsize=(7, 1.2 + 0.3 * rows.size), layout="constrained")[1]
    binding = (active | equality) & ~violated
    lengths = np.where(binding, 0.0, shares.clip(-LONGEST_BAR, LONGEST_BAR))
    places = np.arange(rows.size)
    ax.barh(places, lengths[rows], height=0.6, color=[RED if violated[i] else BLUE for i in rows])
    ax.plot(np.zeros(binding[rows].sum()), places[binding[rows]], "D", c=ORANGE, clip_on=False)
    for place, i in zip(places.tolist(), rows, strict=True):
        text = f"violated by {-margin[i]:.3g}" if violated[i] else f"{shares[i]:.1%}"
        if binding[i]:
            known = np.isfinite(multipliers[i])
            text = f"binds, multiplier {multipliers[i]:.3g}" if known else "binds"
        end = (max(lengths[i], 0.0), place)
        ax.annotate(text, end, (8, 0), textcoords="offset points", va="center")
    ax.set_xlim(1.1 * lengths[rows].min(initial=0.0), 1.3 * lengths[rows].max(initial=0.1))
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.set_ylim(max(rows.size, 1) - 0.4, -0.6)
    ax.axvline(0, c="k", lw=0.8, zorder=1)
    ax.set_yticks(places, [_literal(about.row_names[i]) for i in rows])
    ax.set_xlabel("margin to the nearer limit")
    return _figure_of(ax)


def path(
    result: OptimizeResult, bounds: Any = None, constraints: Any = (), *, ax: Axes | None = None
) -> Figure:
    """Draw the points of a search in two variables, and the path of its best point.

    Parameters
    ----------
    result : OptimizeResult
    bounds : Bounds or sequence of (low, high), optional
        The area to show. By default it covers the points.
    constraints : constraint or iterable of constraints, optional
        Constraints whose limits to draw, with the feasible region shaded. **Each function is
        called at 14,400 points**, so pass only cheap ones. One with no function is left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    history, about = _history(result), Description.of(result)
    if result["x"].size != 2:
        raise ValueError(f"result has {result['x'].size} variables; path draws exactly two.")
    points = np.column_stack([history[label] for label in about.columns[:2]])
    _, lower, upper = read_start_and_bounds(result["x"], bounds)
    padding = 0.05 * np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
    # Constraints may be undefined outside the bounds, so only open ends are padded.
    lower = np.where(np.isfinite(lower), lower, points.min(axis=0) - padding)
    upper = np.where(np.isfinite(upper), upper, points.max(axis=0) + padding)

    own_figure = ax is None
    ax = ax or _pyplot().subplots(figsize=(6.5, 5.5), layout="constrained")[1]
    _draw_region(ax, lower, upper, constraints)
    feasible, failed = history["feasible"], history["failed"]
    for label, colour, marker, chosen in (
        ("infeasible", GREY, ".", ~feasible & ~failed),
        ("feasible", GREEN, ".", feasible),
        ("failed", RED, "x", failed),
    ):
        if chosen.any():
            ax.plot(*points[chosen].T, marker, ms=4, c=colour, label=label)
    ax.plot(*points[_improvements(history)].T, "o-", ms=3, lw=1, c=BLUE, label="best so far")
    ax.plot(*points[0], "s", c="k", mfc="w", label="start")
    ax.plot(*result["x"], "*", ms=14, c=ORANGE, mec="k", mew=0.6, label="result")
    labels = ["x[0]", "x[1]"] if about.names == ["x0", "x1"] else map(_literal, about.names)
    ax.set(**dict(zip(("xlabel", "ylabel"), labels, strict=True)))
    if (lower < upper).all():
        # Answers often lie on a bound, where the frame would cut their markers off.
        rim = 0.025 * (upper - lower)
        xlim, ylim = np.transpose([lower - rim, upper + rim])
        ax.set(xlim=xlim, ylim=ylim)
    if own_figure:
        _figure_of(ax).legend(**LEGEND_STYLE)
    else:
        ax.legend(fontsize="small")
    return _figure_of(ax)


def front(result: OptimizeResult, *, ax: Axes | None = None) -> Figure:
    """Draw a front among the other points, with one panel for each pair of objectives.

    Parameters
    ----------
    result : OptimizeResult
        From `minimize_pareto`.
    ax : matplotlib.axes.Axes, optional
        Where to draw, if there are two objectives. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not is_front(result) or not len(result["x"]):
        raise ValueError("result must come from minimize_pareto, and hold a feasible design.")
    history, about = result["history"], Description.of(result)
    objectives = about.objectives
    values, size = history.vectors * list(objectives.values()), len(objectives) - 1
    if ax is not None and size > 1:
        raise ValueError("ax takes one panel, but three objectives need more. Leave it out.")
    style = {"figsize": (3.5 + 2 * size, 2.5 + 2 * size), "layout": "constrained", "squeeze": False}
    panels = np.array([[ax]]) if ax else _pyplot().subplots(size, size, **style)[1]
    on_front, names = history["front"], [_literal(about.with_unit(each)) for each in objectives]
    kinds = [
        ("infeasible", GREY, 3, ~history["feasible"] & ~on_front),
        ("feasible", GREEN, 3, history["feasible"] & ~on_front),
        ("front", BLUE, 6, on_front),
    ]
    # Far points must not squeeze the front into a corner.
    rim = 0.2 * np.ptp(values[on_front], axis=0)
    ends = np.transpose([values[on_front].min(0) - rim, values[on_front].max(0) + rim])
    for (row, i), panel in np.ndenumerate(panels):
        for label, colour, points, chosen in kinds:
            if chosen.any():
                panel.plot(
                    *values[chosen][:, [i, row + 1]].T, ".", ms=points, c=colour, label=label
                )
        panel.set(xlabel=names[i], ylabel=names[row + 1], visible=i <= row)
        if rim.all():
            panel.set(xlim=ends[i], ylim=ends[row + 1])
    figure = _figure_of(panels[0, 0])
    (ax or figure).legend(*panels[0, 0].get_legend_handles_labels(), **({} if ax else LEGEND_STYLE))
    return figure


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'esmf.plot needs matplotlib: pip install "esmf-optimize[plot]"'
        ) from error
    return pyplot


def _history(result: OptimizeResult) -> Any:
    if is_front(result):
        raise ValueError("result has several objectives. Draw it with esmf.plot.front.")
    if not isinstance(result, dict) or not len(result.get("history", {}).get("fun", ())):
        raise ValueError("result must come from esmf, and hold at least one evaluation.")
    return result["history"]


def _figure_of(ax: Any) -> Figure:
    figure: Figure = ax.figure.figure  # The second step leads out of a subfigure.
    return figure


def _frame_values(ax: Axes, fun: Floats, best: Floats, sign: float) -> None:
    """Frame the bulk of the values, so that a few huge ones do not flatten the rest."""
    usual = fun[np.abs(fun) < STAND_IN]
    if usual.size:
        low, high = np.percentile(usual, [2, 90] if sign > 0 else [10, 98])
        low, high = np.fmin(low, best[-1]), np.fmax(high, best[-1])
        if low < high:
            ax.set_ylim(low - 0.08 * (high - low), high + 0.15 * (high - low))


def _scale_from_zero(ax: Axes, amounts: Floats) -> None:
    """Use a logarithmic scale that also has a place for zero."""
    usual = amounts[(amounts > 0) & (amounts < STAND_IN)]
    if usual.size:
        floor = 10 ** np.floor(np.log10(max(usual.min(), usual.max() * 1e-12)))
        ax.set_yscale("symlog", linthresh=floor)
        ax.set_ylim(-floor / 2, 3 * usual.max())
        decades = int(np.log10(usual.max() / floor))
        stride = decades // 5 + 1
        ax.set_yticks([0, *floor * 10.0 ** np.arange(decades, stride // 2 - 1, -stride)])


def _take_limits(about: Description, result: OptimizeResult, constraints: Any) -> None:
    """Give `about` the limits of `constraints`, which must be those of the result."""
    blocks = [block for block, _ in read_constraints(constraints, result["x"].size)]
    limits = [(block.name, block.lower, block.upper) for block in blocks]
    if len(result["constr"]) == len(blocks) + 1 and all(b.matrix is not None for b in blocks):
        limits.append(("constr", np.array([-np.inf]), np.zeros(1)))  # An undeclared c <= 0.
    if not limits or len(limits) != len(result["constr"]):
        raise ValueError(
            f"constraints has {len(blocks)} items and the result {len(result['constr'])}. Pass "
            "the constraints of the search; it needs at least one."
        )
    ends = []
    for (name, lower, upper), values in zip(limits, result["constr"], strict=True):
        if lower.size not in (1, values.size):
            raise ValueError(f"{name} has {lower.size} rows, but {values.size} in the result.")
        ends.append(np.broadcast_to([lower, upper], (2, values.size)))
    about.row_lower, about.row_upper = np.hstack(ends)
    if not about.row_slack.any():  # The result had no description.
        sizes = [values.size for values in result["constr"]]
        about.row_names = [
            name + f"[{i}]" * (size > 1)
            for (name, _, _), size in zip(limits, sizes, strict=True)
            for i in range(size)
        ]
        about.row_slack = np.where(
            about.row_lower == about.row_upper, Options.eq_tol, Options.feasibility_tol
        )


def _literal(name: str) -> str:
    """Return `name` so that matplotlib takes none of it for a formula."""
    return name.replace("$", r"\$")


def _draw_region(ax: Axes, lower: Floats, upper: Floats, constraints: Any) -> None:
    x, y = np.meshgrid(*np.linspace(lower, upper, GRID_POINTS).T)
    grid = np.column_stack([x.ravel(), y.ravel()])
    worst = np.full(x.shape, -np.inf)
    for block, function in read_constraints(constraints, 2):
        if block.matrix is not None:
            table = block.matrix @ grid.T
        elif function is not None and function.fun is not None:
            outputs = (function.fun(point.copy(), *function.args) for point in grid)
            columns = [real_array(output, block.name).ravel() for output in outputs]
            size = max(column.size for column in columns)
            table = np.array([np.resize(column, size) for column in columns]).T
        else:
            continue
        block.settle_size(len(table))
        for row, low, high in zip(table, block.lower, block.upper, strict=True):
            values = np.where(np.isfinite(row), row, np.nan).reshape(x.shape)
            for limit in {low, high}:
                if (values < limit).any() and (values > limit).any():
                    ax.contour(x, y, values, [limit], colors="k", linewidths=0.7, linestyles="-")
            if low < high:
                worst = np.maximum(worst, np.maximum(low - values, values - high))
    if (inside := worst[np.isfinite(worst) & (worst < 0)]).size:
        ax.contourf(x, y, worst, [2 * inside.min(), 0], colors=GREEN, alpha=0.15)


def _improvements(history: Any) -> list[int]:
    """Return the evaluations that were the best so far, feasibility first."""
    violation = np.where(history["feasible"], 0.0, history["maxcv"])
    record, found = (np.inf, np.inf), []
    for i in np.flatnonzero(~history["failed"] & np.isfinite(history["fun"])).tolist():
        if (rank := (violation[i], history["fun"][i])) < record:
            record = rank
            found.append(i)
    return found
