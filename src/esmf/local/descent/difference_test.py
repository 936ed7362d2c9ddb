"""The test of an optimum by finite differences, which can spare a run its last generation.

Before a run converges, a poll moves each variable by a little. Those moves are forward differences,
so models that pass through them have the true slopes, across active bounds and constraints too.
"""

import numpy as np

from esmf._types import Floats
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.workspace import Workspace

# The models look for a way down within this many times the differences' length, or the tolerance.
REACH = 10.0
# What they find must be below this many negligible gains. The error of a forward difference alone
# promises about one.
NEGLIGIBLE_GAINS = 10.0
# The outputs count as smooth if the models' error at the trial point, taken as a slope, is below
# this share of their own slopes plus the search's typical gains across the box.
SMOOTH = 1e-3


def differences_show_an_optimum(
    state: Workspace, surrogate: Surrogate, differences: list[Point]
) -> Evaluating[bool]:
    """Return whether models through one difference for each variable meet the KKT conditions.

    At a kink, moves of single variables can all rise although a joint move falls. So the models
    must also predict one trial point in a random direction.
    """
    own, polled = state.archive, Archive(len(state.archive) + len(differences))
    for point in differences:
        polled.add(point)
    state.use_archive(own.joined(polled))
    models = surrogate.fit()
    state.use_archive(own)
    if models is None:
        return False
    length, fun = max(map(state.distance_to, differences)), state.iterate.fun
    reach = REACH * max(length, state.finest_step)
    proposal = surrogate.propose(models, reach, 0.0, tentative=True)
    is_negligible = abs(proposal.gain) <= NEGLIGIBLE_GAINS * state.setting.negligible_gain(fun)
    if not (proposal.step.attainable and (is_negligible or proposal.length < state.finest_step)):
        return False

    (trial,) = yield Request(_random_move(state, length)[None], Purpose.TRIAL)
    if trial.values is None:
        return False
    factors = abs(np.append(1.0, proposal.step.multipliers))
    error = factors @ abs(trial.values - models.values(state.steps_to(trial.u)))
    size = state.setting.size_of_gains(fun) or state.setting.gained(fun)
    return bool(error / length <= SMOOTH * (size + factors @ models.steepness))


def _random_move(state: Workspace, length: float) -> Floats:
    """Return a point at that distance. It is reflected at bounds, so that all variables move."""
    u, direction = state.iterate.u, state.rng.standard_normal(state.axes.size)
    move = length * direction / np.abs(direction).max() * state.axes
    is_outside = (u + move < state.lower) | (u + move > state.upper)
    return state.region.project(u + np.where(is_outside, -move, move))
