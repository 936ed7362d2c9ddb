"""Replicates are points a hair's breadth apart. What differs between them is noise, not shape.

They are not the very same point, because a known point is never evaluated again unless the user has
declared noise, and because a simulator with a fixed seed would only repeat itself there.
"""

from itertools import combinations

import numpy as np

from esmf._types import EPS, Flags, Floats, Indices
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.problem.bounds import roomier_side
from esmf.problem.region import Region

# The first replicate lies this far from the original, in box widths.
FIRST_MOVE = 1e-11
# Each further one lies this share of that move beyond the one before.
NEXT_MOVE = 0.01
# One point gets at most this many replicates.
MOST_REPLICATES = 12
# Fewer stray values than this may be chance, and do not show outliers.
LEAST_OUTLIERS = 3
# A difference below this share of an output's spread is explained by its slope or by round-off.
LEAST_NOISE = 1e-9
# A long computation is off by up to this share of its result.
ROUND_OFF = 1e3 * EPS
# A difference above this multiple of an output's spread may be an outlier.
WILD = 1.0
# At a kink, a jump or a zero of high order, the later moves change an output less than this many
# times as fast as the first did.
SMOOTH = 6.0
# On a steep slope, the replicates lie on a straight line to within this share of their range.
STRAIGHT = 0.002


class Replicates:
    """A valid point and its replicates. No archive gets them, as they would spoil interpolation.

    Parameters
    ----------
    spreads : ndarray, shape (outputs,)
        How much each output varies among distant points.
    stretch : float
        A factor on the moves, by which a later test at the same point gets new replicates.

    Attributes
    ----------
    points : list of Point
        The valid ones, the original first.
    """

    def __init__(
        self, origin: Point, region: Region, axes: Floats, spreads: Floats, stretch: float = 1.0
    ) -> None:
        self.points, self._shares, self._asked = [origin], [0.0], 0
        self._region, self._axes, self._stretch, self._spread = region, axes, stretch, spreads
        self._round_off = LEAST_NOISE * spreads + ROUND_OFF * np.abs(self._values[0])

    @property
    def _values(self) -> Floats:
        return np.array([point.values for point in self.points])

    @property
    def used_up(self) -> bool:
        """Whether the point has had as many replicates as it may."""
        return self._asked >= MOST_REPLICATES

    @property
    def ranges(self) -> Floats:
        """The range of each output."""
        ranges: Floats = np.ptp(self._values, axis=0)
        return ranges

    @property
    def have_one_objective(self) -> bool:
        """Whether there are at least two points, and all have exactly the same objective."""
        return len(self.points) > 1 and not self.ranges[0]

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each output."""
        deviations: Floats = self._values.std(0, ddof=1)
        return deviations

    def add(self) -> Evaluating[None]:
        """Evaluate one more replicate."""
        share, self._asked = 1 + NEXT_MOVE * self._asked, self._asked + 1
        replicate = replicate_of(self.points[0].u, self._region, self._axes, share * self._stretch)
        (point,) = yield Request(replicate[None], Purpose.REPLICATE)
        if point.valid:
            self.points.append(point)
            self._shares.append(share)

    def differing(self) -> Flags:
        """Return which outputs differ by more than a slope or round-off explains."""
        differing: Flags = self.ranges > self._round_off
        return differing

    def wild(self) -> Flags:
        """Return which outputs differ more than at distant points."""
        return self.ranges > WILD * self._spread

    def tied(self) -> Flags:
        """Return which outputs do not even show a slope."""
        return _tied(self._values)

    def erratic(self) -> Flags:
        """Return which outputs the later moves changed too much for a kink or a jump."""
        later: Floats = np.ptp(self._values[1:], axis=0)
        return later > SMOOTH * (self._shares[-1] - self._shares[1]) * self.ranges

    def crooked(self) -> Flags:
        """Return which outputs are not on a straight line."""
        changes = self._values - self._values[0]
        line = np.outer(self._shares, changes[1] / self._shares[1])
        crooked: Flags = abs(changes - line).max(0) > STRAIGHT * self.ranges
        return crooked

    def agreeing(self, outputs: Flags) -> Indices:
        """Return with how many others each point agrees in these `outputs`."""
        values = self._values[:, outputs]
        same = (abs(values[:, None] - values) <= self._round_off[outputs]).all(2)
        others: Indices = same.sum(1) - 1
        return others

    def show_outliers(self, outputs: Flags) -> bool:
        """Whether, in these `outputs`, some points agree and the others are all over the place.

        Counts agree too, but they do so at several values, and with no slope between them.
        """
        values, agreeing = self._values[:, outputs], self.agreeing(outputs)
        exact = values[agreeing > 0]
        if len(values) - len(exact) < LEAST_OUTLIERS or agreeing.max() + 1 != len(exact):
            return False
        return not _tied(exact).any()

    def closest_pair(self, reference: Floats) -> tuple[Point, float]:
        """Return one of the two closest points, and their gap as a share of that to `reference`."""

        def gap(pair: tuple[Point, Point]) -> float:
            a, b = np.array([point.values for point in pair])
            return float(np.max(abs(a - b) / (abs(a - reference) + ROUND_OFF * abs(a) + 1e-300)))

        pairs = list(combinations(self.points, 2))
        return (min(pairs, key=gap)[0], min(map(gap, pairs))) if pairs else (self.points[0], 1.0)


def _tied(values: Floats) -> Flags:
    tied: Flags = np.ptp(values, axis=0) <= 16 * EPS * np.abs(values[0])
    return tied


def replicate_of(u: Floats, region: Region, axes: Floats, stretch: float = 1.0) -> Floats:
    """Return `u` after a tiny move of its continuous variables, away from the nearer bounds."""
    # The move must survive the rounding of x, and so must a small share of it.
    sizes = np.abs(u) + np.nan_to_num(np.abs(u - region.variables.zero), posinf=1.0)
    lengths = np.maximum(FIRST_MOVE * axes, 4 * EPS / NEXT_MOVE * sizes)
    inward = roomier_side(u, region.lower, region.upper)
    # Unequal lengths, so that no difference of two variables hides the move.
    move = inward * lengths * np.sqrt(np.linspace(0.3, 1, u.size)) * ~region.lattice.discrete
    return region.project(u + stretch * region.along(move))
