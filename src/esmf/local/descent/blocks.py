"""The search step for very many variables: models of one block of them at a time."""

import numpy as np

from esmf.data.request import Evaluating
from esmf.local.descent.models import ModelSource, lower_sigma_at_stationary_point
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion, SearchStep

# The variables in one block. Larger blocks see more of their interactions, but a fit costs the cube
# of its size.
BLOCK = 50
# The most model steps in a block, after its probes. More would use the probes better, but refine
# one block while the others are still far off.
STEPS_IN_BLOCK = 12
# A block's first trust radius is at most this many box widths, for which any point has room.
LARGEST_RADIUS = 0.5


class BlockStep(SearchStep):
    """Sweeps over the variables in random blocks, with a generation after each sweep."""

    def __init__(self, state: Workspace, radius: float) -> None:
        self._state = state
        self._longest = radius

    def search(self) -> Evaluating[None]:
        """Make one sweep. Its radius is the longest successful step of the last sweep."""
        state, n = self._state, self._state.axes.size
        radius = min(self._longest or state.sigma * state.cma.reach, LARGEST_RADIUS)
        self._longest = 0.0
        for block in np.split(state.rng.permutation(n), range(BLOCK, n, BLOCK)):
            if state.merit.ready:
                state.accept_candidate()
            models = ModelSource(state, radius, block=np.sort(block))
            yield from models.begin()
            for _ in range(STEPS_IN_BLOCK):
                if not (yield from models.step()):
                    break
            self._longest = max(self._longest, models.longest)
        if not self._longest:
            lower_sigma_at_stationary_point(state, agreed=False)

    def opinion(self) -> Opinion:
        """Call the iterate stationary if a whole sweep gained nothing."""
        return Opinion.UNKNOWN if self._longest else Opinion.STATIONARY
