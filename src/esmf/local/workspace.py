"""What the search steps of one run share, beyond the paper's state."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.data.archive import Archive
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.local.forecast import Forecast
from esmf.models.combinations import COMBINATIONS
from esmf.strategy.state import State

# A run keeps this many of its latest failures, to map a hidden constraint.
REMEMBERED_FAILURES = 400
# One model step lowers σ by at most this factor, since the proofs need a bound on its fall.
RADIUS_BETA = 0.2


class Workspace(State):
    """The state, with the bounds that the steps keep to and what they have found.

    Its methods hold every rule by which a search step changes σ. A step of length r corresponds to
    σ = r / `cma.reach`, at which a typical offspring lies that far away.

    Attributes
    ----------
    combination : Combination or None
        How the objective follows from a point's vector, if the models are to make use of that.
    revision : int
        The revision of the setting under which the run began.
    idle : ndarray of bool, shape (n,)
        The coordinates that have no effect here. Only generations move them.
    lower, upper : ndarray, shape (n,)
        The bounds, narrowed to the iterate in the coordinates that are `fixed` or `idle`.
    incomplete : deque of Point
        The latest points where an evaluation failed or was barred.
    best_inside : Point or None
        The run's best feasible point.
    multipliers : ndarray
        The Lagrange multipliers of the last model step; empty if there has been none.
    spent : int
        The evaluations that the run has asked for.
    cornered : bool
        The iterate is at a kink, or a corner of a hidden constraint, that the models cannot follow.
        A stall there is no sign of an optimum.
    forecast : Forecast or None
        Where the latest model step expects the run to go.
    estimate : Estimate or None
        Under noise, the point that the run recommends.
    """

    def __post_init__(self, start: Floats, first_sigma: float) -> None:
        super().__post_init__(start, first_sigma)
        self.combination = COMBINATIONS.get(self.options.combine)
        self.revision = self.setting.revision
        self.idle: Flags = self.fixed.copy()
        self.lower, self.upper = self.region.lower, self.region.upper
        self.incomplete: deque[Point] = deque(maxlen=REMEMBERED_FAILURES)
        self.best_inside: Point | None = None
        self.multipliers = np.empty(0)
        self.cornered = False
        self.spent = 0
        self.forecast: Forecast | None = None
        self.estimate: Estimate | None = None

    @property
    def held(self) -> bool:
        """Whether some coordinates are fixed."""
        return bool(self.fixed.any())

    @property
    def independent(self) -> Flags:
        """Which coordinates are continuous and in no linear constraint, and so can move alone."""
        flags: Flags = ~self.region.lattice.discrete & ~self.region.matrix.any(0)
        return flags

    @property
    def vector(self) -> Floats:
        """The vector that the objective combines, at the iterate, which must have one."""
        assert self.iterate.vector is not None
        return self.iterate.vector

    def can_fit(self) -> bool:
        """Return whether there are enough points for a linear model."""
        return len(self.archive) > self.axes.size + 1

    def keep(self, point: Point) -> None:
        """Put a result in the archive and among the candidates, or else among the failures."""
        super().keep(point)
        if not point.valid and (point.index >= 0 or point.barred):
            self.incomplete.append(point)
        if not point.violation and (self.best_inside is None or point.fun < self.best_inside.fun):
            self.best_inside = point

    def add_candidates(self, points: Iterable[Point]) -> None:
        """Offer valid `points` to `accept_candidate`, but keep them out of the archive."""
        self.candidates.extend(points)

    def filter_candidates(self, is_wanted: Callable[[Point], bool]) -> None:
        """Drop the candidates that `accept_candidate` must not move to."""
        self.candidates = [point for point in self.candidates if is_wanted(point)]

    def take_candidates(self) -> list[Point]:
        """Remove all candidates and return them, the latest last."""
        candidates, self.candidates = self.candidates, []
        return candidates

    def use_archive(self, archive: Archive) -> None:
        """Fit the models to the points of `archive` from now on."""
        self.archive = archive

    def set_axes(self, coordinates: Indices, lengths: Floats) -> None:
        """Give these `coordinates` new natural `lengths`, in this run and in later ones."""
        self.axes[coordinates] = lengths
        self.scale.least_axes[coordinates] = lengths

    def centre_axis(self, i: int, length: float) -> None:
        """Give coordinate `i` a natural `length` about its present value, in later runs too."""
        self.scale.centre(i, self.iterate.u.item(i), length)
        self.axes[i] = length

    def count_iteration(self) -> None:
        """Count a model step, which the result reports as an iteration."""
        self.iterations += 1

    def note_multipliers(self, multipliers: Floats) -> None:
        """Keep the Lagrange multipliers of the latest model step."""
        self.multipliers = multipliers

    def note_cornered(self, cornered: bool) -> None:
        """Tell the campaign whether the run is `cornered`."""
        self.cornered = cornered

    def announce(self, forecast: Forecast) -> None:
        """Tell the campaign where the run is expected to go."""
        self.forecast = forecast

    def recommend(self, estimate: Estimate) -> None:
        """Tell the campaign which point is believed to be the best, under noise."""
        self.estimate = estimate

    def move_to(self, point: Point) -> None:
        """Make `point` the iterate."""
        super().move_to(point)
        self.set_idle(self.idle)

    def move_to_estimate(self, point: Point) -> None:
        """Make a `point` with estimated values the iterate. Under noise no decrease is certain."""
        self._iterate = point

    def match_sigma(self, length: float) -> None:
        """Set σ to match steps of that `length`."""
        self._sigma = length / self.cma.reach

    def raise_sigma(self, length: float) -> None:
        """Raise σ, if need be, to match a successful step of that `length`."""
        self._sigma = max(self._sigma, length / self.cma.reach)

    def lower_sigma(self, length: float) -> None:
        """Lower σ, if need be, to match an unsuccessful step of that `length`."""
        self._sigma = min(self._sigma, length / self.cma.reach)

    def let_sigma_follow(self, radius: float, moved: bool) -> None:
        """Let σ follow a trust `radius`. It grows only if the iterate has `moved`."""
        sigma = self._sigma
        wanted = radius / self.cma.reach
        least = max(RADIUS_BETA * sigma, min(sigma, self.finest_step))
        self._sigma = max(wanted if moved else min(wanted, sigma), least)

    def lower_sigma_towards_tolerance(self, beta: float) -> None:
        """Multiply σ by `beta` at a stationary point, but stop at the tolerance."""
        self._sigma *= min(1.0, max(beta, self.finest_step / self.step))

    def match_sigma_to_samples(self, spread: float) -> None:
        """Under noise, set σ to that of samples whose typical distance is `spread`."""
        self._sigma = spread / math.sqrt(self.axes.size)

    def double_sigma(self) -> None:
        """Look twice as far for a first valid point."""
        self._sigma *= 2

    def hold(self, coordinates: Flags | None) -> None:
        """Keep `coordinates` where they are, or with None release them all."""
        self.fixed = np.zeros_like(self.fixed) if coordinates is None else coordinates
        self.set_idle(self.idle)

    def set_idle(self, idle: Flags) -> None:
        """Say which coordinates are `idle`, and narrow `lower` and `upper` to match."""
        self.idle = idle
        still = self.fixed | idle
        self.lower = np.where(still, self.iterate.u, self.region.lower)
        self.upper = np.where(still, self.iterate.u, self.region.upper)
