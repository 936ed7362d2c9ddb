"""Variables whose useful values are many decades smaller than their box."""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.poll.plateaus import FLAT_MOVE, first_move, pollable
from esmf.local.workspace import Workspace

# A variable is small below this many natural lengths, and is as good as zero below the second.
SMALL, ZERO = 1e-4, 1e-14
# A change matters if it is this share of the merit that is at stake.
MATERIAL = 1e-3
# A small variable's natural length is this multiple of its best value.
LENGTH = 3.0


def scan_small_variables(state: Workspace, at_stake: float) -> Evaluating[Floats]:
    """Try each small variable a decade at a time. Return its new length, or zero for no change.

    The best points become candidates, and none goes into the models' archive.
    """
    zero, lengths = state.region.variables.zero, np.zeros(state.axes.size)
    # A lower bound that is tiny, but not zero, hints that values near it may matter.
    hinted = (state.lower > zero) & (state.lower - zero < SMALL * state.axes)
    is_small = abs(state.iterate.u - zero) < SMALL * state.axes
    for i in np.flatnonzero(pollable(state) & (is_small | hinted)).tolist() if at_stake else ():
        u = float((state.iterate.u if is_small[i] else state.lower)[i])
        lengths[i] = yield from _scan(state, i, u, MATERIAL * at_stake)
    return lengths


def _scan(state: Workspace, i: int, u: float, material: float) -> Evaluating[float]:
    axis, zero = state.axes[i], state.region.variables.zero[i]
    inward = 1.0 if state.upper[i] - u >= u - state.lower[i] else -1.0

    def at(value: float) -> Evaluating[Point]:
        point = state.iterate.u.copy()
        point[i] = value
        (result,) = yield Request(state.region.project(point)[None], Purpose.POLL)
        return result

    def rise(point: Point, base: Point = state.iterate) -> float:
        return state.merit.at(point) - state.merit.at(base) if point.valid else np.inf

    base = state.iterate if u == state.iterate.u[i] else (yield from at(u))
    # Beside the iterate, the poll for flat steps has paid for this point already.
    beside = yield from at(u + inward * first_move(state) * axis)
    if not base.valid or abs(rise(beside, base)) < material:
        return 0.0
    at_end = abs(u - zero) < ZERO * axis or u in (state.lower[i], state.upper[i])
    best, size = state.iterate, FLAT_MOVE * axis / 2
    while size > ZERO * axis:
        points = []
        for value in zero + size, zero - size:
            if state.lower[i] <= value <= state.upper[i]:
                points.append((yield from at(value)))
        best = min([best, *points], key=rise)
        passed = at_end or size < abs(u - zero) / 100
        if passed and all(abs(rise(point, base)) < material for point in points):
            break
        size /= 10
    state.candidates.append(best)
    if (best is state.iterate and u != best.u[i]) or rise((yield from at(zero)), best) < material:
        return 0.0
    # On a plain slope, a value ten times as large is better still.
    if rise((yield from at(zero + 10 * (best.u[i] - zero))), best) < 0:
        return 0.0
    return LENGTH * float(abs(best.u[i] - zero))
