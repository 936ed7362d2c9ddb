"""Twins are points a hair's breadth apart. What differs between them is noise, not shape."""

from itertools import combinations

import numpy as np

from esmf._types import EPS, Flags, Floats, Indices
from esmf.problem.region import Region
from esmf.steps.workspace import Workspace
from esmf.strategy.point import Point
from esmf.strategy.protocol import Evaluating, Request

# The first twin lies this far away, in box widths. Each further one adds this share of that.
FIRST_MOVE, NEXT_MOVE = 1e-11, 0.01
MOST_TWINS, LEAST_OUTLIERS = 12, 3
# A change below the first share of an output's spread is a slope or round-off. One above the
# second may be an outlier.
LEAST_NOISE, WILD = 1e-9, 1.0
# At a kink, a jump or a zero of high order, the later moves change an output less than this many
# times as fast as the first did. A steep slope is straight to within the second share.
SMOOTH, STRAIGHT = 6.0, 0.002


class Twins:
    """A valid point and its twins. They stay out of the run's archive, to spare its interpolation.

    Attributes
    ----------
    points : list of Point
        The valid ones, the original first.
    """

    def __init__(self, state: Workspace, origin: Point, stretch: float = 1.0) -> None:
        self.points, self._shares, self._asked = [origin], [0.0], 0
        self._region, self._axes, self._stretch = state.region, state.axes, stretch
        values = self._values[0]
        spread = (
            np.median(np.abs(state.archive.values - values), axis=0) if len(state.archive) else 0
        )
        if state.merit.ready:
            spread = np.maximum(spread, np.append(state.merit.unit, state.merit.scales))
        self._spread: Floats = spread + np.zeros(values.size)
        self._round_off = LEAST_NOISE * self._spread + 1e3 * EPS * np.abs(values)

    @property
    def _values(self) -> Floats:
        return np.array([point.values for point in self.points])

    @property
    def used_up(self) -> bool:
        """Whether enough have been evaluated."""
        return self._asked >= MOST_TWINS

    @property
    def ranges(self) -> Floats:
        """The range of each output."""
        ranges: Floats = np.ptp(self._values, axis=0)
        return ranges

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each output."""
        deviations: Floats = self._values.std(0, ddof=1)
        return deviations

    def add(self) -> Evaluating[None]:
        """Evaluate one more."""
        share, self._asked = 1 + NEXT_MOVE * self._asked, self._asked + 1
        twin = twin_of(self.points[0].u, self._region, self._axes, share * self._stretch)
        (point,) = yield Request(twin[None], "noise")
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
            return float(np.max(abs(a - b) / (abs(a - reference) + 1e3 * EPS * abs(a) + 1e-300)))

        pairs = list(combinations(self.points, 2))
        return (min(pairs, key=gap)[0], min(map(gap, pairs))) if pairs else (self.points[0], 1.0)


def _tied(values: Floats) -> Flags:
    tied: Flags = np.ptp(values, axis=0) <= 16 * EPS * np.abs(values[0])
    return tied


def twin_of(u: Floats, region: Region, axes: Floats, stretch: float = 1.0) -> Floats:
    """Return `u` after a tiny move of its continuous variables, away from the nearer bounds."""
    # The move must survive the rounding of x, and so must a small share of it.
    sizes = np.abs(u) + np.nan_to_num(np.abs(u - region.variables.zero), posinf=1.0)
    lengths = np.maximum(FIRST_MOVE * axes, 4 * EPS / NEXT_MOVE * sizes)
    inward = np.where(region.upper - u >= u - region.lower, 1.0, -1.0)
    # Unequal lengths, so that no difference of two variables hides the move.
    move = inward * lengths * np.sqrt(np.linspace(0.3, 1, u.size)) * ~region.lattice.discrete
    return region.project(u + stretch * region.along(move))
