"""Where each new run begins."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Floats
from esmf.campaign.context import ARCHIVE_SIZE, Context
from esmf.campaign.neighbours import Neighbours
from esmf.campaign.optima import Optima
from esmf.campaign.presets import FIRST_RADIUS, first_radius
from esmf.campaign.start import Origin, Start
from esmf.campaign.survey import Survey
from esmf.campaign.wide import WideRun
from esmf.models.interpolation import fit_afresh, model_size
from esmf.models.subproblem import Subproblem
from esmf.problem.rows import Limits
from esmf.strategy.cma import default_popsize
from esmf.strategy.point import Archive, Point

# The range of the first trust radius, in box widths, of a run from a good point.
POLISH_RADIUS, LEAST_RADIUS = 0.01, 1e-7
# A random start is the one of this many that lies farthest from the known points.
CANDIDATES = 8
REMEMBERED_PLACES = 200
# Among several optima, one restart in so many is from a new place. The others go a share of the way
# there from the best point, which is drawn evenly from the decades in this range.
NEW_PLACE_TURN, SHORTEST_HOP, LONGEST_HOP = 3, 1e-3, 0.5
# With no box, starts are drawn this many scales around the best point.
OPEN_REACH = 2.0
# Bounds too wide to set the scale are still searched, with this many points for every other
# restart, unless they are so many scales apart that they can only stand for "no bound".
FAR_POINTS, WIDEST_RANGE = 10, 1e13
# A point is followed up if it leads by this many resolutions at this multiple of the multipliers.
FOLLOW_UPS, FOLLOW_UP_LEAD, FOLLOW_UP_PRICE = 2, 1e4, 3.0
# A global run has the population that the evaluations to come allow for this many generations.
# That is at least the second figure in default populations, and at most the third a variable.
GENERATIONS, LEAST_POPULATION, LARGEST_POPULATION, GLOBAL_SIGMA = 130, 2.2, 8, 0.2
# The population of a wide run around the best point, in default populations, and its first σ.
NEARBY_POPULATION, NEARBY_SIGMA = 2, 0.02


class Starts:
    """Chooses the starts of local runs and of wide ones.

    Attributes
    ----------
    fresh : int
        The local runs from new places so far.
    global_runs : int
        The wide runs that have been spread across the box.
    """

    def __init__(self, context: Context, optima: Optima, first: Floats) -> None:
        self._context, self._optima = context, optima
        self._first = first
        self._visited = first[None]
        self._queued: list[Start] = []
        self.neighbours = Neighbours(context)
        self.fresh = 0
        self._beside_best: Archive | None = None
        self._nearby_runs = self.global_runs = self._followed_up = self._hops = 0

    @property
    def has_queue(self) -> bool:
        """Whether some starts come before any new place."""
        return bool(self._queued or self.neighbours.starts)

    def next_start(self) -> Start:
        """Return one that is queued, or else a restart."""
        queue = self._queued or self.neighbours.starts
        return queue.pop() if queue else self._hop() or self._new_place()

    def plan_neighbourhood_search(self, best: Point, archive: Archive, gate: bool) -> None:
        """Queue the discrete neighbours of `best`, whose run has left this `archive`."""
        self._queued, self._beside_best = [], archive
        self.neighbours.surround(best, archive, gate)

    def polish(self, point: Point, vetted: bool, radius: float = POLISH_RADIUS) -> Start:
        """Return a start that takes a good point to convergence."""
        radius = min(max(radius, LEAST_RADIUS), POLISH_RADIUS)
        known = self._beside_best
        adopted = known.latest(len(known))[::-1] if known and known.point(point.index) else ()
        return Start(point.u, radius, Origin.VETTED if vetted else Origin.POLISH, adopted=adopted)

    def summit(self, best: Point) -> Start:
        """Return a start at the `best` point that the model of the box has found."""
        context = self._context
        known = context.archive.latest(len(context.archive))
        distances = [float(context.scale.distances(point.u, best.u)) for point in known]
        radius = np.clip(
            max(sorted(distances)[: best.u.size + 1], default=0), POLISH_RADIUS, FIRST_RADIUS
        )
        # The nearest come last, so that they stay in the run's archive.
        adopted = [known[i] for i in np.argsort(distances, kind="stable")[::-1]]
        return Start(best.u, float(radius), Origin.LEAD, context.archive, adopted=adopted)

    def repeat(self, start: Start, end: Point) -> None:
        """Queue `start` again, from the `end` of its run if that is valid, with no old points."""
        self._context.archive, self._beside_best = Archive(ARCHIVE_SIZE), None
        u = self._context.region.project(end.u) if end.valid else start.u
        self._queued.append(replace(start, u=u, borrowed=None, held=None, rivals=None, adopted=()))

    def _hop(self) -> Start | None:
        """Return a start near the best of several optima, if it is the turn of one.

        Good optima tend to lie together, at any scale. With no budget, it would only delay the end.
        """
        context, record = self._context, self._context.record
        affordable = context.options.open_ended and context.budget.left and context.ample
        if record is None or self._optima.kinds < 2 or not affordable:
            return None
        self._hops += 1
        if self._hops % NEW_PLACE_TURN == 0:
            return None
        share = SHORTEST_HOP * (LONGEST_HOP / SHORTEST_HOP) ** context.rng.random()
        u = context.region.project(record.u + share * (self.random_place() - record.u))
        return Start(u, share * first_radius(context), Origin.LEAD)

    def _new_place(self) -> Start:
        """Return the user's start the first time, and an unexplored place after that."""
        context = self._context
        self.fresh += 1
        if self.fresh % 2 == 0 and (far := self._across_loose_bounds()) is not None:
            return Start(far[0], first_radius(context), rivals=far[1:])
        if self.fresh == 1:
            u = self._first
        elif self.fresh == 2 and (relaxed := self._relaxed_minimum()) is not None:
            u = relaxed
        else:
            u = self.random_place()
        self._visited = np.concatenate((self._visited[1 - REMEMBERED_PLACES :], u[None]))
        return Start(u, first_radius(context), Origin.NEW_PLACE, context.archive)

    def nearby_run(self, record: Point) -> WideRun:
        """Return a population around the best point."""
        self._nearby_runs += 1
        size = NEARBY_POPULATION * default_popsize(record.u.size) * math.sqrt(self._nearby_runs)
        axes = self._context.scale.axes_at(record.u)
        return WideRun(self._context, record.u, axes, NEARBY_SIGMA, int(size), nearby=True)

    def global_run(self, record: Point) -> WideRun:
        """Return a population across the box: about its centre, the best point, then anywhere."""
        context, n = self._context, record.u.size
        low, high = self._box()
        first_means = (low + high) / 2, record.u
        mean = first_means[self.global_runs] if self.global_runs < 2 else self.random_place()
        largest = min(max(LARGEST_POPULATION * n, 30), 200)
        size = min(context.budget.horizon // GENERATIONS, largest)
        size = max(size, int(LEAST_POPULATION * default_popsize(n)))
        self.global_runs += 1
        axes = np.maximum(context.scale.axes_at(mean), context.scale.shortened)
        sigma = GLOBAL_SIGMA * float(((high - low) / axes).mean())
        return WideRun(context, context.region.project(mean), axes, sigma, size, nearby=False)

    def survey(self) -> Survey:
        """Return a look across the box."""
        return Survey(self._context, *self._box())

    def _across_loose_bounds(self) -> Floats | None:
        """Return points spread over any range that is too wide to have set the scale."""
        region, rng, record = self._context.region, self._context.rng, self._context.record
        widths = region.upper - region.lower
        loose = ~region.variables.boxed & (widths <= WIDEST_RANGE)
        if record is None or not loose.any():
            return None
        # A Latin hypercube in those variables, and the best point's values in the others.
        strata = rng.permuted(np.tile(np.arange(FAR_POINTS), (loose.sum(), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / FAR_POINTS
        points = np.tile(record.u, (FAR_POINTS, 1))
        points[:, loose] = region.lower[loose] + shares * (region.upper - region.lower)[loose]
        return region.project(points)

    def follow_up(self, end: Point, multipliers: Floats) -> None:
        """Queue a start that undercuts the best `end` even after paying for its violation.

        Then the end is not the best that the limits allow, or a jump lies between the two.
        """
        context, archive = self._context, self._context.archive
        if not multipliers.any() or self._followed_up >= FOLLOW_UPS or not len(archive):
            return
        violations = context.limits.violations(archive.values[:, 1:])
        bounds = archive.values[:, 0] + FOLLOW_UP_PRICE * violations @ abs(multipliers)
        bounds[(violations * (multipliers == 0)).any(1)] = np.inf
        if bounds.min() < end.fun - FOLLOW_UP_LEAD * context.resolution(end):
            self._followed_up += 1
            self._queued.append(
                Start(archive.u[bounds.argmin()].copy(), POLISH_RADIUS, Origin.LEAD)
            )

    def _box(self) -> tuple[Floats, Floats]:
        region, record = self._context.region, self._context.record
        centre = self._first if record is None else record.u
        reach = np.where(
            region.variables.boxed, np.inf, OPEN_REACH * self._context.scale.axes_at(centre)
        )
        return np.maximum(region.lower, centre - reach), np.minimum(region.upper, centre + reach)

    def random_place(self) -> Floats:
        """Return a point of the region far from those that are known."""
        context = self._context
        low, high = self._box()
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

    def _relaxed_minimum(self) -> Floats | None:
        """Return the minimum of the objective's model, the constraints aside.

        The best feasible point is often the one nearest to it, even across infeasible ground.
        """
        context, n = self._context, self._first.size
        archive, record = context.archive, context.record
        if record is None or len(archive) < n + 3 or not context.limits.lower.size or n > 50:
            return None
        offsets = archive.u - record.u
        squares = np.square(offsets).sum(1)
        usable = np.flatnonzero(squares > 1e-12)
        nearest = usable[np.argsort(squares[usable])][-model_size(n) :]
        if nearest.size <= n:
            return None
        models = fit_afresh(offsets[nearest], archive.values[nearest, :1] - record.fun)
        if models is None:
            return None
        none = Limits(np.empty(0), np.empty(0))
        low, high = self._box()
        problem = Subproblem(models, none, np.empty(0))
        step = problem.solve(low - record.u, high - record.u, np.empty(0))
        return context.region.project(record.u + step.d)
