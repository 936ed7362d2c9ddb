"""A hidden constraint, mapped by a classifier and added to the model step as one more constraint.

Points are *bad* where the simulator fails, where a pass/fail constraint fails, and beyond a jump in
the objective. No smooth model fits any of those, and the best point often lies right on the
boundary between the good points and the bad.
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

# The classifier sees this many of the nearest points for each variable. More would fix the boundary
# better, but over a larger area, where one cubic may not fit it.
POINTS_PER_VARIABLE = 12
# The classifier sees at most this many points, since its cost grows with their cube.
MOST_POINTS = 240
# A step aims at a level of the classifier, which is one at the nearest bad points. Its depth below
# one grows by this factor after a bad step, and shrinks by it after a good one. So half of the
# steps are good, which says the most about the boundary.
DEEPENING = 1.4
# The least depth, which keeps a step short of the nearest bad points. At depth one it aims midway
# between them and the good ones.
LEAST_DEPTH = 0.5
# The greatest depth, so that a series of bad steps cannot drive the run ever farther back.
MOST_DEPTH = 30.0
# Failures are taken to depend on the place, and not on chance, once this many have failed again at
# a replicate, and no replicate has worked.
REPEATED_FAILURES = 3
# From then on, a failure gets a replicate only when the count of failures has grown by this factor.
BACKOFF = 2
# The unit of the classifier's violation. It is small, so that where not all constraints can be met,
# a step keeps to the good side first.
VIOLATION_UNIT = 1e-3


class HiddenConstraint:
    """Maps the boundary of the hidden constraint near one run's iterate.

    Attributes
    ----------
    binds : bool
        The constraint was active in the last subproblem.
    has_corner : bool
        One smooth surface cannot separate all the nearest points.
    is_oblique : bool
        A bad point lies within the bounding box of the good ones, so the constraint is not just a
        set of bounds on single variables.
    """

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._classifier: Classifier | None = None
        self.binds = self.has_corner = self.is_oblique = False
        self._depth = 1.0
        self._failures = self._repeated_failures = 0
        self._next_replicate = 0.0
        self._by_chance = False

    @property
    def known(self) -> bool:
        """Whether a boundary has been found nearby."""
        return self._classifier is not None

    @property
    def failures_mark_a_region(self) -> bool:
        """Whether failures have been shown to depend on the place."""
        return self._repeated_failures >= REPEATED_FAILURES

    def second_try(self, point: Point, purpose: Purpose) -> Evaluating[Point]:
        """Return `point`; or if it may have failed by chance, the result at a replicate."""
        if point.index < 0 or point.barred or point.valid:
            return point
        self._failures += 1
        if self.failures_mark_a_region and self._failures < self._next_replicate:
            return point
        self._next_replicate = BACKOFF * self._failures
        replicate = replicate_of(point.u, self._state.region, self._state.axes)
        (point,) = yield from self._state.evaluate(replicate[None], purpose)
        self._by_chance |= point.valid
        self._repeated_failures = 0 if self._by_chance else self._repeated_failures + 1
        return point

    def fit(self, good: Floats, bad: Floats, barring_is_modelled: bool) -> None:
        """Separate the offsets of `good` points from those of `bad` ones and of the failures.

        Barred points count as bad too, unless models of the constraints that barred them exist.
        """
        state = self._state
        if places := [
            point.u
            for point in state.incomplete
            if (not barring_is_modelled if point.barred else self.failures_mark_a_region)
        ]:
            bad = np.vstack([bad, state.steps_to(np.array(places))])
        self._classifier = None
        self.binds = self.has_corner = self.is_oblique = False
        if not len(bad):
            return
        offsets = np.vstack([good, bad])
        count = min(POINTS_PER_VARIABLE * offsets.shape[1], MOST_POINTS)
        nearest = np.argsort(np.vecdot(offsets, offsets), kind="stable")[:count]
        is_bad = nearest >= len(good)
        self._classifier = found = classify(offsets[nearest], is_bad)
        # A classifier that has left no point out holds them all, and the origin.
        self.has_corner = found is not None and len(found.points) <= nearest.size
        within = (good.min(0, initial=0) <= offsets) & (offsets <= good.max(0, initial=0))
        self.is_oblique = bool(within[nearest[is_bad]].all(1).any())

    def solve(
        self, problem: Subproblem, multipliers: Floats, solver: Callable[[Subproblem, Floats], Step]
    ) -> Step:
        """Solve `problem` on the good side of the boundary, from a guess at its `multipliers`."""
        assert self._classifier is not None
        limits = Limits(np.array([-np.inf]), np.array([1 - self._depth]))
        # If no other constraint is active, this multiplier balances the objective's slope.
        multiplier = problem.models.steepness[0] * self._classifier.margin
        fenced = problem.with_rows(self._classifier, limits, np.array([VIOLATION_UNIT]))
        step = solver(fenced, np.append(multipliers, multiplier))
        self.binds = bool(step.multipliers[-1]) or not step.attainable
        return step._replace(predicted=step.predicted[:-1], multipliers=step.multipliers[:-1])

    def note_step(self, crossed: bool) -> None:
        """Aim deeper inside after a step that `crossed` the boundary, and else nearer to it."""
        depth = self._depth * DEEPENING if crossed else self._depth / DEEPENING
        self._depth = min(max(depth, LEAST_DEPTH), MOST_DEPTH)
