"""What a local run asks about noise. The answers come from `esmf.noise`."""

import numpy as np

from esmf.data.request import Evaluating
from esmf.local.workspace import Workspace
from esmf.noise.detection import Vicinity

# Interpolating models cannot resolve a gain below this many standard deviations of the noise, since
# they amplify the error in each value. Such a gain is said to be drowned.
DROWNED = 30.0


def vicinity(state: Workspace) -> Vicinity:
    """Return what a test for noise must know of the run."""
    merit = state.merit
    size = state.setting.size_of_gains(state.iterate.fun)
    units = np.append(merit.unit, merit.scales) if merit.ready else None
    return Vicinity(state.iterate, state.archive, state.region, state.axes, units, size)


def check_for_noise(state: Workspace, at_once: bool = False) -> Evaluating[None]:
    """Offer the search an occasion to test at the iterate; or demand a test `at_once`."""
    return state.setting.noise_test.run(vicinity(state), at_once)


def rule_out_noise(state: Workspace) -> Evaluating[bool]:
    """Return whether values are treated as exact, after a test if there has been none."""
    if not (state.setting.noise_test.has_run or state.noise.is_noisy):
        yield from check_for_noise(state, at_once=True)
    return not state.noise.is_noisy


def jitter_explains_stall(state: Workspace) -> Evaluating[bool]:
    """Return whether jitter hides the gain that the models still promise where σ has run out."""
    yield from check_for_noise(state, at_once=True)
    hidden = DROWNED * state.noise.jitter
    return bool(hidden and state.forecast and state.forecast.gain < hidden)


def noise_drowns(state: Workspace, gain: float) -> bool:
    """Return whether a `gain` in merit at the iterate is too small to see without averaging."""
    if (levels := state.noise.levels) is None:
        return False
    # The merit's noise is the objective's, plus that of each constraint that may be active.
    limits, values = state.merit.limits, state.values[1:]
    reach = DROWNED * levels[1:]
    is_near = (values + reach > limits.upper) | (values - reach < limits.lower)
    level = np.append(1.0, is_near * state.merit.weights / state.merit.scales) @ levels
    return bool(level > 0 and gain < DROWNED * level)
