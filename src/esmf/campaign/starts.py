"""Where each new local run begins. The first begins at the user's start."""

from dataclasses import replace

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.neighbours import Neighbours
from esmf.campaign.optima import Optima
from esmf.campaign.places import Places
from esmf.campaign.presets import FIRST_RADIUS, first_radius
from esmf.campaign.start import Origin, Start
from esmf.data.archive import Archive
from esmf.data.point import Point

# A run from a good point begins with at most this trust radius, in box widths.
POLISH_RADIUS = 0.01
# It begins with at least this radius, so that its first differences are not lost in rounding.
LEAST_RADIUS = 1e-7
# Among several optima, one restart in this many is from a new place, and the others are hops.
NEW_PLACE_TURN = 3
# A hop goes a share of the way from the incumbent to a random place. The share is log-uniform in
# this range.
HOP_RANGE = 1e-3, 0.5
# A search follows up at most this many infeasible points that undercut its best optimum.
FOLLOW_UPS = 2
# Such a point pays for its violation at this multiple of the multipliers.
FOLLOW_UP_PRICE = 3.0
# It must then still be lower by this many times the resolution of the objective.
FOLLOW_UP_LEAD = 1e4


class Starts:
    """Chooses the starts of local runs.

    Attributes
    ----------
    fresh : int
        The runs from new places that have begun.
    radius_at_start : float
        The first trust radius of the first of those.
    """

    def __init__(self, context: Context, optima: Optima, places: Places) -> None:
        self._context, self._optima, self._places = context, optima, places
        self._queued: list[Start] = []
        self.neighbours = Neighbours(context)
        self.fresh = self._follow_ups = self._restarts_among_optima = 0
        self._beside_best: Archive | None = None
        self.radius_at_start = first_radius(context)

    @property
    def has_queue(self) -> bool:
        """Whether some starts come before any new place."""
        return bool(self._queued or self.neighbours.starts)

    def next_start(self) -> Start:
        """Return a start that is queued, or else a hop, or else a new place."""
        queue = self._queued or self.neighbours.starts
        return queue.pop() if queue else self._hop() or self._new_place()

    def _new_place(self) -> Start:
        """Return the user's start the first time, and an unexplored place after that."""
        context, places = self._context, self._places
        self.fresh += 1
        if self.fresh % 2 == 0 and (far := places.across_loose_bounds()) is not None:
            return Start(far[0], first_radius(context), rivals=far[1:])
        if self.fresh == 1:
            u = places.first
        elif self.fresh == 2 and (minimum := places.unconstrained_minimum()) is not None:
            u = minimum
        else:
            u = places.random_place()
        places.note_start(u)
        radius = self.radius_at_start if self.fresh == 1 else first_radius(context)
        return Start(u, radius, Origin.NEW_PLACE, context.archive)

    def _hop(self) -> Start | None:
        """Return a start near the best of several optima, as in basin hopping, if one is due.

        Good optima tend to lie together, at any scale. With no budget, it would only delay the end.
        """
        context, best = self._context, self._context.incumbent.point
        affordable = context.options.open_ended and context.budget.left and context.has_ample_budget
        if best is None or self._optima.distinct_values < 2 or not affordable:
            return None
        self._restarts_among_optima += 1
        if self._restarts_among_optima % NEW_PLACE_TURN == 0:
            return None
        shortest, longest = HOP_RANGE
        share = shortest * (longest / shortest) ** context.rng.random()
        u = context.region.project(best.u + share * (self._places.random_place() - best.u))
        return Start(u, share * first_radius(context), Origin.LEAD)

    def polish(self, point: Point, vetted: bool, radius: float = POLISH_RADIUS) -> Start:
        """Return a start that takes a good `point` to convergence."""
        radius = min(max(radius, LEAST_RADIUS), POLISH_RADIUS)
        known = self._beside_best
        adopted = known.latest(len(known))[::-1] if known and known.point(point.index) else ()
        return Start(point.u, radius, Origin.VETTED if vetted else Origin.POLISH, adopted=adopted)

    def among_known_points(self, best: Point) -> Start:
        """Return a start at `best` whose first models come from the points around it."""
        context = self._context
        known = context.archive.latest(len(context.archive))
        distances = [float(context.scale.distances(point.u, best.u)) for point in known]
        spacing = max(sorted(distances)[: best.u.size + 1], default=0)
        radius = float(np.clip(spacing, POLISH_RADIUS, FIRST_RADIUS))
        # The nearest come last, so that they stay in the run's archive.
        adopted = [known[i] for i in np.argsort(distances, kind="stable")[::-1]]
        return Start(best.u, radius, Origin.LEAD, context.archive, adopted=adopted)

    def plan_neighbourhood_search(self, best: Point, archive: Archive, has_switches: bool) -> None:
        """Queue the discrete neighbours of `best`, whose run has left this `archive`."""
        self._queued, self._beside_best = [], archive
        self.neighbours.surround(best, archive, has_switches)

    def repeat(self, start: Start, end: Point) -> None:
        """Queue `start` again, from the `end` of its run if that is valid, with no old points."""
        self._beside_best = None
        u = self._context.region.project(end.u) if end.valid else start.u
        self._queued.append(replace(start, u=u, borrowed=None, held=None, rivals=None, adopted=()))

    def follow_up(self, end: Point, multipliers: Floats) -> None:
        """Queue a start that undercuts the best `end` even after paying for its violation.

        Then the end is not the best that the limits allow, or a jump lies between the two.
        """
        context, archive = self._context, self._context.archive
        if not multipliers.any() or self._follow_ups >= FOLLOW_UPS or not len(archive):
            return
        violations = context.limits.violations(archive.values[:, 1:])
        bounds = archive.values[:, 0] + FOLLOW_UP_PRICE * violations @ abs(multipliers)
        bounds[(violations * (multipliers == 0)).any(1)] = np.inf
        if bounds.min() < end.fun - FOLLOW_UP_LEAD * context.resolution(end):
            self._follow_ups += 1
            u = archive.u[bounds.argmin()].copy()
            self._queued.append(Start(u, POLISH_RADIUS, Origin.LEAD))
