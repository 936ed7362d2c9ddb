"""A look along a few lines across the box, to tell rugged ground from a single bowl."""

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.run import Run
from esmf.strategy.point import Point
from esmf.strategy.protocol import Request

POINTS_ON_A_LINE, LINES = 12, 6
# A convex function turns once at most along a line, kinks or not. Turns beyond this many a line
# speak for rugged ground, and fewer against. The survey ends when their sum leaves this range.
TURNS, SMOOTH, RUGGED = 2.3, -1.2, 3.5


class Survey(Run):
    """Evaluates one line after another, until the ground looks smooth on them, or rugged."""

    def __init__(self, context: Context, low: Floats, high: Floats) -> None:
        self._context, self._region, self._box = context, context.region, (low, high)
        self._turns: list[int] = []
        super().__init__(self._line(), context.budget, 1 / POINTS_ON_A_LINE)

    def _line(self) -> Request:
        """Return evenly spaced points between two random ones."""
        start = self.spare()
        # Rounding would bend the line, so the discrete variables stay as they are.
        end = np.where(self._region.lattice.discrete, start, self.spare())
        return Request(self._region.project(np.linspace(start, end, POINTS_ON_A_LINE)), "survey")

    def spare(self) -> Floats:
        """Return a random point."""
        return self._region.project(self._context.rng.uniform(*self._box))

    def receive(self, points: list[Point]) -> None:
        """Count how often the objective turns along a line."""
        changes = np.diff([point.fun for point in points if point.valid])
        self._turns.append(int(np.count_nonzero(np.diff(np.sign(changes[changes != 0])))))
        evidence = sum(self._turns) - TURNS * len(self._turns)
        self._context.rugged = evidence > RUGGED
        self.has_ended = not SMOOTH <= evidence <= RUGGED or len(self._turns) == LINES
        self.request = self._line()
