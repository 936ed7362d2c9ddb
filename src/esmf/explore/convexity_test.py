"""A few points on a line out from the incumbent, which tell a single basin from several."""

from itertools import combinations
from typing import Self

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket
from esmf.noise.detection import plain_noise
from esmf.noise.replicates import replicate_of
from esmf.strategy.setting import Setting

# The shares of the way to the far point. Other basins show at the long ones, ripples at the short.
SHARES = np.array([0, 1 / 8, 1 / 4, 1 / 2, 1])
# A value may lie above a chord by this share of the line's range, and still count as convex.
SLACK = 0.03
# It may also lie above it by this many standard deviations of the noise.
DEVIATIONS = 2.5
# Rounding would bend the line, so a variable stays put if its step is this share of its range.
COARSE = 0.025


class ConvexityTest(Run):
    """Evaluates the line from `origin` to `far`; and a replicate of `far`, if noise is in doubt."""

    def __init__(self, setting: Setting, origin: Point, far: Floats) -> None:
        self._line, region = [origin], setting.region
        self._replicate: Point | None = None
        points = region.project(origin.u + np.outer(SHARES[1:], far - origin.u))
        if setting.noise.wants_a_replicate and not region.lattice.discrete.all():
            replicate = replicate_of(points[-1], region, setting.scale.axes_at(far))
            points = np.vstack([points, replicate])
        super().__init__(Request(points, Purpose.CONVEXITY_TEST), setting.budget, float(SHARES[1]))

    @classmethod
    def towards(cls, setting: Setting, origin: Point, far: Floats) -> Self | None:
        """Return a test along that line, or None if all variables are too coarse to form one."""
        region = setting.region
        coarse = region.lattice.spacing(origin.u) > COARSE * (region.upper - region.lower)
        end = np.where(coarse, origin.u, far)
        return None if coarse.all() else cls(setting, origin, region.project(end))

    def propose(self) -> Ticket:
        """Return the next point. The replicate is marked, so that no local model takes it."""
        ticket = super().propose()
        if ticket.slot == SHARES.size - 1:
            ticket.purpose = Purpose.REPLICATE
        return ticket

    def receive(self, points: list[Point]) -> None:
        """Keep the results, which ends the test."""
        self._line += points[: SHARES.size - 1]
        if len(points) == SHARES.size and points[-1].valid and points[-2].valid:
            self._replicate = points[-1]
        self.has_ended = True

    def measured_noise(self) -> Floats | None:
        """Return the noise in each output that the replicate has shown; None if there was none."""
        if self._replicate is None:
            return None
        table = np.array([each.values for each in (*self._line, self._replicate) if each.valid])
        return plain_noise(table[-2], table[-1], np.ptp(table, axis=0))

    def refutes_one_basin(self, noise: float) -> bool:
        """Whether the line is not convex, or has no slope that shows through this `noise`."""
        is_valid = np.array([point.valid for point in self._line])
        values = np.array([point.fun for point in self._line])[is_valid]
        if values.size < 3:
            return False
        # Noise may grow with the value, and the far end is usually the highest.
        at_far_end = abs(self._replicate.fun - values[-1]) if self._replicate else 0.0
        span = np.ptp(values)
        allowed = SLACK * span + DEVIATIONS * max(noise, at_far_end)
        return bool(_bulge(SHARES[is_valid], values) > allowed or span <= 2 * DEVIATIONS * noise)


def _bulge(shares: Floats, values: Floats) -> float:
    """Return the most that a value lies above a chord. No convex function does, kinks or not."""
    return max(
        float(values[j] - np.interp(shares[j], shares[[i, k]], values[[i, k]]))
        for i, j, k in combinations(range(shares.size), 3)
    )
