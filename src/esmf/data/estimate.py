"""What is believed of a point under noise, where one measured value may be mere luck."""

from collections.abc import Mapping
from typing import NamedTuple

from esmf._types import Floats
from esmf.data.point import Point


class Estimate(NamedTuple):
    """A recommended point, whose values are estimates of the noise-free outputs.

    Attributes
    ----------
    point : Point
    errors : ndarray, shape (1 + m,)
        The standard errors of its values.
    multipliers : ndarray, shape (m,), or None
        The Lagrange multipliers. None if no regression has supplied any.
    regret : float
        How much lower the true optimum is expected to be.
    confident : bool
        The point meets the constraints with the confidence that the user asked for.
    settled : bool
        What is left to gain is within the errors.
    misses : mapping
        The leave-one-out residual of each sample of a regression, by its index in the history.
    """

    point: Point
    errors: Floats
    multipliers: Floats | None
    regret: float
    confident: bool
    settled: bool
    misses: Mapping[int, float] = {}
