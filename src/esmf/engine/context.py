"""What all runs of one search share."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from esmf.engine.point import Point, Pool
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits


@dataclass(eq=False)
class Context:
    """The problem, the random stream, and the knowledge that outlives a run.

    Attributes
    ----------
    limits : Limits
        Set for good before the first valid point arrives.
    landmarks : Pool
        Well-spread points, from which a new run's first models can borrow.
    record : Point or None
        The best point so far, feasibility first.
    optima : list of Outcome
        The distinct places where runs have ended, of which `best` is the best.
    """

    region: Region
    options: Options
    rng: np.random.Generator
    limits: Limits
    landmarks: Pool
    record: Point | None = None
    optima: list["Outcome"] = field(default_factory=list)
    best: "Outcome | None" = None


class Ending(Enum):
    """Why a run ended."""

    CONVERGED = auto()
    NOISE_FLOOR = auto()
    OUTCLASSED = auto()
    STALLED = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(eq=False)
class Outcome:
    """Where a run ended, and why.

    Attributes
    ----------
    resolution : float
        Differences in the objective below this mean nothing near `point`.
    visits : int
        How many runs ended here.
    """

    ending: Ending
    point: Point
    resolution: float = 0.0
    visits: int = 1

    @property
    def converged(self) -> bool:
        """Whether the step size fell to its tolerance, or to the noise."""
        return self.ending in (Ending.CONVERGED, Ending.NOISE_FLOOR)
