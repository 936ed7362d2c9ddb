"""Line searches, which are cheap: a value costs one evaluation, where a gradient costs n.

A *place* on the line is a multiple of the step: zero at its origin, and one at its end.
"""

import math
from functools import partial
from operator import is_not

import numpy as np

from esmf.data.point import Point, valid_values
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.workspace import Workspace

# A line search evaluates at most this many points. More would find the minimum on the line more
# exactly, but delay the next gradient.
MOST_POINTS = 10
# A new place is at most this multiple of the farthest so far, as a parabola extrapolates poorly.
EXTENSION = 4.0
# A new place is at least this share of the nearest so far, lest one huge value collapse the search.
CONTRACTION = 0.1
# The search ends once a parabola promises less than this share of what the line has gained.
ENOUGH = 1e-3
# A line is smooth if its two second differences agree to within this share. At a kink, one of them
# holds nearly all the bend.
EVEN_BEND = 0.5
# Second differences below this share of the range of values on a line are taken for round-off.
STRAIGHT = 1e-6


def is_smooth_towards(state: Workspace, end: Point) -> Evaluating[bool]:
    """Return whether the Lagrangian has no kink at the iterate, or on the way to `end`."""
    origin = state.iterate
    if end is origin or not end.valid:
        return False
    wanted = origin.u + np.outer([-0.5, 0.5], end.u - origin.u)
    behind, halfway = yield from state.evaluate(state.region.project(wanted), Purpose.LINE_SEARCH)
    line = valid_values([behind, origin, halfway, end]) @ np.append(1.0, state.multipliers)
    bends = np.diff(line, 2)
    rounding = STRAIGHT * np.ptp(line)
    return bends.size == 2 and bool(np.ptp(bends) <= EVEN_BEND * abs(bends).max() + rounding)


def search_line(state: Workspace, origin: Point, end: Point, slope: float) -> Evaluating[None]:
    """Seek the least merit on the line through two points, given its `slope` at the `origin`.

    It uses successive parabolic interpolation. The results become candidates.
    """

    def rise(point: Point) -> float:
        # The weights hold only near the step, and farther out may reward leaving the limits.
        if not point.valid or point.violation > max(origin.violation, end.violation):
            return math.inf
        return state.merit.at(point) - state.merit.at(origin)

    rises = {0.0: 0.0, 1.0: rise(end)}
    for _ in range(MOST_POINTS):
        place, predicted = _next_place(rises, slope)
        least = min(rises.values())
        has_gained_enough = least < 0 and least - predicted < -ENOUGH * least
        if place in rises or has_gained_enough:
            return
        target = state.region.project(origin.u + place * (end.u - origin.u))
        (point,) = yield from state.evaluate(target[None], Purpose.LINE_SEARCH)
        rises[place] = rise(point)
        if rises[place] == math.inf and place > 1:
            state.filter_candidates(partial(is_not, point))
            return
        if least < 0 and rises[place] >= least and place < max(rises):
            return  # A parabola does not fit, as at a kink or a limit.


def _next_place(rises: dict[float, float], slope: float) -> tuple[float, float]:
    """Return the minimum of a parabola about the best place, and the rise that it predicts."""
    places = sorted(rises)
    best = places.index(min(rises, key=rises.__getitem__))
    if len(places) == 2 or not best:
        a, b, c = 0.0, 0.0, places[1]
    else:
        a, b, c = places[min(best, len(places) - 2) - 1 :][:3]
        slope = (rises[b] - rises[a]) / (b - a)
    bend = ((rises[c] - rises[b]) / (c - b) - slope) / (c - a)
    if not math.isfinite(bend):
        return (b + c) / 2, -math.inf
    place = (a + b - slope / bend) / 2 if bend > 0 else math.inf
    place = float(np.clip(place, CONTRACTION * places[1], EXTENSION * places[-1]))
    return place, rises[a] + (place - a) * (slope + bend * (place - b))
