"""Variables with no box that have no effect here, but do at values that are decades larger.

A time constant that starts at 1, where the data need 900, is one. Only the start has given such a
variable its scale, so the plateau may be far wider than any step.
"""

import numpy as np

from esmf._types import Flags
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.poll.plateaus import first_move
from esmf.local.workspace import Workspace
from esmf.problem.bounds import roomier_side

# The scan tries these multiples of each variable's natural length, beyond its present value.
MULTIPLES = 10.0 ** np.arange(1, 7)


def scan_open_plateaus(state: Workspace) -> Evaluating[bool]:
    """Move the flat variables that have no box outwards, and return whether the iterate moved.

    They first move together, since one may act only through another, and since that costs little
    where they are merely unused. Only if that changes an output does each move alone.
    """
    flat = yield from _flat_and_open(state)
    if not flat.any():
        return False
    points = yield from _outwards(state, flat[None])
    differ = [point.valid and not point.ties_with(state.iterate) for point in points]
    if not (effective := MULTIPLES[differ]).size:
        return False
    if flat.sum() > 1:
        points += yield from _outwards(state, np.diag(flat)[flat])
    # Even if no point is better, restarts must now reach to where these variables act.
    state.set_axes(np.flatnonzero(flat), effective[0] * state.axes[flat])
    state.scale.note_effect(flat)
    state.set_idle(state.idle & ~flat)
    best = min(points, key=state.merit.score)
    if has_moved := state.accept(best):
        state.keep(best)
    return has_moved


def _flat_and_open(state: Workspace) -> Evaluating[Flags]:
    """Return the coordinates with no box in which a short move changes nothing."""
    u, is_open = state.iterate.u, state.independent & ~state.region.variables.boxed
    flat: Flags = is_open & state.idle
    if (others := is_open & ~state.idle).any():
        # The poll for plateaus has paid for these points already.
        inward = roomier_side(u, state.region.lower, state.region.upper)
        moves = np.diag(inward * first_move(state) * state.axes)[others]
        points = yield Request(state.region.project(u + moves), Purpose.POLL)
        flat[others] = [point.ties_with(state.iterate) for point in points]
    return flat


def _outwards(state: Workspace, groups: Flags) -> Evaluating[list[Point]]:
    """Return the results of moving each row of `groups` by each of the `MULTIPLES`."""
    u, region = state.iterate.u, state.region
    # A variable that is clearly negative goes further that way, if its bounds allow.
    is_negative = u - region.variables.zero < -state.axes / 2
    inward = roomier_side(u, region.lower, region.upper)
    ways = np.where(is_negative & np.isinf(region.lower), -1.0, inward)
    moves = MULTIPLES[:, None, None] * groups * ways * state.axes
    return (yield Request(region.project(u + moves.reshape(-1, u.size)), Purpose.POLL))
