"""A jump in the objective beside the iterate, as where a tariff or a regime changes.

No smooth model fits it, and the best point often lies right at its foot. So the points beyond it
are left out of the fit, and count as failing a hidden constraint. A point's *level* is its rise
above the plane through the iterate, in heights of the jump: zero on this side, and one beyond.
"""

from collections import deque
from itertools import combinations

import numpy as np

from esmf._types import Flags, Floats

# Two steps suggest a jump if the later is at most this share as long, and yet raises f as far. On a
# slope the rise would shrink with the step.
SHORTER = 0.6
# A rise is compared with this many earlier ones, since older ones come from other places.
REMEMBERED_RISES = 6
# Rises or levels are alike if they differ by less than this share of the jump, which leaves room
# for the slope on either side.
ALIKE = 0.2
# Rises or levels that differ by less than this share of the jump are the same, which is stronger
# evidence of one.
SAME = 0.03


class Discontinuity:
    """Watches a sequence of steps for a jump.

    Attributes
    ----------
    height : float
        Zero unless a jump is suspected or known.
    slope : ndarray or None
        The objective's slope on this side, from the last fit that left the jump out.
    """

    def __init__(self) -> None:
        self.height = 0.0
        self.slope: Floats | None = None
        self._rises: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_RISES)

    @property
    def is_suspected(self) -> bool:
        """Whether two of the latest rises were the same, although their steps were not."""
        return any(_suggest_a_jump(*pair, SAME) for pair in combinations(self._rises, 2))

    def note_step(self, length: float, change: float) -> bool:
        """See a step of this `length` change f. Return whether it crossed a known jump."""
        if change <= 0:
            return False
        if not self.height and any(
            _suggest_a_jump(rise, (length, change), ALIKE) for rise in self._rises
        ):
            self.height = change
        self._rises.append((length, change))
        return self.slope is not None and change > self.height / 2

    def note_fit(self, slope: Floats) -> None:
        """Keep the objective's `slope` from a new fit, if that fit has left a jump out."""
        self.slope = slope if self.height else None

    def sides(self, offsets: Floats, changes: Floats) -> tuple[Flags, Flags]:
        """Return which points, nearest first, are on the iterate's side, and which beyond."""
        known = self.slope is not None  # A fit has already left this jump out.
        slope = _slope_across(offsets, changes, self.height) if self.slope is None else self.slope
        levels = (changes - offsets.dot(slope)) / self.height
        beyond = abs(levels - 1) < (0.5 if known else ALIKE)
        if known:
            # On a slope that is merely steep, the nearest points lie at any level.
            near = levels[: 2 * offsets.shape[1] + 2]
            low, high = abs(near) < ALIKE, abs(near - 1) < ALIKE
            real = np.count_nonzero(~(low | high)) <= max(high.sum(), 1) and (levels < 0.5).any()
        else:
            real = _two_levels(levels, offsets.shape[1])
        if not real or not (known or beyond.any()):
            self.height = 0.0
            self.slope = None
            return np.ones(len(offsets), dtype=bool), np.zeros(len(offsets), dtype=bool)
        if beyond.any():
            self.height *= float(levels[beyond][0])
        return levels < 0.5, beyond


def _suggest_a_jump(earlier: tuple[float, float], later: tuple[float, float], share: float) -> bool:
    """Whether two steps, each (length, rise), rose alike although the later was shorter."""
    return later[0] < SHORTER * earlier[0] and abs(later[1] - earlier[1]) < share * earlier[1]


def _two_levels(levels: Floats, n: int) -> bool:
    """Whether the nearest points, many more than a slope could explain, lie at zero and at one."""
    strays = np.append(np.minimum(abs(levels), abs(levels - 1)), np.inf)
    for tolerance, witnesses in (ALIKE, 2), (SAME, 1):
        clear = int((strays < tolerance).argmin())
        if clear > 2 * n + 1 and np.count_nonzero(levels[:clear] > 0.5) >= witnesses:
            return True
    return False


def _slope_across(offsets: Floats, changes: Floats, height: float) -> Floats:
    """Return the slope that is left once the jump is taken from the points that seem beyond it."""
    lengths = np.linalg.norm(offsets, axis=1)
    inverse, slope = np.linalg.pinv(offsets / lengths[:, None]), np.zeros(offsets.shape[1])
    for _ in range(2):
        beyond = abs(changes - offsets.dot(slope) - height) < height / 2
        slope = inverse.dot((changes - height * beyond) / lengths)
    return slope
