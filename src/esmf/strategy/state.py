"""The state of one run, as the paper's algorithms know it."""

from collections.abc import Callable
from dataclasses import InitVar, dataclass
from typing import Self

import numpy as np

from esmf._types import EPS, Flags, Floats
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.strategy.acceptance import Score, reduces_merit
from esmf.strategy.cma import Cma
from esmf.strategy.merit import Merit
from esmf.strategy.setting import Setting

# A coordinate's unit step does not shrink as the iterate moves, unless its variable spans decades.
# It then stays within this factor of the variable's size.
AXIS_LAG = 10.0


@dataclass(eq=False)
class State:
    """The iterate x_k, the step size σ_k and the distribution C_k, with the points behind them.

    It is the one owner of the iterate and σ, which change only through its methods and those of
    its subclass `Workspace`.

    Attributes
    ----------
    axes : ndarray, shape (n,)
        The length of a unit step in each coordinate.
    restoring : bool
        The run is in Restoration.
    hopeless : bool
        No offspring of the last generation had a lower merit than the iterate.
    fixed : ndarray of bool, shape (n,)
        The coordinates that stay where they are.
    candidates : list of Point
        Results that `accept_candidate` has yet to look at.
    """

    setting: Setting
    start: InitVar[Floats]
    first_sigma: InitVar[float]
    merit: Merit
    cma: Cma
    archive: Archive

    def __post_init__(self, start: Floats, first_sigma: float) -> None:
        setting, self._iterate, self._sigma = self.setting, Point(start, None), first_sigma
        self.region, self.scale = setting.region, setting.scale
        self.options, self.rng, self.noise = setting.options, setting.rng, setting.noise
        self.axes = self.scale.axes_at(start)
        self.fixed: Flags = np.zeros(start.size, dtype=bool)
        self.restoring, self.hopeless, self.iterations = False, False, 0
        self.candidates: list[Point] = []

    @property
    def iterate(self) -> Point:
        """The point x_k. It has no values until the run has found a valid start."""
        return self._iterate

    @property
    def sigma(self) -> float:
        """The step size σ_k."""
        return self._sigma

    @property
    def values(self) -> Floats:
        """The values at the iterate, which must be valid."""
        assert self.iterate.values is not None
        return self.iterate.values

    @property
    def score(self) -> Score:
        """The merit and the violation of the iterate."""
        return self.merit.score(self.iterate)

    @property
    def rho(self) -> float:
        """The forcing function ρ(σ). A fall within rounding is no progress, however small σ."""
        rounding = min(2 * EPS * abs(self.iterate.fun) / self.merit.unit, 1e-12)
        rounding = max(rounding, self.noise.jitter / self.merit.unit)
        return max(self.options.forcing * self.sigma**2, rounding)

    @property
    def step(self) -> float:
        """The largest standard deviation of the offspring in any coordinate of a step."""
        return self.sigma * self.cma.widest

    @property
    def accuracy(self) -> Floats:
        """The move in each coordinate below which it counts as converged."""
        return self.scale.accuracy(self.iterate.u, self.axes)

    @property
    def finest_step(self) -> float:
        """The `step` at which the run has converged: its accuracy, or else the rounding of u."""
        moves = np.maximum(self.accuracy, 4 * EPS * np.abs(self.iterate.u))
        return float((moves / self.axes).max(initial=1e-30))

    def steps_to(self, u: Floats) -> Floats:
        """Return the steps from the iterate to one point `u`, or to rows of them."""
        steps: Floats = (u - self.iterate.u) / self.axes
        return steps

    def distance_to(self, point: Point) -> float:
        """Return the largest entry of the step to `point`."""
        return float(np.abs(self.steps_to(point.u)).max())

    def evaluate(
        self, points: Floats, purpose: Purpose, enough: Callable[[], object] | None = None
    ) -> Evaluating[list[Point]]:
        """Return the results at `points`, shape (k, n), and keep them."""
        results = yield Request(points, purpose, enough)
        for point in results:
            self.keep(point)
        return results

    def keep(self, point: Point) -> None:
        """Put a valid result in the archive, and among the candidates."""
        if point.valid:
            self.archive.add(point)
            self.candidates.append(point)

    def move_to(self, point: Point) -> None:
        """Make `point` the iterate. A search step must use `accept_candidate` instead."""
        self._iterate = point
        natural = self.scale.axes_at(point.u)
        longest = np.where(self.scale.shortened, AXIS_LAG * natural, np.inf)
        self.axes = np.clip(self.axes, natural, longest)

    def update_sigma(self, rule: Callable[[Self], float]) -> None:
        """Take σ_{k+1} from a `rule` for Step 3 of the paper's algorithms."""
        self._sigma = rule(self)

    def accept_candidate(self) -> bool:
        """Move to the best candidate if it gives sufficient decrease, and say whether it did."""
        candidates, self.candidates = self.candidates, []
        return bool(candidates) and self.accept(min(candidates, key=self.merit.score))

    def accept(self, point: Point) -> bool:
        """Move to `point` if it gives sufficient decrease, and say whether it did."""
        # Entering the limits needs no margin, since leaving them again does.
        enters = point.violation == 0 < self.iterate.violation
        if not reduces_merit(self.score, self.merit.score(point), 0.0 if enters else self.rho):
            return False
        self.move_to(point)
        self.restoring = False
        return True
