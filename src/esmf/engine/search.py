"""The search step: model steps tried before each generation."""

import math

import numpy as np

from esmf._types import EPS, Floats
from esmf.engine.acceptance import reduces_merit
from esmf.engine import models as M
from esmf.engine.models import Models
from esmf.engine.point import Point
from esmf.engine.state import State
from esmf.engine.subproblem import Step, solve_subproblem

PROBE = 0.4
MISSES = 4
GOOD, POOR = 0.6, 0.1
GROW = 2.0
SHRINK = 0.5
KEEP = 0.5
BLIND = 1.0
GEOM = 0.5
GEOM_COUNT = 1
ROUNDING = 1e-14
OUTCLASS = 30.0


class ModelSearch:
    def __init__(self, state: State, radius: float) -> None:
        self._state = state
        self.radius = radius
        self.phase = "probe"
        self.multipliers = None
        self.step: Step | None = None
        self.stationary = False
        self.misses = 0
        self.failures = 0
        self.rest = 0
        self.backoff = 0
        self.gains = 0
        self._repairs = 0
        self.trusted = False
        self._checked = False

    def probes(self) -> Floats:
        state = self._state
        region, u = state.context.region, state.iterate.u
        length = np.maximum(PROBE * self.radius * state.axes, region.lattice.spacing(u))
        up, down = region.upper - u, u - region.lower
        steps = np.where(up >= down, np.minimum(length, up), -np.minimum(length, down))
        steps[region.lattice.choices] *= 2
        return region.project(u + region.along(np.diag(steps)))

    def fit(self):
        state = self._state
        pool = state.pool
        offsets = (pool.u - state.iterate.u) / state.axes
        squares = np.einsum("ij,ij->i", offsets, offsets)
        order = np.argsort(squares)
        order = order[squares[order] > 1e-60][: M.model_size(offsets.shape[1])]
        if not order.size:
            return None
        changes = pool.values[order] - state.values
        return Models(offsets[order], changes, state.values)

    def propose(self) -> Floats | None:
        state = self._state
        region = state.context.region
        self.stationary = False
        if self.rest or self.misses >= MISSES:
            return None
        models = self.fit()
        if models is None:
            return None
        u = state.iterate.u
        if self._repairs > 0:
            self._repairs -= 1
            point = self._geometry(models)
            if point is not None:
                return point[None]
            self._repairs = 0
        if self.multipliers is None:
            self.multipliers = np.zeros(state.values.size - 1)
        linear = None
        if len(region.matrix):
            at = region.matrix @ u
            linear = region.matrix * state.axes, region.row_lower - at, region.row_upper - at
        radius = np.full(u.size, self.radius)
        rounding = (
            ROUNDING
            * np.minimum(np.abs(u - region.variables.zero) + np.abs(u) + 0.01, 1e6)
            / state.axes
        )
        step = solve_subproblem(
            models,
            radius,
            (region.lower - u) / state.axes,
            (region.upper - u) / state.axes,
            state.context.limits,
            linear,
            state.merit.scales,
            self.multipliers,
            rounding,
            state.context.options.parts.aim_inside,
        )
        self.step = step
        self.multipliers = step.multipliers
        self.length = length = math.sqrt(step.d @ step.d)
        state.merit.follow_model(
            state.values, step.predicted, step.multipliers * step.feasible, length
        )
        now = float(state.merit.of(state.values))
        self.gain = now - float(state.merit.of(step.predicted))
        move = step.d * state.axes
        negligible = self.gain <= 4 * EPS * abs(now) or (np.abs(move) <= state.accuracy()).all()
        if negligible and not (
            state.iterate.violation > 0 and step.feasible and length > 0 and self.misses < 2
        ):
            self.stationary = True
            return None
        self.phase = "model"
        return region.project(u + move)[None]

    def _geometry(self, models):
        state = self._state
        region, u = state.context.region, state.iterate.u
        variances, vectors = np.linalg.eigh(models.slope_covariance())
        if variances[-1] < (BLIND * self.radius) ** 2:
            return None
        d = GEOM * self.radius * vectors[:, -1] * state.axes
        both = region.project(np.array([u + d, u - d]))
        reach = np.abs((both - u) @ vectors[:, -1])
        if abs(reach[0] - reach[1]) < 0.3 * reach.max():
            reach = [-state.merit.of(models.at((p - u) / state.axes)[0]) for p in both]
        self.phase = "geometry"
        return both[int(np.argmax(reach))]

    def learn(self, point: Point) -> None:
        state = self._state
        if self.phase != "model":
            return
        length = min(self.length, self.radius)
        if point.values is None:
            self.failures += 1
            self.radius = length * (0.9 if self.failures == 1 else 0.5)
            self.misses += self.failures > 1
            return
        self.failures = 0
        ratio = (
            float(state.merit.of(state.values) - state.merit.of(point.values)) / self.gain
            if self.gain > 0
            else 0.0
        )
        self.trusted = abs(ratio - 1) < 1 - GOOD
        if ratio > GOOD:
            self.radius = min(max(GROW * length, KEEP * self.radius), 2.0)
        elif ratio > POOR:
            self.radius = max(length, KEEP * self.radius)
        else:
            self.radius = SHRINK * max(length, 0.2 * self.radius)
            self.misses += 1
            self._repairs = GEOM_COUNT
        if ratio > POOR:
            self.misses = 0
            self.gains += 1

    def after_generation(self, successful: bool, length: float) -> None:
        if self.rest:
            self.rest -= 1
        elif self.gains or self.stationary:
            self.backoff = 0
        else:
            self.rest = self.backoff
            self.backoff = min(2 * self.backoff + 1, 32)
        self.misses = self.gains = self._repairs = 0
        self.radius = length
