"""Moving one variable of a mixture, while the others make room so that its total stays the same."""

import daqp
import numpy as np
from scipy.linalg import null_space

from esmf._types import Floats
from esmf.problem.region import Region
from esmf.results.description import Description

# A linear row whose limits are closer than this, in box widths, is a total with a tolerance.
THIN = 0.05
# A share that is at its lower bound gives and takes as if it were this far along its range.
LEAST_SHARE = 1e-3
# A random walk over a mixture starts from the mean of this many points along each share,
START_GRID = 11
# and takes this many steps for each dimension.
WALK = 20


def totals(region: Region, x: Floats) -> Floats:
    """Return the gradients at `x`, in the user's units, of the sums that no point may change."""
    variables, u = region.variables, region.variables.encode(x)
    thin = region.matrix[region.row_upper - region.row_lower < THIN]
    rows, ordered = np.vstack([thin, region.curved_equalities(u)]), variables.ordered
    found = np.zeros((len(rows), x.size))
    found[:, ordered] = rows[:, : ordered.size] / variables.rates(x)
    return found[np.isfinite(found).all(1) & found.any(1)]


def moved(about: Description, points: Floats, i: int, values: Floats) -> Floats:
    """Return each of the `points` with variable `i` at its entry of `values`.

    The other shares of a mixture keep their proportions as far as their bounds allow, which is
    Piepel's direction. A point is NaN if they cannot make up the total.
    """
    found = points.copy()
    found[:, i] = values
    if i not in about.shares:
        return found
    others = [j for j in about.shares if j != i]
    matrix = np.array(about.totals)
    matrix /= np.abs(matrix).max(1, keepdims=True)
    ends = about.lower[others], about.upper[others]
    for point, change in zip(found, values - points[:, i], strict=True):
        shares = _made_up(point[others], matrix[:, others], -change * matrix[:, i], *ends)
        if shares is None:
            point[:] = np.nan
        else:
            point[others] = shares
    return found


def _made_up(
    shares: Floats, matrix: Floats, needed: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """Return the `shares` after a move d such that `matrix` d is `needed`, if there is one."""
    if not shares.size:
        return None
    amounts = np.maximum(shares - lower, LEAST_SHARE * (upper - lower))
    # The shortest move in these units is one in proportion to the amounts.
    units = np.sqrt(amounts / np.linalg.norm(matrix, axis=0))
    move, _, flag, _ = daqp.solve(
        np.eye(shares.size),
        np.zeros(shares.size),
        np.ascontiguousarray(matrix * units),
        np.append((upper - shares) / units, needed),
        np.append((lower - shares) / units, needed),
    )
    return np.clip(shares + units * move, lower, upper) if flag > 0 else None


def random_shares(about: Description, x: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` rows of shares, spread evenly over those with the same totals as `x`.

    Each row is the end of a hit-and-run walk.
    """
    shares = about.shares
    lower, upper = about.lower[shares], about.upper[shares]
    # The walks begin away from the bounds, since no chord leads out of a corner.
    grids = np.linspace(about.lower, about.upper, START_GRID).T
    lines = [moved(about, np.tile(x, (START_GRID, 1)), i, grids[i]) for i in shares]
    points = np.tile(np.nanmean(np.vstack([x, *lines]), axis=0)[shares], (count, 1))
    tangent = null_space(np.array(about.totals)[:, shares] * (upper - lower))
    for _ in range(WALK * tangent.shape[1]):
        directions = rng.normal(size=(count, tangent.shape[1])) @ tangent.T * (upper - lower)
        reaches = np.sort([(lower - points) / directions, (upper - points) / directions], axis=0)
        back, ahead = np.nanmax(reaches[0], axis=1), np.nanmin(reaches[1], axis=1)
        points += (back + (ahead - back) * rng.random(count))[:, None] * directions
    inside: Floats = np.clip(points, lower, upper)
    return inside
