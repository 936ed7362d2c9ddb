"""A restart of CMA-ES, whose mean moves freely. It proves nothing, and only supplies starts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from esmf._types import EPS, Floats
from esmf.data.archive import Archive
from esmf.data.incumbent import Incumbent
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run
from esmf.explore.augmented_lagrangian import AugmentedLagrangian
from esmf.local.descent.models import BELOW_TOLERANCE
from esmf.strategy.cma import Cma
from esmf.strategy.setting import Setting

# A global restart hands over to a local run at this step size, in box widths, since it has chosen
# its basin by then.
BASIN_STEP = 3e-3
# A nearby restart goes on to this step size, since local runs have failed to get there.
FINEST_STEP = 1e-10
# One that has seen no feasible point hands over at this step size. It is closing in on a sharp
# corner, which models find better.
CORNER_STEP = 1e-6
# A step size this large shows that the population has run off.
RUNAWAY_STEP = 1e12
# A large population ends after this many generations with no better point and no smaller step.
PATIENCE = 40
# A population is outclassed once it is this many times its own spread behind the incumbent.
OUTCLASSED = 20.0
# The multipliers are estimated from this many latest generations.
GENERATIONS = 4
# They are estimated from at least this many times n + 5 points.
LEAST_MEMORY = 8
# A discrete variable keeps a standard deviation of this many of its steps, so that it still moves.
MARGIN = 0.3
# It has settled once its standard deviation is below this many of its steps.
SETTLED = 0.5


class Population(NamedTuple):
    """How a restart begins.

    Attributes
    ----------
    mean, axes : ndarray, shape (n,)
        The centre of the first generation, and the length of a unit step in each coordinate.
    sigma : float
    size : int
    is_nearby : bool
        It searches around the incumbent, and not across the box.
    """

    mean: Floats
    axes: Floats
    sigma: float
    size: int
    is_nearby: bool


class CmaRestart(Run):
    """Finds the large-scale structure that local runs miss, and crosses ripples and kinks.

    It learns a scale for each variable, and ranks on an augmented Lagrangian. A nearby restart
    follows one valley to its end, and uses active CMA. A global one does not, since across many
    optima the worst steps are bad by chance; it stops once it has chosen its basin.

    Parameters
    ----------
    resolution : callable
        Gives the difference in the objective that is too small to matter near a point.

    Attributes
    ----------
    best, find : Point
        The best point so far, and the one that it would hand over to a local run.
    level : float
        The lowest median value of any generation whose median was feasible.
    """

    def __init__(
        self,
        setting: Setting,
        incumbent: Incumbent,
        resolution: Callable[[Point], float],
        population: Population,
    ) -> None:
        self._setting, self._incumbent, self._resolution = setting, incumbent, resolution
        self._mean, self._axes, self._sigma, size, self.is_nearby = population
        self._natural = self._axes
        self._cma = Cma(self._mean.size, size, active=self.is_nearby)
        self._rival = incumbent.point
        self._recent = Archive(max(GENERATIONS * size, LEAST_MEMORY * setting.effort_unit))
        self.best = self.find = Point(self._mean, None)
        self.level = math.inf
        self._ranking = AugmentedLagrangian(setting.limits, self.is_nearby)
        self._smallest, self._idle, self._flat = math.inf, 0, False
        super().__init__(self._generation(), setting.budget, self._sigma)

    @property
    def iterations(self) -> int:
        """The generations so far."""
        return self._served

    @property
    def step(self) -> float:
        """The largest standard deviation of the offspring, in natural lengths."""
        deviations = self.sigma * self._cma.deviations * self._axes
        if not (lattice := self._setting.region.lattice).discrete.all():
            # A variable that only its margin keeps moving has settled.
            deviations *= deviations > SETTLED * lattice.spacing(self._mean)
        return float((deviations / self._natural).max())

    @property
    def has_examined_incumbent(self) -> bool:
        """Whether it had the time to come close to the incumbent, or to find the objective flat."""
        incumbent, scale = self._incumbent.point, self._setting.scale
        if incumbent is None or not len(self._recent) or self._setting.is_closing:
            return False
        return self._flat or bool(scale.distances(self._recent.u, incumbent.u).min() < BASIN_STEP)

    @property
    def has_paid(self) -> bool:
        """Whether it has beaten the point that was the incumbent when it began."""
        rival = self._rival
        if rival is None:
            return True
        return self.best.standing < (rival.violation, rival.fun - self._resolution(rival))

    def _generation(self) -> Request:
        self._drawn = self._draw(self._cma.popsize)
        return Request(self._setting.region.project(self._drawn), Purpose.CMA_RESTART)

    def spare(self) -> Floats:
        """Return one more offspring."""
        return self._setting.region.project(self._draw(1)[0])

    def _draw(self, count: int) -> Floats:
        region, cma = self._setting.region, self._cma
        least = MARGIN * region.lattice.spacing(self._mean) / (self.sigma * cma.deviations)
        self._axes = np.maximum(self._axes, least)
        directions = region.along(cma.sample(self._setting.rng, count) * self._axes)
        return region.reflect(self._mean + self.sigma * directions)

    def absorb(self, point: Point) -> None:
        """Note a result that came late or as a spare."""
        self._recent.add(point)

    def receive(self, points: list[Point]) -> None:
        """Move the mean to the best of the generation, whether that is uphill or not."""
        for point in points:
            self._recent.add(point)
        ranked = sorted(points, key=lambda point: point.standing)
        if not (middle := ranked[len(ranked) // 2]).violation:
            self.level = min(self.level, middle.fun)
        self._idle += 1
        if ranked[0].standing < self.best.standing:
            self.best, self._idle = ranked[0], 0
        valid = [point for point in ranked if point.valid]
        values = np.array([point.values for point in valid])
        if len(valid) > 2 and values.shape[1] > 1:
            order = np.lexsort(self._ranking.keys(values, self._recent.values))
            ranked[: len(valid)] = [valid[i] for i in order]

        cma = self._cma
        # Rounded steps would be all or nothing, so discrete variables learn from what was drawn.
        drawn = self._drawn[[points.index(point) for point in ranked]]
        places = np.where(self._setting.region.lattice.discrete, drawn, [p.u for p in ranked])
        steps = (places - self._mean) / (self.sigma * self._axes)
        self._mean = self._mean + self.sigma * self._axes * (cma.weights @ steps[: cma.parents])
        steps = cma.shorten(steps)
        self._axes = self._axes * cma.axis_factors(steps)
        self._sigma *= cma.update(steps)
        self._end_if_spent(ranked[0], valid, values)
        if not self.has_ended:
            self.request = self._generation()

    def _end_if_spent(self, leader: Point, valid: list[Point], values: Floats) -> None:
        step, cma = self.step, self._cma
        size = self.sigma * cma.size * float(np.exp(np.log(self._axes).mean()))
        if size < 0.5 * self._smallest:
            self._smallest, self._idle = size, 0
        finest = FINEST_STEP if self.best.violation == 0 else CORNER_STEP
        finest = max(finest, BELOW_TOLERANCE * self._setting.options.tol)
        self._flat = len(valid) > 2 and bool((np.ptp(values, 0) <= 10 * EPS * abs(values[0])).all())
        stagnant = self._idle > PATIENCE * (1 + 3 * cma.n / cma.popsize)
        best, arrived = self.best, step <= (finest if self.is_nearby else BASIN_STEP)
        # The ranking may have brought the population to the optimum from outside the limits.
        outside = arrived and (best.violation > 0 or leader.fun < best.fun - self._resolution(best))
        self.find = leader if outside else best
        in_vain = self._flat or stagnant or self._outclassed(valid) or not step < RUNAWAY_STEP
        self.has_ended = arrived or in_vain or self._setting.is_closing

    def _outclassed(self, valid: list[Point]) -> bool:
        """Whether the population has drawn together at a place worse than the incumbent."""
        incumbent = self._incumbent.point
        if incumbent is None or incumbent.violation > 0 or len(valid) <= self._cma.parents:
            return False
        violations, values = [point.violation for point in valid], [point.fun for point in valid]
        return any(
            min(column) - best > OUTCLASSED * (max(column) - min(column))
            for column, best in ((violations, 0.0), (values, incumbent.fun))
        )
