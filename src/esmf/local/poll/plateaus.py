"""Variables that the function rounds without saying so, and other flat steps.

On a flat step every short move ties, which looks like an optimum. So each variable is moved alone,
and one that has no effect is moved on until it does. If its steps turn out to be even, it is
searched like a declared grid from then on.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.workspace import Workspace

# The move, in box widths, that shows a variable to be flat, and the first that looks for an edge.
FLAT_MOVE, FIRST_MOVE = 2e-5, 0.02
# The share of its room that shows it to be idle. A round one might meet a mirror image.
FAR_MOVE = 0.937
# Moves grow and shrink by this factor until they bracket an edge.
EXPANSION = 3.0
# The step's two edges are found to this share of its width, and then one this many steps away.
ROUGH, FAR_EDGE, BISECTIONS = 0.12, 4, 5

#: Code that yields values of one coordinate, and is sent a key that is equal where outputs are.
Polling = Generator[float, bytes, "Tread | None"]


class Tread(NamedTuple):
    """A flat step of a variable.

    Its width is infinite if the variable is idle, and zero unless it is one of a row of even steps.
    """

    centre: float
    width: float


def pollable(state: Workspace) -> Flags:
    """Return the coordinates that can move alone and by little, and may have an effect."""
    resolution = state.region.variables.resolution(state.iterate.u)
    return state.independent & ~state.idle & (resolution <= FLAT_MOVE * state.axes)


def first_move(state: Workspace) -> float:
    """Return the move that shows a variable to be flat. It must outdo the outputs' rounding."""
    return max(FLAT_MOVE, math.sqrt(state.noise.jitter / state.merit.unit))


def poll_flat_variables(state: Workspace) -> Evaluating[tuple[Floats, Floats, bool]]:
    """Return the centre and width of each coordinate's step, and whether any step was found.

    The width is zero unless the steps are even. The points stay out of the models' archive.
    """
    u, here = state.iterate.u, _key(state.iterate)
    centres, widths, flat = u.copy(), np.zeros(u.size), False
    polls = {
        i: _poll(u[i], state.lower[i], state.upper[i], state.axes[i], first_move(state), here)
        for i in np.flatnonzero(pollable(state)).tolist()
    }
    wanted = {i: next(poll) for i, poll in polls.items()}
    while wanted:
        points = np.tile(u, (len(wanted), 1))
        points[np.arange(len(wanted)), list(wanted)] = list(wanted.values())
        results = yield Request(state.region.project(points), Purpose.POLL)
        state.candidates += [point for point in results if point.valid]
        for i, point in zip(list(wanted), results, strict=True):
            try:
                wanted[i] = polls[i].send(_key(point))
            except StopIteration as end:
                del wanted[i]
                if end.value is not None and end.value.width == math.inf:
                    state.rest(state.idle | (np.arange(u.size) == i))
                elif end.value is not None:
                    (centres[i], widths[i]), flat = end.value, True
    return centres, widths, flat


def _key(point: Point) -> bytes:
    return b"" if point.values is None else point.values.tobytes()


def _poll(u: float, lower: float, upper: float, axis: float, move: float, here: bytes) -> Polling:
    """Find the step around `u`, where the outputs are `here`, and see whether it repeats."""
    inward = 1.0 if upper - u >= u - lower else -1.0
    rooms = [min(max(upper - u, u - lower), 2 * axis), min(upper - u, u - lower, 2 * axis)]
    if (yield u + inward * min(move * axis, rooms[0])) != here:
        return None
    far, near = u + FAR_MOVE * inward * rooms[0], u - FAR_MOVE * inward * rooms[1]
    if (yield far) == here and (yield near) == here:
        return Tread(u, math.inf)
    ends = yield from _edges(u, (inward, -inward), rooms, axis, here)
    if math.isinf(ends[0]):
        return None
    edge, width, count = u + inward * ends[0], ends[0] + ends[1], FAR_EDGE
    if math.isinf(width):  # The step is cut off by a bound, so the next one is measured.
        u = edge + inward * ROUGH * ends[0]
        rooms = [rooms[0] - (1 + ROUGH) * ends[0], 0.0]
        length = (yield from _edges(u, (inward, -inward), rooms, axis, (yield u)))[0]
        width = length + ROUGH * ends[0]
    count = min(count, int((rooms[0] - ends[0]) / width - 0.5)) if math.isfinite(width) else 0
    if count < 1:
        return Tread(u, 0.0)
    expected = edge + inward * count * width
    last = yield from _bisect(expected - width / 2, expected + width / 2)
    if last is None or abs(last - expected) > ROUGH * width * (1 + count) / 2:
        return Tread(u, 0.0)
    width = abs(last - edge) / count
    return Tread(edge - inward * width / 2, width)


def _edges(
    u: float, signs: tuple[float, float], rooms: list[float], axis: float, here: bytes
) -> Generator[float, bytes, list[float]]:
    """Return the distance to the step's edge on each side; infinite if it is not within `rooms`."""
    inside, outside = [FLAT_MOVE * axis, 0.0], [math.inf, math.inf]
    for side in 0, 1:
        while math.isinf(outside[side]) and inside[side] < rooms[side]:
            move = min(max(FIRST_MOVE * axis, EXPANSION * inside[side]), rooms[side])
            (inside if (yield u + signs[side] * move) == here else outside)[side] = move
    while True:
        gaps = [
            far - near if far < math.inf else 0.0 for near, far in zip(inside, outside, strict=True)
        ]
        if sum(gaps) <= ROUGH * sum(inside):
            return [(near + far) / 2 for near, far in zip(inside, outside, strict=True)]
        side = int(gaps[1] > gaps[0])
        move = inside[side] + gaps[side] / (2 if gaps[side] < 10 * sum(inside) else EXPANSION)
        (inside if (yield u + signs[side] * move) == here else outside)[side] = move


def _bisect(low: float, high: float) -> Generator[float, bytes, float | None]:
    """Return the one place between `low` and `high` where the outputs change, if it is one."""
    keys = (yield low), (yield high)
    if keys[0] == keys[1]:
        return None
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if (key := (yield middle)) not in keys:
            return None
        low, high = (middle, high) if key == keys[0] else (low, middle)
    return (low + high) / 2
