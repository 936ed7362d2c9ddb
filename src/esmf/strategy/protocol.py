"""How the loop asks for evaluations, and what it expects of a search step."""

from collections.abc import Generator, Mapping
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeVar

from esmf._types import Floats
from esmf.strategy.point import Point

T = TypeVar("T")


class Request(NamedTuple):
    """Points to evaluate, shape (k, n), and their `phase` in the history."""

    points: Floats
    phase: str


#: Code that needs evaluations yields each request, is sent its results, and returns a T.
Evaluating = Generator[Request, list[Point], T]


class Opinion(Enum):
    """What a search step makes of an iterate at which σ has run out."""

    STATIONARY = auto()
    UNKNOWN = auto()
    # It sees a way down, and has raised σ again.
    DESCENT = auto()


class SearchStep(Protocol):
    """Anything that may find a better iterate before a generation.

    The guarantee survives as long as it moves the iterate only through `State.accept_candidate`.
    """

    def search(self) -> Evaluating[None]:
        """Evaluate points for as long as that pays."""

    def spare(self) -> Floats | None:
        """Return a point to evaluate beside the current request, if any would help."""

    def opinion(self) -> Opinion:
        """Judge the iterate before the run converges there."""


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
    kinked : bool
        There is a kink beside the iterate, which smooth models cannot follow.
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
    kinked: bool = False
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
