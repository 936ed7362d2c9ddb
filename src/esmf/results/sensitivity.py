"""Which constraints bind at the answer, and what relaxing each would buy."""

import numpy as np
from scipy.optimize import lsq_linear

from esmf._types import Flags, Floats
from esmf.data.ledger import Evaluation, Ledger
from esmf.models.interpolation import LARGEST_MODEL, fit_afresh, model_size
from esmf.problem.region import Region
from esmf.problem.variables import Variables

# A limit nearer than this many box widths binds, and a point that near may show more rounding
# than slope.
NEAR = 1e-5
# The points nearest in the history that are looked at, in fits' worth.
LOOKED_AT = 2
# Points nearer than `NEAR` can still give the slopes, but not from nearer than this, where their
# differences are mostly rounding.
ROUNDING_DISTANCE = 1e-10
# That takes this many more points than there are variables, so that the misfit shows.
SPARE_POINTS = 3
# They must also fix each slope to this share of its size.
PLANE = 1e-3


def sensitivities(
    ledger: Ledger, region: Region, best: Evaluation, converged: bool
) -> tuple[Flags, Floats]:
    """Return which rows bind at `best`, and λ such that ∇f + Σ λ ∇c = 0.

    The multipliers are NaN unless the search `converged`, and where the points cannot show them.
    """
    rows = best.rows
    u = region.variables.encode(best.x)
    slopes = _slopes(ledger, region.variables, best, u)
    reach = np.zeros(best.constr.size) if slopes is None else np.linalg.norm(slopes[1:], axis=1)
    slack = NEAR * reach + ledger.feasibility_tol * (reach == 0)
    equal = rows.exact.lower == rows.exact.upper
    at_upper = equal | (best.constr >= rows.exact.upper - slack)
    at_lower = equal | (best.constr <= rows.exact.lower + slack)
    active = at_upper | at_lower
    multipliers = np.where(active, np.nan, 0.0)
    solvable = active & (reach > 0)
    if slopes is None or not converged or not solvable.any():
        return active, multipliers

    # Bounds, and directions in which no point may move, take their part of the gradient too.
    discrete = region.lattice.discrete
    on_upper, on_lower = (
        discrete | (u >= region.upper - NEAR),
        discrete | (u <= region.lower + NEAR),
    )
    bound = on_upper | on_lower
    pinned = region.matrix[region.row_lower == region.row_upper]
    fixed = np.vstack([pinned, binding_cheap_normals(region, u)])
    normals = np.vstack(
        [slopes[1:][solvable] / reach[solvable, None], np.eye(u.size)[bound], fixed]
    )
    either = np.ones(len(fixed), dtype=bool)
    negative = np.concatenate([at_lower[solvable], on_lower[bound], either])
    positive = np.concatenate([at_upper[solvable], on_upper[bound], either])
    size = float(np.linalg.norm(slopes[0])) or 1.0
    limits = np.where(negative, -np.inf, 0.0), np.where(positive, np.inf, 0.0)
    fit = lsq_linear(normals.T, -slopes[0] / size, limits, method="bvls")
    multipliers[solvable] = fit.x[: solvable.sum()] * size / reach[solvable]
    if len(pinned):
        multipliers[equal & ~np.isin(np.arange(equal.size), rows.watched)] = np.nan
    return active, multipliers


def noisy_sensitivities(
    best: Evaluation, estimates: Floats, converged: bool
) -> tuple[Flags, Floats]:
    """Return the same under noise, from the `estimates` of the watched rows' multipliers."""
    exact, watched = best.rows.exact, best.rows.watched
    slack = np.minimum(exact.upper - best.constr, best.constr - exact.lower)
    active = (exact.lower == exact.upper) | (slack <= ROUNDING_DISTANCE * (1 + abs(best.constr)))
    multipliers = np.where(active, np.nan, 0.0)
    active[watched] |= estimates != 0
    multipliers[watched] = np.where(converged | ~active[watched], estimates, np.nan)
    return active, multipliers


def binding_cheap_normals(region: Region, u: Floats) -> Floats:
    """Return the unit normals of the cheap constraints that bind at `u`."""
    if (cheap := region.all_cheap) is None:
        return np.empty((0, u.size))
    values, slopes = cheap.values(u), cheap.slopes(u)
    lengths = np.linalg.norm(slopes, axis=1)
    room = np.minimum(cheap.limits.upper - values, values - cheap.limits.lower)
    binding = (cheap.equalities | (room <= NEAR * lengths)) & (lengths > 0)
    normals: Floats = slopes[binding] / lengths[binding, None]
    return normals


def slopes_at(ledger: Ledger, variables: Variables, best: Evaluation) -> Floats | None:
    """Return the derivatives of f and of every row by the user's variables; zero for a category."""
    with np.errstate(all="ignore"):
        slopes = _slopes(ledger, variables, best, variables.encode(best.x))
    if slopes is None:
        return None
    i, found = variables.ordered, np.zeros((len(slopes), best.x.size))
    found[:, i] = slopes[:, : i.size] / variables.rates(best.x)
    return found


def _slopes(ledger: Ledger, variables: Variables, best: Evaluation, u: Floats) -> Floats | None:
    """Return the gradients of f and of every row at `best`, or None if too little is known."""
    n = u.size
    if not 0 < n <= LARGEST_MODEL:
        return None
    usable = (e for e in ledger.evaluations if e.valid and e.rows is best.rows)
    others = [e for e in usable if e is best or not e.huge] or [best]
    x = np.frombuffer(b"".join(e.key for e in others)).reshape(len(others), -1)
    unit = np.ones(best.x.size)
    unit[variables.ordered] = variables.scale
    unit[variables.log] *= best.x[variables.log]
    distances = np.abs((x - best.x) / unit).max(1)
    order = np.argsort(distances)

    def nearest(least: float, most: float) -> tuple[Floats, Floats]:
        """Return the offsets of the nearest points in a range, and the changes in their values."""
        between = order[(least <= distances[order]) & (distances[order] < most)]
        used = best, *(others[i] for i in between[: LOOKED_AT * model_size(n)])
        values = np.column_stack(([e.fun for e in used], [e.constr for e in used]))
        values[~np.isfinite(values)] = 0.0  # only rows without limits can be
        offsets = np.array([variables.encode(e.x) - u for e in used[1:]]).reshape(-1, n)
        return offsets, values[1:] - values[0]

    slopes = _plane_slopes(*nearest(ROUNDING_DISTANCE, NEAR))
    if slopes is not None:
        return slopes
    offsets, changes = nearest(NEAR, np.inf)
    models = None if len(offsets) < n else fit_afresh(offsets, changes)
    return models.slopes if models is not None and np.isfinite(models.slopes).all() else None


def _plane_slopes(offsets: Floats, changes: Floats) -> Floats | None:
    """Return the slopes at very near points, if each output's values there lie on a plane.

    Steps that close in along a limit never cross it, so farther points say little of that slope.
    """
    count, n = offsets.shape
    lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
    directions, rises = offsets / lengths, changes / lengths
    if count < n + SPARE_POINTS or not np.isfinite(np.hstack([directions, rises])).all():
        return None
    slopes, _, _, spans = np.linalg.lstsq(directions, rises)
    misfit, size = abs(directions @ slopes - rises).max(0), abs(rises).max(0)
    sure = (misfit < PLANE * spans[-1] * size).all()
    return slopes.T if sure else None
