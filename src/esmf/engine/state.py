"""The state of one run, which the generations and the search step both work on."""

import numpy as np

from esmf._types import EPS, Flags, Floats
from esmf.engine.acceptance import Score
from esmf.engine.context import Context
from esmf.engine.merit import Merit
from esmf.engine.metric import Metric
from esmf.engine.point import Point, Pool

# Accuracy follows a variable that is much smaller than its box down by this factor at most.
SMALLEST_MAGNITUDE = 1e-6


class State:
    """The iterate, the step size and the phase, with the points and the merit behind them.

    Attributes
    ----------
    lower, upper : ndarray, shape (n,)
        The bounds, narrowed while some coordinates are `held` still.
    moving : ndarray of int
        The coordinates that the models work on.
    """

    def __init__(self, context: Context, start: Floats, sigma: float, merit: Merit, pool: Pool):
        self.context = context
        self.iterate = Point(start, None)
        self.sigma = sigma
        self.restoring = False
        self.merit = merit
        self.pool = pool
        self.metric = Metric(context.axes_at(start))
        self.lower, self.upper = context.region.lower, context.region.upper
        self.held = False
        self.moving = np.arange(start.size)

    @property
    def axes(self) -> Floats:
        """The length of a unit step in each coordinate, before any shear."""
        return self.metric.axes

    @property
    def values(self) -> Floats:
        """The values at the iterate, which must be valid."""
        assert self.iterate.values is not None
        return self.iterate.values

    @property
    def rho(self) -> float:
        """The forcing function ρ(σ)."""
        rho = self.context.options.forcing * self.sigma**2
        if self.context.options.parts.adaptive_steps:
            # A fall within rounding is no progress, and would keep the run from converging.
            rho = max(rho, min(2 * EPS * abs(self.iterate.fun) / self.merit.unit, 1e-12))
        return rho

    @property
    def score(self) -> Score:
        """The merit and the violation of the iterate."""
        return self.merit.score(self.iterate)

    def move_to(self, point: Point) -> None:
        """Make `point` the iterate."""
        self.iterate = point
        if not self.context.region.variables.boxed.all():
            self.metric.axes = np.maximum(self.axes, self.context.axes_at(point.u))

    def hold(self, coordinates: Flags | None) -> None:
        """Keep `coordinates` where they are, or with None release them all."""
        region, u = self.context.region, self.iterate.u
        self.held = coordinates is not None
        still = False if coordinates is None else coordinates
        self.lower, self.upper = np.where(still, u, region.lower), np.where(still, u, region.upper)

    def shifted(self, d: Floats) -> Floats:
        """Return the iterate after the models' step `d`."""
        step = np.zeros(self.axes.size)
        step[self.moving] = d
        return self.iterate.u + self.metric.moves(step)

    def accuracy(self) -> Floats:
        """Return the move in each coordinate below which it counts as converged."""
        options, variables = self.context.options, self.context.region.variables
        if not options.parts.unit_box:
            return np.full(self.axes.size, options.tol)
        magnitudes = np.abs(self.iterate.u - variables.zero) / self.axes
        accuracy: Floats = options.tol * self.axes * np.clip(magnitudes, SMALLEST_MAGNITUDE, 1)
        return accuracy

    def finest_step(self) -> float:
        """Return the length of step at which the run has converged."""
        resolvable = 4 * EPS * np.abs(self.iterate.u)
        return max(float((np.maximum(self.accuracy(), resolvable) / self.axes).max()), 1e-30)
