"""What no smooth model fits: rows that only pass or fail, rows that level off, and jumps."""

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.local.surrogate.discontinuity import Discontinuity
from esmf.local.surrogate.hidden_constraint import HiddenConstraint
from esmf.local.workspace import Workspace
from esmf.problem.rows import Limits


class Obstacles:
    """Sorts the points near the iterate into those to fit, and those that map the `edge`.

    Attributes
    ----------
    plateaus : ndarray
        The violation at which each row has levelled off; or infinity. While points that far out
        are among the nearest, the row's values outside its limits count only as a failure.
    pass_fail : ndarray of bool
        The rows that say nothing of the way to their edge.
    is_blind : bool
        Some row that is violated nearby gives no warning from the inside.
    """

    def __init__(self, state: Workspace) -> None:
        self._state, self.hidden_constraint, self.discontinuity = (
            state,
            HiddenConstraint(state),
            Discontinuity(),
        )
        self.pass_fail: Flags = np.zeros(state.values.size - 1, dtype=bool)
        self.plateaus, self.is_blind = np.full(self.pass_fail.size, np.inf), False

    def sort(self, offsets: Floats, values: Floats, count: int) -> tuple[Flags, Flags, Flags]:
        """Return which points are good, which are bad, and which of the first `count` to fit.

        They come nearest first, and their `values` begin with the iterate's.
        """
        limits, rows = self._state.merit.limits, values[:count, 1:]
        self.pass_fail = pass_fail_rows(values[:, 1:], limits)
        if not self._state.iterate.violation:
            self.pass_fail |= limits.violations(rows).max(0) > self.plateaus / 2
        self.is_blind = _are_clipped(rows, limits)
        bad = self._fail_a_row(values[1:])
        good, fitted = ~bad, np.arange(bad.size) < count
        if self.discontinuity.height and len(offsets):
            rises = values[1 : 1 + count, 0] - values[0, 0]
            fitted[:count], beyond = self.discontinuity.sides(offsets[:count], rises)
            bad[:count] |= beyond
            good &= fitted | (not self.discontinuity.height)
        return good, bad, fitted

    def crossed_by(self, point: Point, length: float) -> bool:
        """See the result of a step of that `length`, and return if it lies beyond a known edge."""
        state = self._state
        fell = point.values is None or bool(self._fail_a_row(point.values[None])[0])
        # Between the values of a discrete variable, jumps are the rule.
        if not (fell or state.region.lattice.present):
            fell = self.discontinuity.note_step(length, point.fun - state.iterate.fun)
        if self.hidden_constraint.known:
            self.hidden_constraint.note_step(fell)
        return fell and self.hidden_constraint.known

    def _fail_a_row(self, values: Floats) -> Flags:
        violations = self._state.merit.limits.violations(values[:, 1:])
        return np.asarray(violations[:, self.pass_fail].any(1))


def pass_fail_rows(rows: Floats, limits: Limits) -> Flags:
    """Return which rows have only the first point's value, which passes, and one that fails."""
    flags: Flags = np.count_nonzero(rows == rows[0], axis=0) > 1
    rows, limits = rows[:, flags], Limits(limits.lower[flags], limits.upper[flags])
    outside, same = limits.violations(rows) > 0, rows == rows[0]
    failing = np.where(outside, rows, -np.inf).max(0) == np.where(outside, rows, np.inf).min(0)
    flags[flags] = (same != outside).all(0) & failing
    return flags


def _are_clipped(rows: Floats, limits: Limits) -> bool:
    """Whether some row is violated at one point, and exactly at its limit at all that meet it."""
    outside = (limits.violations(rows) > 0).sum(0)
    at_limit = ((rows == limits.lower) | (rows == limits.upper)).sum(0)
    return bool(((outside > 0) & (at_limit > 2) & (at_limit + outside == len(rows))).any())
