"""One run of the merit-function evolution strategy: Algorithms 1, 2 and 3."""

import math
from enum import Enum

import numpy as np

from esmf._types import Floats
from esmf.engine.acceptance import (
    Decision,
    decide_main,
    decide_restoration,
    decide_unrelaxable,
    reduces_merit,
)
from esmf.engine.cma import Cma, default_popsize
from esmf.engine.context import Context, Ending, Outcome
from esmf.engine.directions import cone_generators, safeguard
from esmf.engine.merit import Merit, WeightedMerit
from esmf.engine.point import Point, Pool

NEAR_FACE = 0.1


class Stage(Enum):
    START = "start"
    SEARCH = "search"
    OFFSPRING = "offspring"
    TRIAL = "trial"


class Run:
    def __init__(self, context: Context, start: Floats, sigma: float) -> None:
        options, n = context.options, context.region.size
        self.context = context
        self.iterate = Point(start, None)
        self.sigma = sigma
        self.restoring = False
        self.iterations = 0
        self.outcome: Outcome | None = None
        self.stage = Stage.START
        self.cma = Cma(n, options.popsize or default_popsize(n))
        self.merit = WeightedMerit(context) if options.parts.adaptive_weights else Merit(context)
        self.pool = Pool(500)
        self._trial = start
        self._factor = 1.0

    @property
    def phase(self) -> str:
        return "restoration" if self.restoring else self.stage.value

    def request(self) -> Floats:
        if self.stage is Stage.START:
            return self.iterate.u[None]
        if self.stage is Stage.TRIAL:
            return self._trial[None]
        self.stage = Stage.OFFSPRING
        return self._sample(self.cma.popsize, True)

    def spare(self) -> Floats:
        return self._sample(1, False)[0]

    def absorb(self, point: Point) -> None:
        self.pool.add(point)

    def _sample(self, count, generators):
        region, rng = self.context.region, self.context.rng
        directions = safeguard(region.along(self.cma.sample(rng, count)))
        if self.context.options.unrelaxable == "projection":
            return region.project(self.iterate.u + self.sigma * directions)
        if generators:
            directions = np.vstack(
                [directions, cone_generators(region, self.iterate.u, self.sigma, rng)]
            )
        return self.iterate.u + self.sigma * directions

    def receive(self, points: list[Point]) -> None:
        for point in points:
            self.pool.add(point)
        if not self.iterate.valid:
            self.iterate = min([self.iterate, *points], key=lambda p: p.standing)
            self.stage = Stage.SEARCH
            self.iterations += 1
            if self.iterations > 5:
                self.outcome = Outcome(Ending.FAILED, self.iterate)
            return
        if not self.merit.ready:
            self.merit.calibrate(self.iterate.values, self.pool.values)
        if self.stage is Stage.OFFSPRING:
            ranked = sorted(points, key=lambda p: (self.merit.score(p)[self.restoring], p.excess))
            u = np.array([p.u for p in ranked])
            self._trial = self.context.region.project(self.cma.weights @ u[: self.cma.parents])
            self._factor = self.cma.update((u - self.iterate.u) / self.sigma)
            values = [p.values for p in points if p.valid]
            if values:
                self.merit.follow_generation(self.iterate.values, np.array(values), self.sigma)
            self.stage = Stage.TRIAL
            return
        options = self.context.options
        scores = (
            self.merit.score(self.iterate),
            self.merit.score(points[0]),
            options.forcing * self.sigma**2,
        )
        decide = decide_restoration if self.restoring else decide_main
        decision = decide(*scores, options.violation_factor)
        if decision is Decision.SUCCESSFUL:
            self.iterate = points[0]
            self.sigma *= max(1, self._factor)
        elif decision is Decision.ENTER_RESTORATION:
            self.restoring = True
        else:
            self.sigma *= options.beta
            self.restoring &= decision is not Decision.LEAVE_RESTORATION
        self.iterations += 1
        self.stage = Stage.SEARCH
        if self.sigma * self.cma.deviations.max() < options.tol:
            self.outcome = Outcome(Ending.CONVERGED, self.iterate)
