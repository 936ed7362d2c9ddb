"""Unexplored places in the region, for restarts and for tests of the landscape."""

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.models.interpolation import fit_afresh, model_size
from esmf.models.subproblem import Subproblem
from esmf.problem.rows import Limits

# A random place is the one of this many draws that lies farthest from the known points.
CANDIDATES = 8
# Random places keep away from this many of the latest starts.
REMEMBERED_STARTS = 200
# A variable with no bounds is drawn within this many of its scales from the incumbent.
OPEN_REACH = 2.0
# Bounds that are too wide to set the scale are still searched, with this many points at a time.
FAR_POINTS = 10
# Bounds that are this many scales apart can only stand for "no bound".
WIDEST_RANGE = 1e13
# Beyond this many variables, a model of the objective across the box is too slow and too poor.
MOST_VARIABLES = 50


class Places:
    """Draws places, away from those that have been visited.

    Attributes
    ----------
    first : ndarray, shape (n,)
        The user's start.
    """

    def __init__(self, context: Context, optima: Optima, first: Floats) -> None:
        self._context, self._optima, self.first = context, optima, first
        self._visited = first[None]

    def note_start(self, u: Floats) -> None:
        """Keep later places away from `u`."""
        self._visited = np.concatenate((self._visited[1 - REMEMBERED_STARTS :], u[None]))

    def box(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper corner of the box in which places are drawn."""
        region, best = self._context.region, self._context.incumbent.point
        centre = self.first if best is None else best.u
        reach = OPEN_REACH * self._context.scale.axes_at(centre)
        reach = np.where(region.variables.boxed, np.inf, reach)
        return np.maximum(region.lower, centre - reach), np.minimum(region.upper, centre + reach)

    def random_place(self) -> Floats:
        """Return a point of the region far from those that are known."""
        context, (low, high) = self._context, self.box()
        shares = context.rng.random((CANDIDATES, low.size))
        ends = (optimum.point.u[None] for optimum in self._optima.found)
        known = (np.vstack([self._visited, *ends, *context.archive.u]) - low) / (high - low)
        gaps = np.minimum.reduce(cdist(shares, known, "sqeuclidean"), 1)
        place: Floats = low + (high - low) * shares[gaps.argmax()]
        # A variable that has turned out to be tiny is drawn evenly from its decades.
        zero = context.region.variables.zero
        for i in np.flatnonzero(context.scale.shortened):
            least = min(context.scale.least_axes[i] / 100, 1.0)
            size = (place[i] - zero[i]) * least ** context.rng.random()
            place[i] = np.clip(zero[i] + size, low[i], high[i])
        return context.region.project(place)

    def across_loose_bounds(self) -> Floats | None:
        """Return points spread over any range that is too wide to have set the scale."""
        region, rng, best = self._context.region, self._context.rng, self._context.incumbent.point
        widths = region.upper - region.lower
        loose = ~region.variables.boxed & (widths <= WIDEST_RANGE)
        if best is None or not loose.any():
            return None
        # A Latin hypercube in those variables, and the incumbent's values in the others.
        strata = rng.permuted(np.tile(np.arange(FAR_POINTS), (loose.sum(), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / FAR_POINTS
        points = np.tile(best.u, (FAR_POINTS, 1))
        points[:, loose] = region.lower[loose] + shares * widths[loose]
        return region.project(points)

    def unconstrained_minimum(self) -> Floats | None:
        """Return the minimum of a model of the objective alone, if there are constraints.

        The best feasible point is often the one nearest to it, even across infeasible ground.
        """
        context, n = self._context, self.first.size
        archive, best = context.archive, context.incumbent.point
        has_constraints = context.limits.lower.size > 0
        if best is None or len(archive) < n + 3 or not has_constraints or n > MOST_VARIABLES:
            return None
        offsets = archive.u - best.u
        squares = np.square(offsets).sum(1)
        usable = np.flatnonzero(squares > 1e-12)
        farthest = usable[np.argsort(squares[usable])][-model_size(n) :]
        if farthest.size <= n:
            return None
        models = fit_afresh(offsets[farthest], archive.values[farthest, :1] - best.fun)
        if models is None:
            return None
        problem, (low, high) = (
            Subproblem(models, Limits(*np.empty((2, 0))), np.empty(0)),
            self.box(),
        )
        step = problem.solve(low - best.u, high - best.u, np.empty(0))
        return context.region.project(best.u + step.d)
