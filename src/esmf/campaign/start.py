"""Where and how a local run begins."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from esmf._types import Flags, Floats
from esmf.data.archive import Archive
from esmf.data.point import Point


class Origin(Enum):
    """Why a run begins where it does."""

    # The user's start, or an unexplored place.
    NEW_PLACE = auto()
    # A discrete neighbour of the incumbent.
    NEIGHBOUR = auto()
    # The global model's best point, one near the incumbent, or a low one outside the limits.
    LEAD = auto()
    # A good point at which no run has converged.
    POLISH = auto()
    # Such a point after CMA-ES has searched around it, so a collapse of σ there is no false alarm.
    VETTED = auto()


@dataclass(frozen=True)
class Start:
    """The first point of a run, and what it may take from earlier ones.

    Attributes
    ----------
    radius : float
        The first trust radius, or with no models the first σ.
    borrowed : Archive or None
        Earlier points that may spare it the probes.
    held : ndarray of bool, or None
        The coordinates of a neighbour that stay put until it beats the best run.
    rivals : ndarray, shape (k, n), or None
        Other points, of which the best is taken in place of `u`.
    adopted : sequence of Point
        Earlier points that it takes for its own.
    """

    u: Floats
    radius: float
    origin: Origin = Origin.NEW_PLACE
    borrowed: Archive | None = None
    held: Flags | None = None
    rivals: Floats | None = None
    adopted: Sequence[Point] = ()

    @property
    def polishes(self) -> bool:
        """Whether the run is to take a good point to convergence."""
        return self.origin in (Origin.POLISH, Origin.VETTED)

    @property
    def vetted(self) -> bool:
        """Whether a restart of CMA-ES has already searched around the start."""
        return self.origin is Origin.VETTED
