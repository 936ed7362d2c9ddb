"""What a search step tells the campaign about its run."""

from collections.abc import Mapping
from typing import NamedTuple

from esmf._types import Floats
from esmf.strategy.point import Point


class Forecast(NamedTuple):
    """Where a search step expects the run to go. A hopeless run may be ended on the strength of it.

    Attributes
    ----------
    u, fun, gain
        The next point, its objective, and the fall in merit on the way.
    attainable : bool
        That point meets the limits.
    interior : bool
        Nothing but the function keeps it from lying farther away.
    trusted : bool
        The last forecast came true.
    stationary : int
        The searches in a row, this one included, that saw nothing to gain.
    error : float
        If stationary, how much the merit might still fall within a tenth of the box.
    vouched : bool
        It is stationary within a trust region that was wide enough to mean something.
    """

    u: Floats
    fun: float
    gain: float
    attainable: bool
    interior: bool
    trusted: bool
    stationary: int = 0
    error: float = float("inf")
    vouched: bool = False


class Estimate(NamedTuple):
    """The point that a run recommends under noise. Its values are estimates.

    Attributes
    ----------
    errors : ndarray, shape (1 + m,)
        Their standard errors.
    multipliers : ndarray, shape (m,), or None
        None if no regression was needed, since the noise does not matter there.
    regret : float
        How much lower the true optimum is expected to be.
    confident : bool
        It is inside the limits with the confidence that the user asked for.
    settled : bool
        What is left to gain is within the errors.
    misses : mapping
        By place in the history, how far each sample of a regression lies from the fit to the rest.
    """

    point: Point
    errors: Floats
    multipliers: Floats | None
    regret: float
    confident: bool
    settled: bool
    misses: Mapping[int, float] = {}
