"""What no smooth model fits: constraints that only pass or fail or that level off, and jumps.

All are treated as one hidden constraint. A point is *good* if it passes that, and else *bad*.
"""

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.local.surrogate.discontinuity import Discontinuity
from esmf.local.surrogate.hidden_constraint import HiddenConstraint
from esmf.local.workspace import Workspace
from esmf.problem.rows import Limits

# A constraint that has levelled off counts as pass/fail while some nearby point has this share of
# the plateau's violation, since its values out there would mislead the models.
NEAR_PLATEAU = 0.5


class Obstacles:
    """Sorts the points near the iterate into those to fit, and those that are bad.

    Attributes
    ----------
    plateaus : ndarray, shape (m,)
        The violation at which each constraint has levelled off; or infinity. While points that far
        out are among the nearest, a violation of that constraint counts only as a failure.
    pass_fail : ndarray of bool, shape (m,)
        The constraints whose values do not show how far away their boundary is.
    is_blind : bool
        Some constraint that is violated nearby is clipped, as max(0, g) is, and so gives no warning
        from the inside.
    """

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self.hidden_constraint = HiddenConstraint(state)
        self.discontinuity = Discontinuity()
        self.pass_fail: Flags = np.zeros(state.values.size - 1, dtype=bool)
        self.plateaus = np.full(self.pass_fail.size, np.inf)
        self.is_blind = False

    def sort(self, offsets: Floats, values: Floats, count: int) -> tuple[Flags, Flags, Flags]:
        """Return which points are good, which are bad, and which of the first `count` to fit.

        They come nearest first, and their `values` begin with the iterate's.
        """
        limits = self._state.merit.limits
        constraints = values[:count, 1:]
        self.pass_fail = pass_fail_constraints(values[:, 1:], limits)
        if not self._state.iterate.violation:
            self.pass_fail |= limits.violations(constraints).max(0) > NEAR_PLATEAU * self.plateaus
        self.is_blind = _are_clipped(constraints, limits)
        bad = self._fail_a_constraint(values[1:])
        good = ~bad
        fitted = np.arange(bad.size) < count
        if self.discontinuity.height and len(offsets):
            rises = values[1 : 1 + count, 0] - values[0, 0]
            fitted[:count], beyond = self.discontinuity.sides(offsets[:count], rises)
            bad[:count] |= beyond
            if self.discontinuity.height:  # The points may have disproved the jump.
                good &= fitted
        return good, bad, fitted

    def crossed_by(self, point: Point, length: float) -> bool:
        """See the result of a step. Return whether it fails a hidden constraint that is known."""
        state = self._state
        crossed = point.values is None or bool(self._fail_a_constraint(point.values[None])[0])
        # Between the values of a discrete variable, jumps are the rule.
        if not (crossed or state.region.lattice.present):
            crossed = self.discontinuity.note_step(length, point.fun - state.iterate.fun)
        if self.hidden_constraint.known:
            self.hidden_constraint.note_step(crossed)
        return crossed and self.hidden_constraint.known

    def _fail_a_constraint(self, values: Floats) -> Flags:
        violations = self._state.merit.limits.violations(values[:, 1:])
        return np.asarray(violations[:, self.pass_fail].any(1))


def pass_fail_constraints(constraints: Floats, limits: Limits) -> Flags:
    """Return which constraints take just two values: the first point's, and one that fails.

    `constraints` holds their values, with a row for each point.
    """
    flags: Flags = np.count_nonzero(constraints == constraints[0], axis=0) > 1
    constraints = constraints[:, flags]
    limits = Limits(limits.lower[flags], limits.upper[flags])
    outside, same = limits.violations(constraints) > 0, constraints == constraints[0]
    failing = np.where(outside, constraints, -np.inf).max(0) == np.where(
        outside, constraints, np.inf
    ).min(0)
    flags[flags] = (same != outside).all(0) & failing
    return flags


def _are_clipped(constraints: Floats, limits: Limits) -> bool:
    """Whether some constraint is violated somewhere, and exactly at its limit everywhere else."""
    outside = (limits.violations(constraints) > 0).sum(0)
    at_limit = ((constraints == limits.lower) | (constraints == limits.upper)).sum(0)
    return bool(((outside > 0) & (at_limit > 2) & (at_limit + outside == len(constraints))).any())
