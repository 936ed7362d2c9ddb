"""The objective and the limits along single variables through the answer, as estimates."""

from typing import Any, NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.models.regressor import Regressor
from esmf.problem.region import Region
from esmf.results.description import Description
from esmf.results.history_model import HistoryModel
from esmf.results.mixtures import THIN, moved
from esmf.results.wording import listed

# Slices are made along at most this many variables, so that they fit on a page.
MOST_LEADING = 4
# A variable with less than this share of the importance gets no slice.
LEAST_SHARE = 0.02
# The places along a continuous variable.
POINTS = 41
# Of the limits that take a model, this many of the tightest are checked along each slice.
MOST_CHECKED = 8
# This many limits get curves of their own.
MOST_SHOWN = 3
# A model's estimate counts as past a limit from this share of the limit's size.
VISIBLE = 1e-3
# A point is outside the region from this distance, in box widths.
OUTSIDE = 1e-6
# What a slice calls a broken constraint that has no row in the history.
UNNAMED = "a limit on the variables"


class Curve(NamedTuple):
    """An output's estimates along a variable, and the ends of two standard errors."""

    middle: Floats
    low: Floats
    high: Floats


class Slice(NamedTuple):
    """The outputs along one `variable`.

    Attributes
    ----------
    points : ndarray, shape (k, n)
    curves : dict
        The outputs that are shown, by their labels in the history.
    remarks : list of str
        For each point, which limits it breaks or may break; empty if there are none.
    """

    variable: int
    points: Floats
    curves: dict[str, Curve]
    remarks: list[str]

    @property
    def places(self) -> Floats:
        """The values that the variable takes."""
        return self.points[:, self.variable]


def leading_variables(shares: Floats | None) -> list[int]:
    """Return those that deserve a slice, given each one's share of the importance."""
    if shares is None:
        return []
    order = np.argsort(-shares, kind="stable")[:MOST_LEADING].tolist()
    return [i for i in order if shares[i] >= LEAST_SHARE]


def paths(result: Any, about: Description) -> dict[int, Floats]:
    """Return the points of the slice along each leading variable."""
    found = {}
    # A result that an earlier release stored has only its importance.
    for i in about.leading or leading_variables(result.get("importance")):
        spaced = np.geomspace if i in about.logs else np.linspace
        values = np.array(about.levels.get(i) or spaced(about.lower[i], about.upper[i], POINTS))
        points = moved(about, np.tile(result["x"], (values.size, 1)), i, values)
        if (is_possible := np.isfinite(points).all(1)).sum() > 1:
            found[i] = points[is_possible]
    return found


def outside(region: Region, x: Floats, points: Floats) -> Flags:
    """Return which of the `points` along a slice through `x` are outside the `region`."""
    if region.cheap is None and not len(region.matrix):
        return np.zeros(len(points), dtype=bool)
    variables, cheap = region.variables, region.cheap
    at_answer, slopes, limits = region.rows_at(variables.encode(x))
    places = np.array([variables.encode(point) for point in points])
    values = places @ region.matrix.T
    slack = OUTSIDE * np.linalg.norm(slopes, axis=1)
    # The slices keep the answer's totals, and one that was weighed out is a little off its target.
    slack += limits.violations(at_answer) * (limits.upper - limits.lower < THIN)
    if cheap is not None:
        values = np.hstack([values, [cheap.values(u) for u in places]])
        # These see the shares of a mixture rounded to their steps, which changes its total.
        rounding = abs(slopes) @ region.lattice.spacing(variables.encode(x)) / 2
        slack += rounding * np.append(np.zeros(len(region.matrix)), cheap.equalities)
    flags: Flags = ~(limits.violations(values) <= slack).all(1)
    return flags


