"""The way back for a run outside a limit whose violation levels off, and so shows no way in."""

import numpy as np

from esmf.local.surrogate.obstacles import Obstacles
from esmf.local.workspace import Workspace

# A run is lost after this many steps in a row that leave a constraint's violation level.
STEPS = 3
# A violation is level if it stays within this share of the largest that the run has seen; or, for
# a constraint that gives no warning from the inside, of what it was before the step.
LEVEL = 0.2
# The violation is then made to cost this many times the objective's rise on the way back.
PRICE = 2


class Retreat:
    """Returns a lost run to its best feasible point, and avoids the level region from then on."""

    def __init__(self, state: Workspace) -> None:
        self._state, self._steps, self._terms = state, 0, np.zeros(1)

    def after_step(self, obstacles: Obstacles) -> float:
        """Return how far the run has gone back, which is zero unless it was lost."""
        state, inside, lost = self._state, self._state.best_inside, self._state.iterate
        if inside is None or lost.violation <= state.options.feasibility_tol:
            self._steps = 0
            return 0.0
        terms = state.merit.terms(state.values)
        most = self._terms if obstacles.is_blind else state.merit.terms(state.archive.values).max(0)
        is_level = np.minimum(terms, self._terms) > (1 - LEVEL) * most
        self._steps, self._terms = self._steps + 1 if is_level.any() else 0, terms
        if self._steps < STEPS:
            return 0.0
        state.merit.charge(PRICE * abs(inside.fun - lost.fun), terms)
        violations = state.merit.limits.violations(state.values[1:])
        # The move must lower the merit, which may fail once the weights can only double.
        if not state.accept(inside):
            return 0.0
        obstacles.plateaus[is_level] = violations[is_level]
        return state.distance_to(lost)
