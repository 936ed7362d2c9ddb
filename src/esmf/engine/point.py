"""Evaluated points, and the pools that hold them for the models."""

import math
from dataclasses import dataclass

import numpy as np

from esmf._types import Floats


@dataclass(frozen=True, slots=True, eq=False)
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
    """

    u: Floats
    values: Floats | None
    violation: float = math.inf
    excess: float = math.inf
    index: int = -1

    @property
    def valid(self) -> bool:
        """Whether the point has values."""
        return self.values is not None

    @property
    def fun(self) -> float:
        """The objective under the extreme barrier."""
        return math.inf if self.values is None else float(self.values[0])

    @property
    def standing(self) -> tuple[float, float]:
        """A sort key that puts feasibility first."""
        return self.violation, self.excess if self.values is None else self.fun


class Pool:
    """The latest valid points, in a ring, so that work per point does not grow with the run."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._added = 0
        self._u = self._values = np.empty((0, 0))
        self._indices: list[int] = []
        self._held: set[int] = set()

    def __len__(self) -> int:
        return len(self._indices)

    @property
    def u(self) -> Floats:
        """The coordinates, shape (k, n)."""
        return self._u[: len(self)]

    @property
    def values(self) -> Floats:
        """The values, shape (k, 1 + m)."""
        return self._values[: len(self)]

    def add(self, point: Point) -> None:
        """Keep `point`, unless it is invalid or already here."""
        if point.values is not None:
            self._put(point.u, point.values, point.index)

    def joined(self, other: "Pool") -> "Pool":
        """Return a pool as large as `other` with the points of both, those of `other` last."""
        both = Pool(other._capacity)
        kept = np.argsort(self._indices)[-other._capacity :]
        both._u, both._values = self._u[kept], self._values[kept]
        both._indices = [self._indices[slot] for slot in kept]
        both._held, both._added = set(both._indices), kept.size
        for u, values, index in zip(other.u, other.values, other._indices, strict=True):
            both._put(u, values, index)
        return both

    def _put(self, u: Floats, values: Floats, index: int) -> None:
        if index in self._held:
            return
        slot = self._added % self._capacity
        if slot == len(self._u):
            rows = min(max(2 * slot, 32), self._capacity)
            self._u = np.resize(self._u, (rows, u.size))
            self._values = np.resize(self._values, (rows, values.size))
        if slot < len(self._indices):
            self._held.remove(self._indices[slot])
            self._indices[slot] = index
        else:
            self._indices.append(index)
        self._held.add(index)
        self._u[slot], self._values[slot] = u, values
        self._added += 1
