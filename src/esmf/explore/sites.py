"""Every evaluation of a search, pooled into a bounded number of sites."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point

# A fit costs the cube of the number of sites, so there are at most this many.
MOST_SITES = 150
# Points this near each other, in box widths, are one site.
SAME_SITE = 0.004
# Noise does not explain a difference that is this many times the usual one between neighbours.
OUT_OF_LINE = 5.0


@dataclass(eq=False)
class Site:
    """The mean place `z` and the mean `values` of `count` evaluations, the best being `point`.

    Their `scatter` is the objective's sum of squares about its mean. Both count each evaluation by
    its weight, and `weight` is the sum of those.
    """

    z: Floats
    values: Floats
    point: Point
    count: int = 1
    scatter: float = 0.0
    weight: float = 1.0

    def joined(self, other: "Site") -> "Site":
        """Return the site of the evaluations of both."""
        weight = self.weight + other.weight
        z, values = (
            mine + (theirs - mine) * (other.weight / weight)
            for mine, theirs in ((self.z, other.z), (self.values, other.values))
        )
        # A row that only one of them has keeps that value.
        values = np.where(np.isnan(values), np.fmax(self.values, other.values), values)
        between = np.square(self.values[:1] - other.values[:1]).sum() * self.weight * other.weight
        scatter = self.scatter + other.scatter + float(between) / weight
        best = min(self.point, other.point, key=lambda point: point.standing)
        return Site(z, values, best, self.count + other.count, scatter, weight)


class Sites:
    """Once there are too many sites, the two nearest become one."""

    def __init__(self, n: int) -> None:
        self.members: list[Site] = []
        self._differences: deque[float] = deque(maxlen=MOST_SITES)
        self._z = np.empty((MOST_SITES + 1, n))
        self._gaps = np.full((MOST_SITES + 1, MOST_SITES + 1), np.inf)

    def add(self, site: Site, noisy: bool = False) -> None:
        """Take in a new `site`."""
        self.members.append(site)
        last = len(self.members) - 1
        self._place(last, site)
        if self._gaps[last].min() < SAME_SITE**2:
            first = int(self._gaps[last].argmin())
            self._replace(first, last, self.members[first].joined(site))
        elif last == MOST_SITES:
            first, second = sorted(divmod(int(self._gaps.argmin()), MOST_SITES + 1))
            self._replace(
                first, second, self._thinned(self.members[first], self.members[second], noisy)
            )

    def _thinned(self, one: Site, other: Site, noisy: bool) -> Site:
        """Return the better site; or both pooled, if it may only be the luckier."""
        self._differences.append(float(abs(one.values[:1] - other.values[:1]).sum()))
        if noisy and self._differences[-1] <= OUT_OF_LINE * median(self._differences):
            return one.joined(other)
        return min(one, other, key=lambda site: site.point.standing)

    def _place(self, slot: int, site: Site) -> None:
        count, self._z[slot], self.members[slot] = len(self.members), site.z, site
        offsets = self._z[:count] - site.z
        self._gaps[slot, :count] = self._gaps[:count, slot] = np.vecdot(offsets, offsets)
        self._gaps[slot, slot] = np.inf

    def _replace(self, first: int, second: int, both: Site) -> None:
        last = self.members.pop()
        self._gaps[len(self.members)] = self._gaps[:, len(self.members)] = np.inf
        if second < len(self.members):
            self._place(second, last)
        self._place(first, both)
