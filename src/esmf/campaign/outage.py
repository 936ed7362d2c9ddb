"""Telling a simulator that has stopped working from a region where it never did."""

import math

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.run import Run, Ticket
from esmf.steps.noise.twins import twin_of
from esmf.strategy.point import Point
from esmf.strategy.protocol import Request

# Failures in a row that bring the first check. Each false alarm raises that, up to the last.
FIRST_STREAK, BACKOFF, LONGEST_STREAK = 10, 1.5, 100
# A check goes on until chance failures, at the rate seen so far or at least the second figure,
# would explain it only with this probability; and for at most the last count.
CHANCE, LEAST_RATE, MOST_CHECKS = 1e-6, 0.2, 60


class OutageCheck:
    """After a streak of failures, evaluates twins of points which worked, until one works again."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._streak = self._failures = self._checks = 0
        self._due_at, self._checking = float(FIRST_STREAK), False

    @property
    def down(self) -> bool:
        """Whether so many twins have failed that the simulator itself must be at fault."""
        context = self._context
        rate = (self._failures - self._streak) / max(context.evaluations - self._streak, 1)
        needed = math.log(CHANCE) / math.log(min(max(rate, LEAST_RATE), 0.99))
        # The nearest new points of a lattice may fail for reasons of their own.
        needed *= 3 if context.region.lattice.discrete.all() else 1
        return self._checks >= min(needed, MOST_CHECKS)

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """See a paid evaluation, and begin or end a check."""
        if point.valid:
            if self._checking:
                self._due_at = min(BACKOFF * self._due_at, LONGEST_STREAK)
            self._streak, self._checks, self._checking = 0, 0, False
        elif not point.barred:
            self._streak, self._failures = self._streak + 1, self._failures + 1
            self._checks += ticket is not None and ticket.phase == "check"
            if self._streak >= self._due_at and self._context.record is not None:
                self._checking = not self.down

    def propose(self) -> Ticket | None:
        """Return a point beside an earlier one, while a check is under way."""
        if not self._checking:
            return None
        return Run(Request(self._twin()[None], "check"), self._context.budget, 0.0).propose()

    def _twin(self) -> Floats:
        context, region, rng = self._context, self._context.region, self._context.rng
        assert context.record is not None
        # The best point may lie right on the edge of a crash, so others have their turn.
        u = rng.choice(np.vstack([context.record.u, *context.archive.u]))
        if not region.lattice.discrete.all():
            return twin_of(u, region, context.scale.axes_at(u), rng.uniform(1, 2))
        for _ in range(rng.geometric(0.7)):
            u = rng.choice(region.lattice.neighbours(u))
        return region.project(u)
