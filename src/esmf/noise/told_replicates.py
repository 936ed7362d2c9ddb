"""Replicates among results that the search did not ask for.

A search that leaves its stored path is told the evaluations of an earlier one, and those include
its tests for noise. From them it learns again what that search knew.
"""

from collections import deque
from itertools import combinations

import numpy as np

from esmf._types import Flags, Floats
from esmf.noise.detection import plain_noise

# Replicates come soon after their original, so only this many latest results are kept.
MEMORY = 300
# Two points are replicates if no variable differs by more than this share of its size.
SAME = 1e-9
# A pair with no other point within this many box widths is not where a run has closed in on a jump.
ALONE = 1e-4


class ToldReplicates:
    """Watches results for replicates that differ. `zero` is where each variable is zero."""

    def __init__(self, zero: Floats) -> None:
        self._zero = zero
        self._places, self._outputs = np.empty((0, zero.size)), deque[Floats](maxlen=MEMORY)
        self._of_a_lone_pair: Floats | None = None

    def see(self, u: Floats, outputs: Floats) -> Floats | None:
        """Take in the valid result at `u`, and return the noise of each output once some shows."""
        gaps, of_a_pair, self._of_a_lone_pair = abs(self._places - u), self._of_a_lone_pair, None
        replicates = np.flatnonzero(self._are_replicates(gaps, u))[-2:].tolist()
        group = [*(self._outputs[k] for k in replicates), outputs]
        self._places = np.vstack([self._places, u])[-MEMORY:]
        self._outputs.append(outputs)
        if not replicates:
            # A test at a jump would have gone on to a third point by now.
            return of_a_pair
        spreads = np.ptp(self._outputs, axis=0)
        levels = np.array([plain_noise(*pair, spreads) for pair in combinations(group, 2)])
        if not levels.any():
            return None
        # The two sides of a jump have two values, and noise has more.
        is_noise = len(group) > 2 and levels.all(0).any()
        if is_noise or (not gaps[replicates[-1]].any() and levels[-1].any()):
            return np.array(levels.mean(0))
        if np.count_nonzero(gaps.max(1) < ALONE) == 1:
            self._of_a_lone_pair = levels[0]
        return None

    def _are_replicates(self, gaps: Floats, u: Floats) -> Flags:
        """Return which rows of `gaps` from `u` are those of replicates."""
        sizes = np.minimum(abs(u - self._zero), np.maximum(abs(u), 1.0))
        is_same = gaps <= SAME * sizes
        # A variable at zero has no size. It may be tiny in earnest, unless another has moved too.
        moves_another = (is_same & (gaps > 0)).any(1, keepdims=True)
        return np.asarray((is_same | ((gaps <= SAME) & moves_another)).all(1))
