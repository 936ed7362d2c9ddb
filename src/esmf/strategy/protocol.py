"""How the loop asks for evaluations, and what it expects of a search step."""

from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeVar

from esmf._types import Floats
from esmf.strategy.point import Point

T = TypeVar("T")


class Request(NamedTuple):
    """Points to evaluate, shape (k, n), and their `phase` in the history.

    Once other results are `enough` to go on with, those of its own that are late count as missing.
    """

    points: Floats
    phase: str
    enough: Callable[[], object] | None = None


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
        return None

    def opinion(self) -> Opinion:
        """Judge the iterate before the run converges there."""
        return Opinion.UNKNOWN
