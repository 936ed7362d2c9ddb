"""What the paper's loop expects of a search step."""

from enum import Enum, auto
from typing import Protocol

from esmf._types import Floats
from esmf.data.request import Evaluating


class Opinion(Enum):
    """What a search step makes of an iterate at which σ has fallen to the tolerance."""

    STATIONARY = auto()
    UNKNOWN = auto()
    # The search step sees a way down, and has raised σ again.
    DESCENT = auto()


class SearchStep(Protocol):
    """Anything that may find a better iterate before a generation.

    The proofs of convergence hold if it moves the iterate only through `State.accept_candidate`.
    """

    def search(self) -> Evaluating[None]:
        """Evaluate points for as long as that pays."""

    def spare(self) -> Floats | None:
        """Return a point to evaluate beside the current request, if any would help."""
        return None

    def opinion(self) -> Opinion:
        """Judge the iterate before the run converges there."""
        return Opinion.UNKNOWN
