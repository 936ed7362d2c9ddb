"""Variables that the function rounds without saying so, and other plateaus.

On a plateau every short move ties, which looks like an optimum. So each variable is moved alone,
and one that has no effect is moved on until it does. If its plateaus turn out to be evenly spaced,
it is searched like a declared grid from then on.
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
from esmf.problem.bounds import roomier_side

# A variable is on a plateau if a move of this many box widths changes no output. A shorter move
# would find narrower plateaus, but could be lost in the round-off of a smooth output.
FLAT_MOVE = 2e-5
# The search for a plateau's edge begins with a move of this many box widths. Wider and narrower
# plateaus each take a few more points.
FIRST_MOVE = 0.02
# A variable is idle if moves by this share of its room, to both sides, change nothing. It is not a
# round number, which might land on a mirror image of the iterate.
FAR_MOVE = 0.937
# Moves grow or shrink by this factor until they bracket an edge. A larger one brackets it sooner,
# and leaves more to bisect.
EXPANSION = 3.0
# A plateau's two edges are found to this share of its width, which is enough to predict a far edge.
ROUGH = 0.12
# The edge this many plateaus away is then found too. That tests whether they are evenly spaced, and
# divides the error in their width by this number.
FAR_EDGE = 4
# The far edge is located by this many bisections. Each costs a point, and halves the error.
BISECTIONS = 5
# A poll moves a variable by at most this many natural lengths, in case it has no bound.
OPEN_REACH = 2

#: Code that yields values of one coordinate, and is sent a key that is equal where outputs are.
Polling = Generator[float, bytes, "Plateau | None"]


class Plateau(NamedTuple):
    """A range of one variable within which no output changes.

    Its width is infinite if the variable is idle, and zero unless its plateaus are evenly spaced.
    """

    centre: float
    width: float


class Findings(NamedTuple):
    """What a poll of all variables has found.

    Attributes
    ----------
    centres, widths : ndarray, shape (n,)
        Those of each coordinate's plateau. The width is zero unless plateaus are evenly spaced.
    has_plateau : bool
        Some variable is on a plateau, evenly spaced or not.
    differences : list of Point
        The results of the first moves, if each variable had one and each changed an output.
    """

    centres: Floats
    widths: Floats
    has_plateau: bool
    differences: list[Point]


def pollable(state: Workspace) -> Flags:
    """Return the coordinates that can move alone and by little, and may have an effect."""
    resolution = state.region.variables.resolution(state.iterate.u)
    return state.independent & ~state.idle & (resolution <= FLAT_MOVE * state.axes)


def first_move(state: Workspace) -> float:
    """Return the move that shows a variable to be flat. It must outdo the outputs' rounding."""
    return max(FLAT_MOVE, math.sqrt(state.noise.jitter / state.merit.unit))


def poll_flat_variables(state: Workspace) -> Evaluating[Findings]:
    """Look for a plateau in each variable.

    The variables are polled side by side, with one point of each in a batch. The points stay out
    of the models' archive.
    """
    u = state.iterate.u
    here = _key(state.iterate)
    centres, widths = u.copy(), np.zeros(u.size)
    found = False
    polls = {
        i: _poll(u[i], state.lower[i], state.upper[i], state.axes[i], first_move(state), here)
        for i in np.flatnonzero(pollable(state)).tolist()
    }
    wanted = {i: next(poll) for i, poll in polls.items()}
    made: list[Point] = []
    while wanted:
        points = np.tile(u, (len(wanted), 1))
        points[np.arange(len(wanted)), list(wanted)] = list(wanted.values())
        results = yield Request(state.region.project(points), Purpose.POLL)
        made += results
        state.add_candidates(point for point in results if point.valid)
        for i, point in zip(list(wanted), results, strict=True):
            try:
                wanted[i] = polls[i].send(_key(point))
            except StopIteration as end:
                del wanted[i]
                if end.value is not None and end.value.width == math.inf:
                    state.set_idle(state.idle | (np.arange(u.size) == i))
                elif end.value is not None:
                    centres[i], widths[i] = end.value
                    found = True
    are_differences = len(made) == len(polls) == u.size and all(point.valid for point in made)
    return Findings(centres, widths, found, made if are_differences else [])


def _key(point: Point) -> bytes:
    """Return a key that is equal for two points if all their outputs are."""
    return b"" if point.values is None else point.values.tobytes()


def _poll(u: float, lower: float, upper: float, axis: float, move: float, here: bytes) -> Polling:
    """Find the plateau around `u`, where the outputs' key is `here`, and see whether it repeats."""
    inward = float(roomier_side(u, lower, upper))
    reach = OPEN_REACH * axis
    rooms = [min(max(upper - u, u - lower), reach), min(upper - u, u - lower, reach)]
    if (yield u + inward * min(move * axis, rooms[0])) != here:
        return None
    far = u + FAR_MOVE * inward * rooms[0]
    near = u - FAR_MOVE * inward * rooms[1]
    if (yield far) == here and (yield near) == here:
        return Plateau(u, math.inf)
    ends = yield from _edges(u, (inward, -inward), rooms, axis, here)
    if math.isinf(ends[0]):
        return None
    edge = u + inward * ends[0]
    width = ends[0] + ends[1]
    if math.isinf(width):  # The plateau is cut off by a bound, so the next one is measured.
        u = edge + inward * ROUGH * ends[0]
        rooms = [rooms[0] - (1 + ROUGH) * ends[0], 0.0]
        length = (yield from _edges(u, (inward, -inward), rooms, axis, (yield u)))[0]
        width = length + ROUGH * ends[0]
    # If the plateaus are evenly spaced, there is another edge `count` widths farther on.
    count = min(FAR_EDGE, int((rooms[0] - ends[0]) / width - 0.5)) if math.isfinite(width) else 0
    if count < 1:
        return Plateau(u, 0.0)
    expected = edge + inward * count * width
    last = yield from _bisect(expected - width / 2, expected + width / 2)
    if last is None or abs(last - expected) > ROUGH * width * (1 + count) / 2:
        return Plateau(u, 0.0)
    width = abs(last - edge) / count
    return Plateau(edge - inward * width / 2, width)


def _edges(
    u: float, signs: tuple[float, float], rooms: list[float], axis: float, here: bytes
) -> Generator[float, bytes, list[float]]:
    """Return the distance to the plateau's edge on each side; infinite if beyond `rooms`."""
    # For each side: the longest move that has stayed on the plateau, and the shortest that left it.
    inside, outside = [FLAT_MOVE * axis, 0.0], [math.inf, math.inf]
    for side in 0, 1:
        while math.isinf(outside[side]) and inside[side] < rooms[side]:
            move = min(max(FIRST_MOVE * axis, EXPANSION * inside[side]), rooms[side])
            if (yield u + signs[side] * move) == here:
                inside[side] = move
            else:
                outside[side] = move
    while True:
        gaps = [
            far - near if far < math.inf else 0.0 for near, far in zip(inside, outside, strict=True)
        ]
        if sum(gaps) <= ROUGH * sum(inside):
            return [(near + far) / 2 for near, far in zip(inside, outside, strict=True)]
        side = int(gaps[1] > gaps[0])
        move = inside[side] + gaps[side] / (2 if gaps[side] < 10 * sum(inside) else EXPANSION)
        if (yield u + signs[side] * move) == here:
            inside[side] = move
        else:
            outside[side] = move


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
