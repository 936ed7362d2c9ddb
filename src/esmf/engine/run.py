"""One run of the merit-function evolution strategy: Algorithms 1, 2 and 3."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from esmf._types import EPS, Floats
from esmf.engine.acceptance import (
    Decision,
    decide_main,
    decide_restoration,
    decide_unrelaxable,
    reduces_merit,
    reduces_violation,
)
from esmf.engine.cma import Cma, default_popsize
from esmf.engine.context import Context, Ending, Outcome
from esmf.engine.directions import cone_generators, safeguard
from esmf.engine.merit import Merit, WeightedMerit
from esmf.engine.models import model_size
from esmf.engine.point import Point, Pool
from esmf.engine.search import ModelSearch
from esmf.engine.state import State

FAST_BETA = 0.6
DROP_STATIONARY = 1e-2
DROP = 0.2
FAILED_GENERATIONS = 5
OUTCLASS = 10.0
SAME_BASIN = 0.02
BORROW = True


class Stage(Enum):
    START = "start"
    SEARCH = "search"
    OFFSPRING = "offspring"
    TRIAL = "trial"


class Run:
    def __init__(
        self, context: Context, start: Floats, radius: float, caution: float = 1.0
    ) -> None:
        options, n = context.options, context.region.size
        parts = options.parts
        self.context = context
        merit = WeightedMerit(context, caution) if parts.adaptive_weights else Merit(context)
        sigma = radius / math.sqrt(n) if parts.model_search else radius
        self.state = State(context, start, sigma, merit, Pool(4 * model_size(n)))
        self.cma = Cma(n, options.popsize or default_popsize(n), parts.adaptive_steps)
        self.search = ModelSearch(self.state, radius) if parts.model_search else None
        self.iterations = 0
        self.outcome: Outcome | None = None
        self.stage = Stage.START
        self._trial = start
        self._factor = 1.0
        self._candidates: list[Point] = []
        self._offspring: list[Point] = []
        self._spreads = []
        self._failed = 0
        self._settled = 0

    @property
    def sigma(self) -> float:
        return self.state.sigma

    @property
    def phase(self) -> str:
        if self.stage is Stage.SEARCH and self.search is not None:
            return self.search.phase
        return "restoration" if self.state.restoring else self.stage.value

    def request(self) -> Floats:
        state, search = self.state, self.search
        if self.stage is Stage.START:
            if search is None:
                return state.iterate.u[None]
            return np.vstack([state.iterate.u, search.probes()])
        if self.stage is Stage.TRIAL:
            return self._trial[None]
        if search is not None and state.iterate.valid:
            self._adopt_candidate()
            points = search.propose()
            if self._give_up():
                return np.empty((0, 0))
            if points is not None:
                self.stage = Stage.SEARCH
                return points
            wanted = search.radius / np.linalg.norm(self.cma.deviations)
            if search.stationary and search.step.feasible:
                state.sigma = (
                    min(state.sigma, wanted) * DROP_STATIONARY
                    if self._settled or search.gains
                    else min(wanted, state.sigma * DROP)
                )
                self._settled += 1
            elif search.gains:
                state.sigma = max(wanted, state.sigma * DROP_STATIONARY)
            elif not search.rest and not search.backoff:
                state.sigma = max(min(wanted, state.sigma), state.sigma * DROP)
        self.stage = Stage.OFFSPRING
        return self._sample(self.cma.popsize, True)

    def _give_up(self) -> bool:
        state, search, context = self.state, self.search, self.context
        if not context.optima or search.step is None:
            return False
        for optimum in context.optima:
            if (
                np.abs(optimum.point.u - state.iterate.u).max() < SAME_BASIN
                and search.trusted
                and search.step.feasible
            ):
                if (
                    search.step.predicted[0]
                    > optimum.point.fun - 0.3 * abs(search.gain) - optimum.resolution
                    and optimum.point.violation == 0
                ):
                    self.outcome = Outcome(Ending.REPEATED, optimum.point)
                    return True
        record = context.record
        if record.violation == 0 and record is not state.iterate:
            gap = float(state.merit.of(state.values)) - record.fun
            if gap > 0 and (
                (search.stationary and (self._settled or search.trusted))
                or (
                    search.trusted
                    and not search.step.reaches_edge
                    and OUTCLASS * search.gain < gap
                    and search.length < 0.01
                )
            ):
                self._end(Ending.OUTCLASSED)
                return True
        return False

    def _end(self, ending):
        self.outcome = Outcome(ending, self.state.iterate)

    def _adopt_candidate(self) -> bool:
        state = self.state
        candidates, self._candidates = self._candidates, []
        if not candidates:
            return False
        score, best = min(((state.merit.score(p), p) for p in candidates), key=lambda pair: pair[0])
        if reduces_merit(state.score, score, state.rho):
            state.move_to(best)
            state.restoring = False
            return True
        return False

    def spare(self) -> Floats:
        return self._sample(1, False)[0]

    def absorb(self, point: Point) -> None:
        self.state.pool.add(point)
        self._candidates.append(point)

    def _sample(self, count, generators):
        state, region, rng = self.state, self.context.region, self.context.rng
        directions = safeguard(region.along(self.cma.sample(rng, count) * state.axes))
        if self.context.options.unrelaxable == "projection":
            return region.project(state.iterate.u + state.sigma * directions)
        if generators:
            directions = np.vstack(
                [directions, cone_generators(region, state.iterate.u, state.sigma, rng)]
            )
        return state.iterate.u + state.sigma * directions

    def receive(self, points: list[Point]) -> None:
        state = self.state
        for point in points:
            state.pool.add(point)
        if not state.iterate.valid:
            first = next((p for p in points + self._candidates if p.valid), None)
            self.stage = Stage.SEARCH
            self._candidates += points
            if first is not None:
                state.move_to(first)
                if self.search is not None:
                    state.merit.calibrate(state.values, state.pool.values)
            else:
                self._failed += 1
                state.sigma *= 2
                if self._failed > FAILED_GENERATIONS:
                    self._end(Ending.FAILED)
            return
        if not state.merit.ready:
            state.merit.calibrate(state.values, state.pool.values)
        if self.stage is Stage.SEARCH:
            self.search.learn(points[0])
            self._candidates += points
            state.sigma = min(
                state.sigma, max(self.search.radius / math.sqrt(self.cma.n), state.sigma * DROP)
            )
            self.iterations += self._adopt_candidate()
            if np.abs(state.iterate.u).max() > 1e20:
                self._end(Ending.UNBOUNDED)
        elif self.stage is Stage.OFFSPRING:
            self._recombine(points)
        else:
            self._decide(points[0])

    def _recombine(self, points):
        state = self.state
        values = np.array([p.values for p in points if p.valid])
        if len(values):
            state.merit.follow_generation(state.values, values, state.sigma)
        scores = [state.merit.score(p) for p in points]
        order = sorted(
            range(len(points)),
            key=lambda i: (scores[i][state.restoring], scores[i].merit, points[i].excess),
        )
        u = np.array([points[i].u for i in order])
        self._trial = self.context.region.project(self.cma.weights @ u[: self.cma.parents])
        self._factor = self.cma.update((u - state.iterate.u) / (state.sigma * state.axes))
        self._offspring = points
        self._hopeless = min(scores).merit >= state.score.merit
        self._spread = (
            float(np.median(np.abs(state.merit.of(values) - state.merit.of(state.values))))
            if len(values)
            else math.inf
        )
        self.stage = Stage.TRIAL

    def _decide(self, trial):
        state, options = self.state, self.context.options
        scores = state.score, state.merit.score(trial), state.rho
        if state.values.size == 1:
            decision = decide_unrelaxable(*scores)
        else:
            decide = decide_restoration if state.restoring else decide_main
            decision = decide(*scores, options.violation_factor)
        if decision is Decision.SUCCESSFUL:
            state.move_to(trial)
            state.sigma *= max(1, self._factor)
        elif decision is Decision.ENTER_RESTORATION:
            state.restoring = True
        else:
            state.sigma *= (
                min(FAST_BETA, options.beta)
                if options.parts.adaptive_steps and self._hopeless
                else options.beta
            )
            state.restoring &= decision is not Decision.LEAVE_RESTORATION
        self.iterations += 1
        self.stage = Stage.SEARCH
        if self.search is not None:
            if not state.restoring:
                self._candidates += self._offspring
            if not self._hopeless:
                self._settled = 0
            self.search.after_generation(
                decision is Decision.SUCCESSFUL, state.sigma * np.linalg.norm(self.cma.deviations)
            )
            self._spreads.append((state.sigma, self._spread))
            if self._spread <= 4 * EPS * abs(state.values[0]) and self._hopeless:
                self._end(Ending.CONVERGED)
            for sigma, spread in reversed(self._spreads):
                if sigma > 30 * state.sigma:
                    if self._spread > 0.5 * spread:
                        self._end(Ending.NOISE_FLOOR)
                    break
        if (state.sigma * self.cma.deviations * state.axes).max() < state.accuracy().max():
            self._end(Ending.CONVERGED)
