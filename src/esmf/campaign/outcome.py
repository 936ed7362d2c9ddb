"""Where a run ended, and why."""

from dataclasses import dataclass
from enum import Enum, auto

from esmf._types import Floats
from esmf.data.point import Point


class Ending(Enum):
    """Why a run ended."""

    # The step size fell to its tolerance at a point that is stationary.
    CONVERGED = auto()
    # Under noise, what is left to gain is within the errors of the estimate.
    NOISE_FLOOR = auto()
    # The step size collapsed though the models saw no optimum, as happens on a sharp ridge.
    COLLAPSED = auto()
    # The run was cut short near an optimum that is already known, or is worse than one that is.
    OUTCLASSED = auto()
    # It stopped making progress, or would not catch up with the incumbent at its pace.
    STALLED = auto()
    # Its iterate ran off towards infinity.
    UNBOUNDED = auto()
    # It found no valid point to start from.
    FAILED = auto()
    # The search has found that some values are outliers, and this run has believed them all.
    OUTLIERS = auto()


@dataclass(eq=False)
class Outcome:
    """Where a run ended, and why.

    Attributes
    ----------
    resolution : float
        Differences in the objective below this mean nothing near `point`.
    visits : int
        How many runs ended here.
    multipliers : ndarray or None
        Those of the run's last model step.
    """

    ending: Ending
    point: Point
    resolution: float = 0.0
    visits: int = 1
    multipliers: Floats | None = None

    def settle_doubt(self, has_held: bool) -> None:
        """Turn a collapse into convergence if the point `has_held` against CMA-ES around it."""
        self.ending = Ending.CONVERGED if has_held else Ending.STALLED

    @property
    def settled(self) -> bool:
        """Whether the run came to rest at an optimum, converged or not."""
        return self.converged or self.ending is Ending.OUTCLASSED

    @property
    def converged(self) -> bool:
        """Whether the step size fell to its tolerance, or to the noise."""
        return self.ending in (Ending.CONVERGED, Ending.NOISE_FLOOR)
