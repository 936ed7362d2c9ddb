"""A bounded store of evaluated points, from which models take their data."""

from itertools import islice

import numpy as np

from esmf._types import Floats, Indices
from esmf.data.point import Point

# With very many constraints an archive keeps fewer points, so as to hold about this many numbers.
MOST_NUMBERS = 6e6


class Archive:
    """The latest valid points, in a ring, so that work per point does not grow with the run."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._added = 0
        self._u = self._values = self._vectors = np.empty((0, 0))
        self._points: dict[int, Point] = {}

    def __len__(self) -> int:
        return len(self._points)

    @property
    def is_full(self) -> bool:
        """Whether each new point now drives out an old one."""
        return len(self) == self._capacity

    @property
    def u(self) -> Floats:
        """The coordinates, shape (k, n)."""
        return self._u[: len(self)]

    @property
    def values(self) -> Floats:
        """The values, shape (k, 1 + m)."""
        return self._values[: len(self)]

    @property
    def vectors(self) -> Floats:
        """The points' vectors, one in each row; with no columns if they have none."""
        return self._vectors[: len(self)]

    @property
    def indices(self) -> Indices:
        """The points' places in the history."""
        return np.roll(np.fromiter(self._points, np.intp), self._added % self._capacity)

    @property
    def weights(self) -> Floats:
        """The points' weights."""
        return np.array([self._points[index].weight for index in self.indices.tolist()])

    def add(self, point: Point) -> None:
        """Keep `point`, unless it is invalid or already here."""
        if point.values is None or point.index in self._points:
            return
        vector = np.empty(0) if point.vector is None else point.vector
        if not self._added:
            size = point.values.size + vector.size
            affordable = max(int(MOST_NUMBERS / size), 4 * (point.u.size + 2))
            self._capacity = min(self._capacity, affordable)
            self._u = np.empty((self._capacity, point.u.size))
            self._values = np.empty((self._capacity, point.values.size))
            self._vectors = np.empty((self._capacity, vector.size))
        if self.is_full:
            del self._points[next(iter(self._points))]
        slot = self._added % self._capacity
        self._points[point.index], self._u[slot], self._values[slot] = point, point.u, point.values
        self._vectors[slot] = vector
        self._added += 1

    def point(self, index: int) -> Point | None:
        """Return the point with this place in the history, if it is here."""
        return self._points.get(index)

    def latest(self, count: int) -> list[Point]:
        """Return the last `count` points, the newest first."""
        return list(islice(reversed(self._points.values()), count))

    def joined(self, other: "Archive") -> "Archive":
        """Return an archive as large as `other` with the points of both, those of `other` last."""
        both = Archive(other._capacity)
        for point in (self._points | other._points).values():
            both.add(point)
        return both
