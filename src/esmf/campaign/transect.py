"""A few points on a line out from the best one, which tell a single bowl from hills."""

from itertools import combinations
from typing import Self

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.run import Run, Ticket
from esmf.steps.noise.twins import twin_of
from esmf.strategy.point import Point
from esmf.strategy.protocol import Request

# The shares of the way to the far point. Hills show at the long ones, and ripples at the short.
SHARES = np.array([0, 1 / 8, 1 / 4, 1 / 2, 1])
# A value may lie above a chord by this share of the line's range, and by this much noise.
SLACK, DEVIATIONS = 0.03, 2.5
# Rounding would bend the line, so a variable stays put if its step is this share of its range.
COARSE = 0.025


class Transect(Run):
    """Unless the values are exact, it ends with a twin of the far point."""

    def __init__(self, context: Context, origin: Point, far: Floats) -> None:
        self._context, self._origin, region = context, origin, context.region
        points = region.project(origin.u + np.outer(SHARES[1:], far - origin.u))
        if context.noise.is_open and not region.lattice.discrete.all():
            points = np.vstack([points, twin_of(points[-1], region, context.scale.axes_at(far))])
        super().__init__(Request(points, "transect"), context.budget, float(SHARES[1]))

    @classmethod
    def across(cls, context: Context, far: Floats) -> Self | None:
        """Return one from the best point towards `far`, or None if there can be no straight one."""
        region, origin = context.region, context.record
        assert origin is not None
        coarse = region.lattice.spacing(origin.u) > COARSE * (region.upper - region.lower)
        end = np.where(coarse, origin.u, far)
        return None if coarse.all() else cls(context, origin, region.project(end))

    def propose(self) -> Ticket:
        """Return the next point. The twin is marked, so that it stays out of the local models."""
        ticket = super().propose()
        if ticket.slot == SHARES.size - 1:
            ticket.phase = "noise"
        return ticket

    def receive(self, points: list[Point]) -> None:
        """Note what the values show of the noise, and of the ground."""
        context, points, self.has_ended = self._context, [self._origin, *points], True
        places = np.flatnonzero([point.valid for point in points])
        table = np.array([point.values for point in points if point.valid])
        gap = 0.0
        if places[-2:].tolist() == [SHARES.size - 1, SHARES.size]:
            context.noise.see_twins(table[-2], table[-1], np.ptp(table, axis=0))
            gap = abs(table[-2, 0] - table[-1, 0])  # Noise may grow with the value.
        noise = 0.0 if context.noise.levels is None else context.noise.levels[0]
        values, shares = table[places < SHARES.size, 0], SHARES[places[places < SHARES.size]]
        if values.size > 2:
            span = np.ptp(values)
            bent = _bulge(shares, values) > SLACK * span + DEVIATIONS * max(noise, gap)
            context.hilly |= bool(bent or span <= 2 * DEVIATIONS * noise)  # or it has no slope


def _bulge(shares: Floats, values: Floats) -> float:
    """Return the most that a value lies above a chord. No convex function does, kinks or not."""
    return max(
        float(values[j] - np.interp(shares[j], shares[[i, k]], values[[i, k]]))
        for i, j, k in combinations(range(shares.size), 3)
    )
