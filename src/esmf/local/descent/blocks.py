"""The search step for very many variables: models of one block of them at a time."""

import numpy as np

from esmf.data.request import Evaluating
from esmf.local.descent.models import ModelSource, lower_sigma_at_stationary_point
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion, SearchStep

BLOCK = 50
# Evaluations for model steps in a block, after its probes.
STEPS_IN_BLOCK = 12
LARGEST_RADIUS = 0.5


class BlockStep(SearchStep):
    """Sweeps over the variables in random blocks, with a generation after each sweep."""

    def __init__(self, state: Workspace, radius: float) -> None:
        self._state = state
        self._longest = radius

    def search(self) -> Evaluating[None]:
        """Make one sweep, within the longest step that paid in the last."""
        state, n = self._state, self._state.axes.size
        radius = min(self._longest or state.sigma * state.cma.reach, LARGEST_RADIUS)
        self._longest = 0.0
        for block in np.split(state.rng.permutation(n), range(BLOCK, n, BLOCK)):
            if state.merit.ready:
                state.accept_candidate()
            step = ModelSource(state, radius, block=np.sort(block))
            yield from step.begin()
            for _ in range(STEPS_IN_BLOCK):
                if not (yield from step.step()):
                    break
            self._longest = max(self._longest, step.longest)
        if not self._longest:
            lower_sigma_at_stationary_point(state, agreed=False)

    def opinion(self) -> Opinion:
        """Call the iterate stationary if a whole sweep gained nothing."""
        return Opinion.UNKNOWN if self._longest else Opinion.STATIONARY
