"""An evaluated point, as the engine sees it."""

import math
from dataclasses import dataclass, field

import numpy as np

from esmf._types import Floats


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
    gradients : ndarray, shape (1 + m, n), or None
        The derivatives of the `values` by `u`, as the user gave them. NaN marks an unknown one.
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
    gradients: Floats | None = None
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

    def ties_with(self, other: "Point") -> bool:
        """Return whether it has values, and every one is exactly that of the `other` point."""
        return self.values is not None and bool((self.values == other.values).all())


def valid_values(points: list[Point]) -> Floats:
    """Return the values of the `points` that have any, one in each row."""
    return np.array([point.values for point in points if point.valid])
