"""The distinct places where runs have ended, and whether there are likely to be more."""

import math
from itertools import pairwise

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import NEGLIGIBLE_MOVE, Context
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.stopping import all_optima_seem_found
from esmf.data.point import Point

# Two runs that converged have ended at the same optimum if they are this near, in box widths.
SAME_PLACE = 1e-3
# If either did not converge, its end is less exact, and this is near enough.
ROUGH_PLACE = 0.05
# Only this many of the best optima are remembered, so that the work per run stays bounded.
MOST_OPTIMA = 100
# Optima this far apart, in box widths, show a large-scale structure that is worth finding.
SETTLED_APART = 0.1
# Runs that got stuck may have been on their way to the same place, so they must be this far apart.
STUCK_APART = 0.3
# The best optimum is compared with this many of the next best, to see if they are far apart.
RUNNERS_UP = 4
# An infeasible end beats another only if its violation is less by this share.
LESS_VIOLATION = 1e-3


class Optima:
    """Sorts the ends of local runs into distinct optima.

    Attributes
    ----------
    found : list of Outcome
        The best first.
    runs : int
        The runs from new places that have ended.
    independent_runs : int
        Those of them that found a valid point, and did not start near the incumbent.
    distinct_values : int
        The different values at which runs have ended.
    are_far_apart : bool
        The best runs have ended in places far apart.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.found: list[Outcome] = []
        self.runs = self.independent_runs = 0
        self.distinct_values = 0
        self.are_far_apart = False

    @property
    def best(self) -> Outcome | None:
        """The best end so far."""
        return self.found[0] if self.found else None

    @property
    def all_seem_found(self) -> bool:
        """Whether so many runs have ended at so few optima that no other is likely."""
        return all_optima_seem_found(
            self.independent_runs, self.distinct_values, self.are_far_apart
        )

    @property
    def runs_agree(self) -> bool:
        """Whether more than one independent run has ended at the best value."""
        return self.agreeing_runs() > 1

    def add(self, outcome: Outcome, is_fresh: bool, independent: bool) -> bool:
        """Take in the end of a run, as `LocalRun` flags it. Return whether it is the best yet."""
        context, point = self._context, outcome.point
        self.runs += is_fresh
        if not point.valid:
            return False
        self.independent_runs += independent
        for known in self.found if outcome.ending is Ending.OUTCLASSED else ():
            if known.point is point:
                known.visits += independent
                return False
        outcome.resolution = max(outcome.resolution, context.resolution(point))
        outcome.visits = int(independent)
        best = self.best
        better = best is None or self.beats(point, best)
        nearby = zip(self.found, self._distances(point).tolist(), strict=True)
        for duplicate in [other for other, gap in nearby if self._same(outcome, other, gap)]:
            self.found.remove(duplicate)
            keep, drop = (
                (outcome, duplicate) if self._replaces(outcome, duplicate) else (duplicate, outcome)
            )
            keep.visits += drop.visits
            outcome = keep
        self.found.append(outcome)
        self.found.sort(key=self._rank)
        del self.found[MOST_OPTIMA:]
        # Beside a feasible end, all the infeasible ones count as one value: a run that got lost.
        feasible = sum(not self._context.shortfall(other.point) for other in self.found)
        counted = self.found[: feasible + 1] if feasible else self.found
        self.distinct_values = 1 + sum(not self._same_value(*pair) for pair in pairwise(counted))
        runners_up = self.found[1 : 1 + RUNNERS_UP]
        self.are_far_apart = any(self._far_apart(self.found[0], other) for other in runners_up)
        return better

    def beats(self, point: Point, outcome: Outcome) -> bool:
        """Whether `point` is better than the end of a run by more than its resolution."""
        mine, theirs = self._context.shortfall(point), self._context.shortfall(outcome.point)
        if mine or theirs:
            return mine < (1 - LESS_VIOLATION) * theirs
        return point.fun < outcome.point.fun - outcome.resolution

    def certificate(self, point: Point) -> Outcome | None:
        """Return a converged run that ended at `point`, or at a value as good."""
        for outcome in self.found:
            if outcome.converged and (
                not self.beats(point, outcome)
                or self._context.scale.distances(outcome.point.u, point.u) <= NEGLIGIBLE_MOVE
            ):
                return outcome
        return None

    def agreeing_runs(self) -> int:
        """Return how many independent runs have ended at the best value, wherever that was."""
        best = self.best
        if best is None:
            return 0
        return sum(o.visits for o in self.found if self._same_value(o, best))

    def _distances(self, point: Point) -> Floats:
        places = np.array([optimum.point.u for optimum in self.found])
        return self._context.scale.distances(places.reshape(-1, point.u.size), point.u)

    def _far_apart(self, one: Outcome, other: Outcome) -> bool:
        stuck = STUCK_APART if self._context.region.variables.boxed.all() else math.inf
        least = SETTLED_APART if one.settled and other.settled else stuck
        return bool(self._context.scale.distances(other.point.u, one.point.u) > least)

    def _rank(self, outcome: Outcome) -> tuple[float, float]:
        return self._context.shortfall(outcome.point), outcome.point.fun

    def _replaces(self, outcome: Outcome, duplicate: Outcome) -> bool:
        if outcome.converged != duplicate.converged and self._same_value(outcome, duplicate):
            return outcome.converged
        if outcome.ending is duplicate.ending is Ending.NOISE_FLOOR:
            return outcome.resolution < duplicate.resolution  # the surer estimate, not the luckier
        return self._rank(outcome) < self._rank(duplicate)

    def _same_value(self, one: Outcome, other: Outcome) -> bool:
        return not (self.beats(one.point, other) or self.beats(other.point, one))

    def _same(self, one: Outcome, other: Outcome, distance: float) -> bool:
        exact = one.ending is other.ending is Ending.CONVERGED
        if distance > (SAME_PLACE if exact else ROUGH_PLACE):
            return False
        # A run that got stuck on its way to a better end nearby has not found another optimum.
        stuck = not max(one, other, key=self._rank).settled
        # Two estimates at one place differ only by chance.
        noisy = one.ending is other.ending is Ending.NOISE_FLOOR
        return stuck or noisy or self._same_value(one, other)
