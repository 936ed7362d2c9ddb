"""The check of the user's gradients against the values, which drops those that are wrong.

Over a step s, an output changes by about ½(g₀ + g₁)·s, where g₀ and g₁ are its gradients at the two
ends. That check is free. Where it fails, curvature, a kink or a jump may be to blame, so one very
short step decides.
"""

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.noise_checks import check_for_noise
from esmf.local.surrogate.given_gradients import GivenGradients
from esmf.local.workspace import Workspace
from esmf.noise.replicates import ROUND_OFF
from esmf.noise.rounding import rounding_step

# A gradient is wrong if it misses the change in its output by this share. Less does no harm.
WRONG = 0.01
# Over a step longer than this, in box widths, only a gross miss is suspicious, since the trapezoid
# rule has errors of its own there.
SHORT_STEP = 0.02
# The deciding step is this share of the one that raised the suspicion, so that curvature fades.
DECIDING_SHARE = 1e-3
# It is at least this long, in box widths, so that round-off does not hide the change.
SHORTEST = 1e-7
# An output that is a difference of large terms is off by up to this share of its range.
CANCELLATION = 1e-12
# Noise explains a miss of up to this many standard deviations.
DEVIATIONS = 10
# After a false alarm, the count of suspicious steps must grow by this factor before the next check.
BACKOFF = 4


class GradientCheck:
    """Watches the model steps of one run."""

    def __init__(self, state: Workspace, given: GivenGradients) -> None:
        self._state, self._given = state, given
        self._suspicions, self._next_check = 0, 1

    def after_step(self, origin: Point, end: Point) -> Evaluating[bool]:
        """Check the gradients on a step from `origin` to `end`. Return whether any was dropped."""
        state = self._state
        if origin.gradients is None or end.gradients is None or state.noise.has_outliers:
            return False
        length = float(np.abs((end.u - origin.u) / state.axes).max())
        if not (suspects := self._disagree(origin, end, allow_bend=length > SHORT_STEP)).any():
            return False
        self._suspicions += 1
        if self._suspicions < self._next_check:
            return False
        self._next_check = BACKOFF * self._suspicions
        share = max(DECIDING_SHARE, SHORTEST / length)
        u = state.region.project(origin.u + share * (end.u - origin.u))
        (near,) = yield Request(u[None], Purpose.DIFFERENCE)
        if not (suspects & self._disagree(origin, near, allow_bend=True)).any():
            return False
        # Noise, too, would make the values miss.
        yield from check_for_noise(state, at_once=True)
        wrong = suspects & self._disagree(origin, near, allow_bend=True)
        state.setting.drop_gradients(np.flatnonzero(wrong).tolist())
        self._suspicions, self._next_check = 0, 1
        return bool(wrong.any())

    def _disagree(self, origin: Point, end: Point, allow_bend: bool) -> Flags:
        """Return which outputs have changed between two points by other than their gradients say.

        With `allow_bend`, they may miss by as much as the two gradients differ along the step.
        """
        given = self._given
        checked = given.outputs_at(origin) & given.outputs_at(end)
        if origin.values is None or end.values is None or not checked.any():
            return checked & False
        step = given.step_between(origin, end)
        first, last = given.slopes(origin) @ step, given.slopes(end) @ step
        change = end.values - origin.values
        allowed = WRONG * np.maximum(abs(first), abs(last)) + self._resolution(origin.values)
        if allow_bend:
            allowed += abs(last - first)
        disagree: Flags = checked & (abs(change - (first + last) / 2) > allowed)
        return disagree

    def _resolution(self, values: Floats) -> Floats:
        """Return the change in each output that its round-off, its digits or its noise may hide."""
        state, known = self._state, self._state.archive.values
        resolution: Floats = ROUND_OFF * abs(values) + CANCELLATION * np.ptp(known, axis=0)
        resolution[0] += (
            2 * rounding_step(known[:, 0], values.item(0)) + DEVIATIONS * state.noise.jitter
        )
        if (levels := state.noise.levels) is not None:
            resolution += DEVIATIONS * levels
        return resolution
