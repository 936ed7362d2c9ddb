"""What a search step tells the campaign about its run."""

from typing import NamedTuple

from esmf._types import Floats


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
