"""The edge of a region where points are no good, as one more constraint of the model step.

Points are no good where the simulator fails, where a pass/fail row fails,
and beyond a jump in the objective. No smooth model fits any of those, and the best point often
lies right on their edge.
"""

from collections.abc import Callable

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.surrogate.classifier import Classifier, classify
from esmf.local.workspace import Workspace
from esmf.models.subproblem import Step, Subproblem
from esmf.noise.replicates import replicate_of
from esmf.problem.rows import Limits

# The classifier sees the nearest points: this many a variable, and at most this many.
POINTS_PER_VARIABLE, MOST_POINTS = 12, 240
# A step aims at a level of the classifier, which is one at the nearest bad points. Its depth below
# that grows by this factor after a bad step, and shrinks by it after a good one. So half of the
# steps are good, which teaches the most.
DEEPENING, LEAST_DEPTH, MOST_DEPTH = 1.4, 0.5, 30.0
# Failures belong to a region once this many have failed again at a twin, and none has worked.
# After that, a twin is due whenever the count of failures has grown by the second factor.
REPEATED_FAILURES, BACKOFF = 3, 2


class HiddenConstraint:
    """Maps the edge near one run's iterate.

    Attributes
    ----------
    binds : bool
        It held the last step back.
    has_corner : bool
        One smooth surface cannot part all the nearest points.
    is_oblique : bool
        A bad point lies within the box around the good ones, so no limit on one variable bars it.
    """

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._classifier: Classifier | None = None
        self.binds = self.has_corner = self.is_oblique = False
        self._depth = 1.0
        self._failures = self._repeated_failures = 0
        self._next_twin, self._by_chance = 0.0, False

    @property
    def known(self) -> bool:
        """Whether there is an edge nearby."""
        return self._classifier is not None

    @property
    def failures_mark_a_region(self) -> bool:
        """Whether failures have been shown to depend on the place."""
        return self._repeated_failures >= REPEATED_FAILURES

    def second_try(self, point: Point, purpose: Purpose) -> Evaluating[Point]:
        """Return `point`; or if it may have failed by chance, the result at a twin."""
        if point.index < 0 or point.barred or point.valid:
            return point
        self._failures += 1
        if self.failures_mark_a_region and self._failures < self._next_twin:
            return point
        self._next_twin = BACKOFF * self._failures
        twin = replicate_of(point.u, self._state.region, self._state.axes)
        (point,) = yield from self._state.evaluate(twin[None], purpose)
        self._by_chance |= point.valid
        self._repeated_failures = 0 if self._by_chance else self._repeated_failures + 1
        return point

    def fit(self, good: Floats, bad: Floats, bars_are_modelled: bool) -> None:
        """Part the offsets of `good` points from those of `bad` ones, and of the run's failures."""
        state = self._state
        if places := [
            point.u
            for point in state.incomplete
            if (not bars_are_modelled if point.barred else self.failures_mark_a_region)
        ]:
            bad = np.vstack([bad, state.steps_to(np.array(places))])
        self._classifier = None
        self.binds = self.has_corner = self.is_oblique = False
        if len(bad):
            offsets = np.vstack([good, bad])
            count = min(POINTS_PER_VARIABLE * offsets.shape[1], MOST_POINTS)
            nearest = np.argsort(np.vecdot(offsets, offsets), kind="stable")[:count]
            self._classifier = found = classify(offsets[nearest], nearest >= len(good))
            self.has_corner = found is not None and len(found.points) <= nearest.size
            within = (good.min(0, initial=0) <= offsets) & (offsets <= good.max(0, initial=0))
            self.is_oblique = bool(within[nearest[nearest >= len(good)]].all(1).any())

    def solve(
        self, problem: Subproblem, multipliers: Floats, solver: Callable[[Subproblem, Floats], Step]
    ) -> Step:
        """Solve `problem` on this side of the edge."""
        assert self._classifier is not None
        limits = Limits(np.array([-np.inf]), np.array([1 - self._depth]))
        # If the edge holds the optimum alone, its pull balances the objective's slope.
        pull = problem.models.steepness[0] * self._classifier.margin
        # Where both cannot be had, keeping to this side counts for far more than the other rows.
        fenced = problem.with_rows(self._classifier, limits, np.array([1e-3]))
        step = solver(fenced, np.append(multipliers, pull))
        self.binds = bool(step.multipliers[-1]) or not step.attainable
        return step._replace(predicted=step.predicted[:-1], multipliers=step.multipliers[:-1])

    def note_step(self, fell: bool) -> None:
        """See whether a step ended beyond the edge."""
        depth = self._depth * DEEPENING if fell else self._depth / DEEPENING
        self._depth = min(max(depth, LEAST_DEPTH), MOST_DEPTH)
