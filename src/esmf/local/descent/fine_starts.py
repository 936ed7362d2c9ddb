"""Variables whose start is large and known to many digits, such as a time in seconds since 1970.

With no bounds, a variable's size sets its scale. For these that is far too long: the first probe
leaves the region where the variable matters, and so shows nothing of its slope.
"""

import math

import numpy as np

from esmf._types import Floats
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.workspace import Workspace
from esmf.problem.bounds import roomier_side

# Only a start of at least this size is tested, since any computed number has many digits.
LARGE = 1e4
# It must also have more significant digits than this, which no rough guess has.
ROUGH_DIGITS = 5
# Each further probe is this many times shorter.
SHORTER = 30.0
# A probe has found the slope once it changes the outputs by under this share of the one before.
ON_THE_SLOPE = 0.3
# No probe is shorter than this share of the variable's size, which is near its round-off.
SHORTEST = 1e-13


def find_scales_of_fine_starts(state: Workspace, radius: float) -> Evaluating[None]:
    """Shorten the axis of each such variable until a probe of that `radius` shows its slope."""
    variables = state.region.variables
    x = variables.decode(state.iterate.u)
    is_fine = (abs(x) >= LARGE) & (x != [float(f"{each:.{ROUGH_DIGITS}g}") for each in x])
    is_guessed = state.independent & variables.guessed_scale & ~state.fixed & ~state.scale.centred
    for i in np.flatnonzero(
        is_fine[variables.ordered] & is_guessed[: variables.ordered.size]
    ).tolist():
        if length := (yield from _useful_length(state, i, radius * state.axes[i])):
            state.centre_axis(i, length / radius)


def _useful_length(state: Workspace, i: int, first: float) -> Evaluating[float]:
    """Return the move over which variable `i` has its effect; or zero, if `first` will do."""
    length, before = first, (yield from _changes(state, i, first))
    while before.any() and (length := length / SHORTER) > SHORTEST * first:
        changes = yield from _changes(state, i, length)
        if np.isfinite(changes).all() and (changes <= ON_THE_SLOPE * before).all():
            return 0.0 if math.isclose(length * SHORTER, first) else length
        before = changes
    return 0.0


def _changes(state: Workspace, i: int, length: float) -> Evaluating[Floats]:
    """Return how much each output changes if variable `i` moves; infinity if that call fails."""
    u = state.iterate.u.copy()
    u[i] += length * roomier_side(u, state.lower, state.upper)[i]
    (point,) = yield Request(state.region.project(u)[None], Purpose.PROBE)
    if point.values is None:
        return np.full(state.values.size, np.inf)
    changes: Floats = abs(point.values - state.values)
    return changes
