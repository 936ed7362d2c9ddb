"""Variables whose useful values are many decades smaller than their box."""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.poll.plateaus import FLAT_MOVE, first_move, pollable
from esmf.local.workspace import Workspace
from esmf.problem.bounds import roomier_side

# A variable counts as small if it is below this many natural lengths, so that steps of the usual
# size would leap over its useful values.
SMALL = 1e-4
# Below this many natural lengths a variable is as good as zero, since that is near round-off.
ZERO = 1e-14
# A change matters if it is this share of the merit that is at stake. A smaller share finds weaker
# effects, and scans more decades.
MATERIAL = 1e-3
# A small variable's natural length becomes this multiple of its best value, which the scan finds
# only to within a decade.
LENGTH = 3.0
# A scan goes on until its values are this many times smaller than the variable's present one, since
# the best value may lie below that too.
OVERSHOOT = 100


def scan_small_variables(state: Workspace, at_stake: float) -> Evaluating[Floats]:
    """Try each small variable a decade at a time. Return its new length, or zero for no change.

    The best points become candidates, and none goes into the models' archive.
    """
    zero = state.region.variables.zero
    lengths = np.zeros(state.axes.size)
    if not at_stake:
        return lengths
    # A lower bound that is tiny, but not zero, hints that values near it may matter.
    hinted = (state.lower > zero) & (state.lower - zero < SMALL * state.axes)
    is_small = abs(state.iterate.u - zero) < SMALL * state.axes
    for i in np.flatnonzero(pollable(state) & (is_small | hinted)).tolist():
        u = float((state.iterate.u if is_small[i] else state.lower)[i])
        lengths[i] = yield from _scan(state, i, u, MATERIAL * at_stake)
    return lengths


def _scan(state: Workspace, i: int, u: float, material: float) -> Evaluating[float]:
    """Scan variable `i`, whose small value is `u`. Return its new natural length, or zero.

    A change in the merit counts only if it is at least `material`.
    """
    axis, zero = state.axes[i], state.region.variables.zero[i]
    inward = float(roomier_side(u, state.lower[i], state.upper[i]))

    def at(value: float) -> Evaluating[Point]:
        point = state.iterate.u.copy()
        point[i] = value
        (result,) = yield Request(state.region.project(point)[None], Purpose.POLL)
        return result

    def rise(point: Point, base: Point = state.iterate) -> float:
        return state.merit.at(point) - state.merit.at(base) if point.valid else np.inf

    base = state.iterate if u == state.iterate.u[i] else (yield from at(u))
    # Beside the iterate, the poll for plateaus has paid for this point already.
    beside = yield from at(u + inward * first_move(state) * axis)
    if not base.valid or abs(rise(beside, base)) < material:
        return 0.0
    at_end = abs(u - zero) < ZERO * axis or u in (state.lower[i], state.upper[i])
    # Go down a decade at a time, until the variable is past `u` and has no more effect.
    best = state.iterate
    size = FLAT_MOVE * axis / 2
    while size > ZERO * axis:
        points = []
        for value in zero + size, zero - size:
            if state.lower[i] <= value <= state.upper[i]:
                points.append((yield from at(value)))
        best = min([best, *points], key=rise)
        passed = at_end or size < abs(u - zero) / OVERSHOOT
        if passed and all(abs(rise(point, base)) < material for point in points):
            break
        size /= 10
    state.add_candidates([best])
    if best is state.iterate and u != best.u[i]:
        return 0.0  # No value near the lower bound is better than the iterate's.
    if rise((yield from at(zero)), best) < material:
        return 0.0  # Zero will do as well, and needs no finer scale.
    # On a plain slope, a value ten times as large is better still.
    if rise((yield from at(zero + 10 * (best.u[i] - zero))), best) < 0:
        return 0.0
    return LENGTH * float(abs(best.u[i] - zero))
