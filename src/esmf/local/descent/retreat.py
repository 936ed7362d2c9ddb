"""The way back for a run that is outside a limit which levels off, and so shows no way in."""

import numpy as np

from esmf.local.surrogate.obstacles import Obstacles
from esmf.local.workspace import Workspace

# A run is lost after this many steps in a row that leave a row's violation within this share of
# what it was. Unless the row gives no warning from the inside, that must be near the most seen.
STEPS, LEVEL = 3, 0.2


class Retreat:
    """Returns a lost run to its best feasible point, and makes an edge of the rows to blame."""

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
        level = np.minimum(terms, self._terms) > (1 - LEVEL) * most
        self._steps, self._terms = (self._steps + 1) * bool(level.any()), terms
        if self._steps < STEPS:
            return 0.0
        # With these weights the move lowers the merit, like any other.
        state.merit.charge(2 * abs(inside.fun - lost.fun), terms)
        obstacles.plateaus[level] = state.merit.limits.violations(state.values[1:])[level]
        state.move_to(inside)
        return state.distance_to(lost)
