"""The trust region of the model steps, and how it follows their results."""

import math

from esmf.local.surrogate.radius import GROWTH, LARGEST_RADIUS, SHRINKAGE, next_radius
from esmf.local.workspace import Workspace

# A step that falls off a known edge, or that a row bars, shows where that lies. So it counts as
# only this share of a miss, and shrinks the radius by only this factor.
FALL, FALL_SHRINKAGE = 1 / 8, 0.95
BAR, BAR_SHRINKAGE = 1 / 3, 0.8


class TrustRegion:
    """The `radius`, the `stride` of the discrete variables, and the count of `misses` in a row."""

    def __init__(self, state: Workspace, radius: float) -> None:
        self._state, self.radius, self.stride, self.misses = state, radius, Stride(), 0.0
        widths = (state.region.upper - state.region.lower) / state.axes
        boxed = state.region.variables.boxed
        self._largest = LARGEST_RADIUS * float(widths.max(where=boxed, initial=1.0))

    def restart(self, radius: float) -> None:
        """Go on with this `radius`, and a σ to match."""
        self.radius, self.misses = min(radius, self._largest), 0.0
        self._state.match_sigma(self.radius)

    def reopen(self, radius: float) -> None:
        """Go on with this `radius` and a clean record, but leave σ as it is."""
        self.radius, self.misses = min(radius, self._largest), 0.0

    def widen(self, least: float) -> None:
        """Take in a move of that length."""
        self.radius = min(max(self.radius, least), self._largest)

    def hit(self, length: float, ratio: float, along_an_edge: bool) -> None:
        """See a step pay. Along an edge, a short one says nothing against a long one elsewhere."""
        wanted = max(next_radius(self.radius, length, ratio), along_an_edge * self.radius)
        self.radius, self.misses = min(wanted, self._largest), 0.0

    def miss(self, length: float, ratio: float) -> None:
        """See a step fall short of its promise."""
        self.radius, self.misses = next_radius(self.radius, length, min(ratio, 0)), self.misses + 1

    def fall(self) -> None:
        """See a step end beyond a known edge."""
        self.radius, self.misses = FALL_SHRINKAGE * self.radius, self.misses + FALL

    def bar(self, length: float) -> None:
        """See a row bar a step."""
        self.radius, self.misses = BAR_SHRINKAGE * min(self.radius, 2 * length), self.misses + BAR


class Stride:
    """Discrete moves that miss get shorter, then rarer. The continuous steps are not to blame."""

    def __init__(self) -> None:
        self._longest, self._wait, self._pause = math.inf, 0, 0

    def within(self, radius: float) -> float:
        """Return their reach, which always allows one value more or less; or zero in a pause."""
        return 0.0 if self._wait else min(self._longest, radius)

    def note(self, length: float, paid: bool) -> None:
        """See a step whose discrete part has that `length`. A pause counts the steps that pay."""
        if not length:
            self._wait = max(self._wait - paid, 0)
        elif paid:
            self._longest, self._pause = max(self._longest, GROWTH * length), 0
        else:
            self._longest = SHRINKAGE * length
            self._wait, self._pause = self._pause, 2 * self._pause + 1

    def resume(self) -> None:
        """End a pause."""
        self._wait = 0
