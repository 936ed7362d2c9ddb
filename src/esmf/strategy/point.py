"""Evaluated points, and the archives that hold them for the models."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from esmf._types import Floats, Indices

# With very many rows, an archive keeps fewer points, so as to hold about this many numbers.
MOST_NUMBERS = 6e6


@dataclass(slots=True, eq=False)
class Point:
    """An evaluated point, in the engine's coordinates.

    Attributes
    ----------
    u : ndarray, shape (n,)
    values : ndarray, shape (1 + m,), or None
        The objective, then the signed rows. None if the point failed or was barred.
    violation : float
        The ℓ1 violation, in the user's units.
    excess : float
        How far a barred point lies outside the unrelaxable set; infinite for a failed one.
    index : int
        Its place in the history; -1 for a point that cost no evaluation.
    known : ndarray, shape (1 + m,), or None
        For a point with no `values`: those that it did give, and NaN for the rest.
    vector : ndarray or None
        What the objective combines, or the several objectives.
    weight : float
        Under noise, its objective is as sure as the mean of this many usual results.
    valid : bool
        Whether the point has values.
    fun : float
        The objective under the extreme barrier.
    """

    u: Floats
    values: Floats | None
    violation: float = math.inf
    excess: float = math.inf
    index: int = -1
    known: Floats | None = None
    vector: Floats | None = None
    weight: float = 1.0
    valid: bool = field(init=False)
    fun: float = field(init=False)

    def __post_init__(self) -> None:
        self.valid = self.values is not None
        self.fun = math.inf if self.values is None else self.values.item(0)

    @property
    def barred(self) -> bool:
        """Whether it lies outside the unrelaxable set, and so was not simulated."""
        return 0 < self.excess < math.inf

    @property
    def missing(self) -> bool:
        """Whether its result has not come, so that it says nothing of the function."""
        return self.index < 0 and self.excess == math.inf

    @property
    def standing(self) -> tuple[float, float]:
        """A sort key that puts feasibility first."""
        return self.violation, self.excess if self.values is None else self.fun


def valid_values(points: list[Point]) -> Floats:
    """Return the values of the `points` that have any, one in each row."""
    return np.array([point.values for point in points if point.valid])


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
