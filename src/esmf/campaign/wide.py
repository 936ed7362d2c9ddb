"""A wide run: CMA-ES with a free mean. It proves nothing, and only supplies starts."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from esmf._types import EPS, Floats
from esmf.campaign.context import Context
from esmf.campaign.run import Run
from esmf.steps.descent.models import BELOW_TOLERANCE
from esmf.strategy.cma import Cma
from esmf.strategy.point import Archive, Point
from esmf.strategy.protocol import Request

# A limit within this many standard deviations of the population gets a multiplier, and its
# penalty is this stiff: in a nearby run, and in a global one, where stiffness would let ripples in.
NEARBY_LAGRANGIAN, GLOBAL_LAGRANGIAN = (1.0, 1.0), (3.0, 0.2)
# A row is skewed if its median deviation is below this share of its standard one.
SKEWED = 0.3
# The step size, in box widths, at which a run hands over to a local one: a global run, which has
# chosen its basin by then; a nearby run; and one that has yet to see a feasible point, since it is
# closing in on a sharp corner, which models find better.
BASIN_STEP, FINEST_STEP, CORNER_STEP = 3e-3, 1e-10, 1e-6
RUNAWAY_STEP = 1e12
# Generations of a large population with no better point and no smaller step that end a run.
PATIENCE = 40
# A population is outclassed once it is this many times its own spread behind the best point.
OUTCLASSED = 20.0
# The regression looks back over this many generations, and at least this many times n + 5 points.
GENERATIONS, MEMORY = 4, 8
# The change in a penalty each generation: up while the population is outside, else down.
STIFFENING = 1.2
# The least standard deviation of a discrete variable, in its steps, so that it keeps moving; and
# that below which it counts as being at this margin.
MARGIN, SETTLED = 0.3, 0.5


class WideRun(Run):
    """Finds the large-scale structure that local runs miss, and crosses ripples and kinks.

    It learns a scale for each variable, and ranks on an augmented Lagrangian. A `nearby` run
    follows one valley to its end, and learns from its worst steps too. Across many optima those
    are bad by chance; such a run stops once it has chosen its basin.

    Attributes
    ----------
    best, find : Point
        The best point so far, and the one that it would hand over.
    """

    def __init__(
        self, context: Context, mean: Floats, axes: Floats, sigma: float, popsize: int, nearby: bool
    ) -> None:
        self._context, self.nearby = context, nearby
        self._mean, self._sigma = mean, sigma
        self._natural = self._axes = axes
        self._cma = Cma(mean.size, popsize, active=nearby)
        self._rival = context.record
        self._recent = Archive(max(GENERATIONS * popsize, MEMORY * (mean.size + 5)))
        self.best = self.find = Point(mean, None)
        self._stiffness = np.ones(context.limits.lower.size)
        self._smallest, self._idle, self._flat = math.inf, 0, False
        super().__init__(self._generation(), context.budget, sigma)

    @property
    def iterations(self) -> int:
        """Its generations so far."""
        return self._served

    @property
    def step(self) -> float:
        """The largest standard deviation of the offspring, in natural lengths."""
        deviations = self.sigma * self._cma.deviations * self._axes
        if not (lattice := self._context.region.lattice).discrete.all():
            # A variable that only its margin keeps moving has settled.
            deviations *= deviations > SETTLED * lattice.spacing(self._mean)
        return float((deviations / self._natural).max())

    @property
    def has_seen_ground(self) -> bool:
        """Whether it had the time to come close to the best point, or to find it flat there."""
        record, scale = self._context.record, self._context.scale
        if record is None or not len(self._recent) or self._context.is_closing:
            return False
        return self._flat or bool(scale.distances(self._recent.u, record.u).min() < BASIN_STEP)

    @property
    def yielded(self) -> bool:
        """Whether it has beaten the best point that there was when it began."""
        rival = self._rival
        if rival is None:
            return True
        return self.best.standing < (rival.violation, rival.fun - self._context.resolution(rival))

    def _generation(self) -> Request:
        self._drawn = self._draw(self._cma.popsize)
        return Request(self._context.region.project(self._drawn), "wide")

    def spare(self) -> Floats:
        """Return one more offspring."""
        return self._context.region.project(self._draw(1)[0])

    def _draw(self, count: int) -> Floats:
        region, cma = self._context.region, self._cma
        least = MARGIN * region.lattice.spacing(self._mean) / (self.sigma * cma.deviations)
        self._axes = np.maximum(self._axes, least)
        directions = region.along(cma.sample(self._context.rng, count) * self._axes)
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
            self._context.population_level = min(self._context.population_level, middle.fun)
        self._idle += 1
        if ranked[0].standing < self.best.standing:
            self.best, self._idle = ranked[0], 0
        valid = [point for point in ranked if point.valid]
        values = np.array([point.values for point in valid])
        if len(valid) > 2 and values.shape[1] > 1:
            order = np.lexsort(self._augmented_lagrangian(values))
            ranked[: len(valid)] = [valid[i] for i in order]

        cma = self._cma
        # Rounded steps would be all or nothing, so discrete variables learn from what was drawn.
        drawn = self._drawn[[points.index(point) for point in ranked]]
        places = np.where(self._context.region.lattice.discrete, drawn, [p.u for p in ranked])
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
        finest = max(finest, BELOW_TOLERANCE * self._context.options.tol)
        self._flat = len(valid) > 2 and bool((np.ptp(values, 0) <= 10 * EPS * abs(values[0])).all())
        stagnant = self._idle > PATIENCE * (1 + 3 * cma.n / cma.popsize)
        best, arrived = self.best, step <= (finest if self.nearby else BASIN_STEP)
        # The ranking may have brought the population to the optimum from outside the limits.
        outside = arrived and (
            best.violation > 0 or leader.fun < best.fun - self._context.resolution(best)
        )
        self.find = leader if outside else best
        in_vain = self._flat or stagnant or self._outclassed(valid) or not step < RUNAWAY_STEP
        self.has_ended = arrived or in_vain or self._context.is_closing

    def _outclassed(self, valid: list[Point]) -> bool:
        """Whether the population has drawn together at a place worse than the best point."""
        record = self._context.record
        if record is None or record.violation > 0 or len(valid) <= self._cma.parents:
            return False
        violations, values = [point.violation for point in valid], [point.fun for point in valid]
        return any(
            min(column) - best > OUTCLASSED * (max(column) - min(column))
            for column, best in ((violations, 0.0), (values, record.fun))
        )

    def _augmented_lagrangian(self, values: Floats) -> tuple[Floats, Floats]:
        """Return a ranking that has no kink at the limits; and the violation that overrules it.

        The multipliers come from regressing f on the constraints' values. That needs no model
        in x, so ripples that all outputs share cancel out.
        """
        limits, recent = self._context.limits, self._recent.values
        centre = values[:, 1:].mean(0)
        upper = limits.upper - centre <= centre - limits.lower
        sign, limit = np.where(upper, 1.0, -1.0), np.where(upper, limits.upper, limits.lower)
        past = sign * (recent[:, 1:] - limit)
        deviations = np.maximum(past.std(0), 1e-150)
        past /= deviations
        now = sign * (values[:, 1:] - limit) / deviations
        level = np.median(now, axis=0)
        reach, stiffness = NEARBY_LAGRANGIAN if self.nearby else GLOBAL_LAGRANGIAN
        # A row that is far from linear across the population has no multiplier to speak of.
        skewed = np.median(abs(past - np.median(past, axis=0)), axis=0) < SKEWED
        near = (level > -reach) & ~skewed

        residual = recent[:, 0] - recent[:, 0].mean()
        multipliers = np.zeros(level.size)
        if near.any() and residual.any():
            size = np.abs(residual).max()
            columns = (past - past.mean(0))[:, near]
            with suppress(RuntimeError, ValueError):  # it cycled or overflowed: rank without
                multipliers[near] = size * nnls(columns, -residual / size)[0]
            residual = residual + columns @ multipliers[near]
        self._stiffness = np.clip(
            self._stiffness * np.where(level > 1, STIFFENING, 1 / STIFFENING), 1, 1e6
        )
        weights = self._stiffness * max(residual.std(), 1e-6 * multipliers.max(), 1e-150)
        weights *= stiffness
        pressed = np.maximum(now, -multipliers / weights)
        ranking: Floats = values[:, 0] + pressed @ multipliers + pressed**2 @ weights / 2
        return ranking, np.maximum(now, 0.0) @ skewed
