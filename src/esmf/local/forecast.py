"""What a search step tells the campaign about its run."""

from typing import NamedTuple

from esmf._types import Floats


class Forecast(NamedTuple):
    """Where a search step expects the run to go. The campaign may end a hopeless run on it.

    Attributes
    ----------
    u : ndarray, shape (n,)
        The point that the models propose next.
    fun : float
        The predicted objective at `u`.
    gain : float
        The predicted reduction of the merit between the iterate and `u`.
    attainable : bool
        The models predict that `u` is feasible.
    interior : bool
        The trust region did not cut the step to `u` short.
    trusted : bool
        The actual reduction of the last step was close to the predicted one. Under noise, this and
        `interior` both say instead that what is left to gain is within the error.
    stationary : int
        The searches in a row, this one included, that saw nothing to gain.
    error : float
        If stationary, how much the merit might still fall within a tenth of the box.
    vouched : bool
        The iterate is stationary in a trust region much wider than the tolerance, so the radius did
        not merely collapse.
    is_proved : bool
        The user's gradients show that the iterate is stationary, so no generation need test it.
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
    is_proved: bool = False
