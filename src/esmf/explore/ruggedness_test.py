"""Scans of a few random lines across the box, which tell whether there are very many minima.

It is a sequential test on how often the objective turns along a line. A convex function turns once
at most, kinks or not.
"""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run
from esmf.strategy.setting import Setting

# So many points show up to ten turns, and ground with no structure at all gives about seven.
POINTS_ON_A_LINE = 12
# A test that is still undecided after this many lines ends with the verdict "not rugged".
MOST_LINES = 6
# Each turn beyond this many in a line is one unit of evidence for ruggedness, and fewer against.
EVEN_TURNS = 2.3
# The test ends with "not rugged" once the evidence is below this.
SMOOTH = -1.2
# It ends with "rugged" once the evidence is above this.
RUGGED = 3.5


class RuggednessTest(Run):
    """Evaluates one line after another within the box from `low` to `high`."""

    def __init__(self, setting: Setting, low: Floats, high: Floats) -> None:
        self._rng, self._region, self._box = setting.rng, setting.region, (low, high)
        self._turns: list[int] = []
        super().__init__(self._line(), setting.budget, 1 / POINTS_ON_A_LINE)

    @property
    def finds_it_rugged(self) -> bool:
        """Whether the lines so far show very many minima."""
        return self._evidence > RUGGED

    @property
    def _evidence(self) -> float:
        return sum(self._turns) - EVEN_TURNS * len(self._turns)

    def _line(self) -> Request:
        """Return evenly spaced points between two random ones."""
        start = self.spare()
        # Rounding would bend the line, so the discrete variables stay as they are.
        end = np.where(self._region.lattice.discrete, start, self.spare())
        points = self._region.project(np.linspace(start, end, POINTS_ON_A_LINE))
        return Request(points, Purpose.RUGGEDNESS_TEST)

    def spare(self) -> Floats:
        """Return a random point."""
        return self._region.project(self._rng.uniform(*self._box))

    def receive(self, points: list[Point]) -> None:
        """Count how often the objective turns along a line."""
        changes = np.diff([point.fun for point in points if point.valid])
        self._turns.append(int(np.count_nonzero(np.diff(np.sign(changes[changes != 0])))))
        self.has_ended = not SMOOTH <= self._evidence <= RUGGED or len(self._turns) == MOST_LINES
        self.request = self._line()