def slices(result: Any, about: Description) -> list[Slice]:
    """Return one for each leading variable. The history is fitted as the search's own model was."""
    if not (along := paths(result, about)):
        return []
    measured, n = HistoryModel(result["history"], about), len(about.names)
    if not (objective := _curves("fun", result["fun"], along, result, measured, about)):
        return []
    _, margins, sizes = about.margins(result)
    values, rows = np.concatenate([np.empty(0), *result["constr"]]), {}
    for rank, row in enumerate(_tightest_first(about, margins, sizes)):
        if rank < MOST_CHECKED or about.row_names[row] in about.computed:
            rows[row] = _curves(about.columns[n + row], values[row], along, result, measured, about)
    breaches = {
        row: {i: _breaches(about, row, curve, sizes[row]) for i, curve in curves.items()}
        for row, curves in rows.items()
        if curves
    }
    is_active = np.concatenate([np.empty(0, bool), *result["active"]])
    shown = [
        row for row in breaches if is_active[row] or np.hstack([*breaches[row].values()]).any()
    ]
    # A total that the slices keep would be a flat line.
    shown = [
        row for row in shown if np.ptp(np.hstack([*rows[row].values()])) > about.row_slack[row]
    ]
    found = []
    for i, points in along.items():
        curves = {about.columns[n + row]: rows[row][i] for row in shown[:MOST_SHOWN]}
        grades = {about.row_names[row]: each[i] for row, each in breaches.items()}
        remarks = _remarks(grades, about.outside.get(i, np.zeros(len(points), dtype=bool)))
        # The user's own formula is no news, so it gives way to the limits that bind.
        own = {} if curves and about.objective in about.computed else {"fun": objective[i]}
        found.append(Slice(i, points, own | curves, remarks))
    return found


def output_names(about: Description) -> dict[str, str]:
    """Return the names of the objective and of each row, by their labels in the history."""
    rows = zip(about.columns[len(about.names) :], about.row_names, strict=True)
    return {"fun": about.objective, **dict(rows)}


def _tightest_first(about: Description, margins: Floats, sizes: Floats) -> list[int]:
    """Return the limited rows. No model is exact enough to check an equality, so none is asked."""
    is_computed = np.isin(about.row_names, list(about.computed))
    rows = np.flatnonzero(about.limited & (is_computed | (about.row_lower < about.row_upper)))
    order: list[int] = rows[np.argsort(margins[rows] / sizes[rows], kind="stable")].tolist()
    return order


def _breaches(about: Description, row: int, curve: Curve, size: float) -> Floats:
    """Return 2 where the row surely breaks its limit, 1 where only its estimate does, or else 0."""
    slack = about.row_slack[row] + VISIBLE * size * (curve.low < curve.high)
    lower, upper = about.row_lower[row] - slack, about.row_upper[row] + slack
    is_likely = (curve.middle < lower) | (curve.middle > upper)
    grades: Floats = 1.0 * is_likely + ((curve.high < lower) | (curve.low > upper))
    return grades


def _remarks(grades: dict[str, Floats], is_outside: Flags) -> list[str]:
    remarks = []
    for k in range(len(is_outside)):
        likely, sure = ([name for name in grades if grades[name][k] == g] for g in (1, 2))
        said = [f"may break the limit on {listed(likely)}"] if likely else []
        if sure or is_outside[k]:
            said.insert(0, f"breaks the limit on {listed(sure)}" if sure else f"breaks {UNNAMED}")
        remarks.append("; ".join(said))
    return remarks


def _curves(
    label: str,
    value: float,
    along: dict[int, Floats],
    result: Any,
    measured: HistoryModel,
    about: Description,
) -> dict[int, Curve]:
    """Return one output along each variable, given its `value` at the answer; or else nothing."""
    if computed := about.computed.get(output_names(about)[label]):
        sign = about.sign if label == "fun" else 1.0
        return {i: Curve(*[sign * computed[i]] * 3) for i in along}
    if (data := measured.training_data(result["history"][label])) is None:
        return {}
    samples = data.objective()
    if (regressor := Regressor(measured.z.shape[1]).with_best_warp(samples)) is None:
        return {}
    warp = samples.warps[regressor.warp]
    if (model := regressor.posterior(samples.sample_under([warp]))) is None:
        return {}
    found = {}
    for i, points in along.items():
        places = measured.shares(np.vstack([result["x"], points]))
        means, errors = (part.ravel() for part in model.predict(places))
        # The value at the answer is known better than this model knows it.
        means = means[1:] - means[0] + warp.forward(np.array(value))
        found[i] = Curve(*(warp.backward(means + k * errors[1:]) for k in (0, -2, 2)))
    return found
