"""The objective and the binding limits along single variables through the answer, as estimates."""

from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.box.evidence import Evidence
from esmf.box.model import learn
from esmf.box.sites import Site, Sites
from esmf.models.kriging import Kriging
from esmf.problem.rows import Limits
from esmf.results.description import Description
from esmf.strategy.point import Point

# A leading variable has at least this share of the importance.
MOST_LEADING, LEAST_SHARE, MOST_LIMITS, POINTS = 4, 0.02, 3, 41


class Curve(NamedTuple):
    """An output's estimates along a variable, and the ends of two standard errors."""

    middle: Floats
    low: Floats
    high: Floats


class Slice(NamedTuple):
    """The `places` of the `variable`, and by their labels in the history, the outputs there."""

    variable: int
    places: Floats
    curves: dict[str, Curve]


def slices(result: Any, about: Description) -> list[Slice]:
    """Return one for each leading variable. The history is fitted as the search's own model was."""
    if (shares := result.get("importance")) is None:
        return []
    order = np.argsort(-shares, kind="stable")[:MOST_LEADING]
    found = [Slice(i, places(about, i), {}) for i in order.tolist() if shares[i] >= LEAST_SHARE]
    n, history = len(about.names), result["history"]
    values = np.concatenate([[result["fun"]], *result["constr"]])
    binding = np.flatnonzero(np.concatenate([np.empty(0, bool), *result["active"]]) & about.limited)
    known = np.column_stack([history[label] for label in about.columns[:n]])
    usable = (
        ~history["failed"]
        & ~history.huge
        & ((about.lower <= known) & (known <= about.upper)).all(1)
    )
    for label, row in [("fun", -1), *((about.columns[n + i], i) for i in binding[:MOST_LIMITS])]:
        if computed := about.computed.get(output_names(about)[label]):
            for each in found:
                exact = computed[each.variable] * (about.sign if row < 0 else 1.0)
                each.curves[label] = Curve(exact, exact, exact)
            continue
        good = usable & np.isfinite(history[label])
        sites = Sites(_shares(about, known[:1]).shape[1])
        for z, value in zip(_shares(about, known[good]), history[label][good, None], strict=True):
            sites.add(Site(z, value, Point(z, value)))
        _add_curves(found, label, sites, about, result["x"], values[1 + row])
    return [each for each in found if "fun" in each.curves]


def output_names(about: Description) -> dict[str, str]:
    """Return the names of the objective and of each row, by their labels in the history."""
    rows = zip(about.columns[len(about.names) :], about.row_names, strict=True)
    return {"fun": about.objective, **dict(rows)}


def _add_curves(
    found: list[Slice], label: str, sites: Sites, about: Description, x: Floats, value: float
) -> None:
    size = sites.members[0].z.size
    evidence = Evidence(
        sites.members, [], Limits(np.empty(0), np.empty(0)), None, np.ones(size, bool)
    )
    if not evidence.varies:
        return
    try:
        lesson = learn(lambda: evidence, size)
        warp = evidence.warps()[lesson.warp]
        model = Kriging(lesson.objective, evidence.objective([warp]))
    except (np.linalg.LinAlgError, ValueError):  # The values have overflowed.
        return
    for each in found:
        points = np.tile(x, (1 + each.places.size, 1))
        points[1:, each.variable] = each.places
        means, errors = (part.ravel() for part in model.predict(_shares(about, points)))
        # The value at the answer is known better than this model knows it.
        means = means[1:] - means[0] + warp.forward(np.array(value))
        each.curves[label] = Curve(*(warp.backward(means + k * errors[1:]) for k in (0, -2, 2)))


def places(about: Description, i: int) -> Floats:
    """Return the values that variable `i` takes in its slice."""
    low, high = about.lower[i], about.upper[i]
    if i in about.levels:
        return np.array(about.levels[i])
    return (np.geomspace if i in about.logs else np.linspace)(low, high, POINTS)


def _shares(about: Description, points: Floats) -> Floats:
    """Return points as shares of the box, with a column for each choice of a category."""
    columns = []
    for i in np.flatnonzero(about.lower < about.upper).tolist():
        if i in about.categories:
            columns += [1.0 * (points[:, i] == level) for level in about.levels[i]]
            continue
        scale = np.log if i in about.logs else np.asarray
        low, high = scale([about.lower[i], about.upper[i]])
        columns.append((scale(points[:, i]) - low) / (high - low))
    return np.column_stack(columns)
