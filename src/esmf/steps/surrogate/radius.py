"""The trust radius, and how far discrete variables may move."""

import math

# The share of the promised fall in merit that makes a step good, and below which it is a miss.
GOOD, POOR = 0.6, 0.1
# After a good step the radius is this multiple of its length, and more after a near-exact one.
GROWTH, FAST_GROWTH, NEAR_EXACT = 2.0, 3.0, 0.05
SHRINKAGE = 0.5


def next_radius(radius: float, length: float, ratio: float) -> float:
    """Return the radius after a step of that `length` has brought a `ratio` of its promise."""
    if ratio <= POOR:
        return SHRINKAGE * max(length, 0.2 * radius)
    growth = FAST_GROWTH if abs(ratio - 1) < NEAR_EXACT else GROWTH if ratio > GOOD else 1.0
    return max(growth * length, SHRINKAGE * radius)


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
