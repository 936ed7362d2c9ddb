"""Spall's simultaneous perturbation, the usual optimiser of variational quantum circuits."""

import numpy as np

#: Spall's exponents for the decay of the steps and of the perturbations.
_STEP_DECAY, _PERTURBATION_DECAY = 0.602, 0.101
#: These suit angles.
_FIRST_STEP, _FIRST_PERTURBATION = 2 * np.pi / 10, 0.2
#: The pairs of calls at the start that set the gain, so that the first step has that size.
_CALIBRATION_PAIRS = 25


def spsa(meter, x0, seed):
    """It spends the budget, and its answer is its last iterate."""
    rng = np.random.default_rng(seed)

    def slopes(x, perturbation):
        signs = rng.choice([-1, 1], x.size)
        rise = meter.fun(x + perturbation * signs) - meter.fun(x - perturbation * signs)
        return rise / (2 * perturbation) * signs

    typical_slope = np.abs([slopes(x0, _FIRST_PERTURBATION) for _ in range(_CALIBRATION_PAIRS)])
    gain, x = _FIRST_STEP / typical_slope.mean(), x0
    for k in range(1, meter.budget // 2 - _CALIBRATION_PAIRS + 1):
        x = x - gain / k**_STEP_DECAY * slopes(x, _FIRST_PERTURBATION / k**_PERTURBATION_DECAY)
    meter.recommended = x
