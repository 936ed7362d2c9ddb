"""Telling a simulator that has stopped working from a region where it never did."""

import math

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket
from esmf.noise.replicates import replicate_of

# This many failures in a row bring the first check.
FIRST_STREAK = 10
# Each false alarm makes the next streak that is needed longer by this factor.
BACKOFF = 1.5
# No streak needs to be longer than this.
LONGEST_STREAK = 100
# A check goes on until chance failures would explain it with only this probability.
CHANCE = 1e-6
# Chance failures are taken to be at least this frequent, even if fewer have been seen.
LEAST_RATE = 0.2
# This many failed replicates show an outage, however frequent chance failures are.
MOST_CHECKS = 60


class OutageCheck:
    """After a streak of failures, replicates points that have worked, until one works again."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._streak = self._failures = self._checks = 0
        self._due_at, self._checking = float(FIRST_STREAK), False

    @property
    def is_down(self) -> bool:
        """Whether so many replicates have failed that the simulator itself must be at fault."""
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
            self._checks += ticket is not None and ticket.purpose == Purpose.CHECK
            if self._streak >= self._due_at and self._context.incumbent.point is not None:
                self._checking = not self.is_down

    def prepare(self) -> bool:
        """Return whether a check is under way."""
        return self._checking

    def propose(self) -> Ticket:
        """Return a replicate of a point that has worked."""
        request = Request(self._replicate()[None], Purpose.CHECK)
        return Run(request, self._context.budget, sigma=0.0).propose()

    def _replicate(self) -> Floats:
        context, region, rng = self._context, self._context.region, self._context.rng
        assert context.incumbent.point is not None
        # The incumbent may lie right on a hidden constraint, so others have their turn.
        u = rng.choice(np.vstack([context.incumbent.point.u, *context.archive.u]))
        if not region.lattice.discrete.all():
            return replicate_of(u, region, context.scale.axes_at(u), rng.uniform(1, 2))
        for _ in range(rng.geometric(0.7)):
            u = rng.choice(region.lattice.neighbours(u))
        return region.project(u)
