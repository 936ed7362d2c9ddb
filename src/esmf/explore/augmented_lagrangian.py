"""The ranking of a CMA-ES generation under constraints, with no kink at the limits.

The multipliers come from regressing the objective on the constraints' values. That needs no model
in x, so ripples that all outputs share cancel out.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from esmf._types import Flags, Floats
from esmf.problem.rows import Limits

# In a nearby restart, a limit within this many standard deviations of the population gets a
# multiplier.
NEARBY_REACH = 1.0
# A global restart moves farther in each generation, so it looks farther.
GLOBAL_REACH = 3.0
# A global restart's penalty is this much softer, since a stiff one would let ripples in.
GLOBAL_SOFTNESS = 0.2
# A constraint is skewed if its median deviation is below this share of its standard one.
SKEWED = 0.3
# Each generation, a penalty grows by this factor while the population is outside, and else falls.
STIFFENING = 1.2
# A penalty grows by at most this factor in all.
STIFFEST = 1e6


class AugmentedLagrangian:
    """Keeps the penalty of each constraint from one generation to the next."""

    def __init__(self, limits: Limits, is_nearby: bool) -> None:
        self._limits, self._stiffness = limits, np.ones(limits.lower.size)
        self._reach = NEARBY_REACH if is_nearby else GLOBAL_REACH
        self._softness = 1.0 if is_nearby else GLOBAL_SOFTNESS

    def keys(self, values: Floats, recent: Floats) -> tuple[Floats, Floats]:
        """Return sort keys for a generation's `values`, given those of the `recent` points.

        The first is the augmented Lagrangian. The second overrules it, and is the violation of
        the constraints that are too far from linear to have a multiplier.
        """
        limits, centre = self._limits, values[:, 1:].mean(0)
        upper = limits.upper - centre <= centre - limits.lower
        sign, limit = np.where(upper, 1.0, -1.0), np.where(upper, limits.upper, limits.lower)
        past = sign * (recent[:, 1:] - limit)
        deviations = np.maximum(past.std(0), 1e-150)
        past /= deviations
        now = sign * (values[:, 1:] - limit) / deviations
        level = np.median(now, axis=0)
        skewed = np.median(abs(past - np.median(past, axis=0)), axis=0) < SKEWED
        multipliers, residual = _regress(recent[:, 0], past, (level > -self._reach) & ~skewed)
        factors = np.where(level > 1, STIFFENING, 1 / STIFFENING)
        self._stiffness = np.clip(self._stiffness * factors, 1, STIFFEST)
        weights = self._stiffness * max(residual.std(), 1e-6 * multipliers.max(), 1e-150)
        weights *= self._softness
        pressed = np.maximum(now, -multipliers / weights)
        ranking: Floats = values[:, 0] + pressed @ multipliers + pressed**2 @ weights / 2
        return ranking, np.maximum(now, 0.0) @ skewed


def _regress(objective: Floats, past: Floats, is_near: Flags) -> tuple[Floats, Floats]:
    """Return the multipliers of the constraints that are near, and the Lagrangian's residuals."""
    residual, multipliers = objective - objective.mean(), np.zeros(is_near.size)
    if is_near.any() and residual.any():
        size, columns = np.abs(residual).max(), (past - past.mean(0))[:, is_near]
        # If the solver cycles or overflows, the generation is ranked with no multipliers.
        with suppress(RuntimeError, ValueError):
            multipliers[is_near] = size * nnls(columns, -residual / size)[0]
        residual = residual + columns @ multipliers[is_near]
    return multipliers, residual
