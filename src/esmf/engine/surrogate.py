"""The models of one run: choosing their points, and asking them for a step."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from esmf._types import Flags, Floats
from esmf.engine.folds import Folds
from esmf.engine.models import Models, Shapes, model_size
from esmf.engine.point import Point
from esmf.engine.sentinels import ordinary, suspects
from esmf.engine.state import State
from esmf.engine.subproblem import Step, Subproblem
from esmf.problem.rows import Limits

# The relative error with which users' functions are taken to see x; steps aim that far inside.
ROUNDING = 1e-14
# Passes over the neighbours of a rounded step.
ROUNDING_PASSES = 3
# A step that ends within this share of its length from a bound was meant to end on it.
ON_BOUND = 1e-12
# Who gets a kernel of its own first. A row that nearby points violate has one.
OBJECTIVE, BINDING = 3.0, 2.0
# One new point changes a large fit little, so shapes learn once for each this many in the fit.
POINTS_PER_LESSON = 80
# Fits to borrowed points learn this many times in a row, and then once in as many.
EAGER_LOANS = 5
# An error in a violation above this share of its foreseen change is a surprise.
SURPRISE = 0.2


class Proposal(NamedTuple):
    """A model step: where it leads, its length, and the fall in merit that it promises.

    `terms` are those of the merit there, as the models foresee them.
    """

    u: Floats
    length: float
    gain: float
    terms: Floats
    step: Step


class Surrogate:
    """Fits models around the iterate of a run, and minimises them."""

    def __init__(self, state: State) -> None:
        self._state = state
        m = state.values.size - 1
        self.shapes = Shapes(m + 1, state.moving.size)
        self.multipliers = np.zeros(m)
        self._size = model_size(state.moving.size)
        self._relevance = np.full(m + 1, OBJECTIVE)
        self._news = 0
        self._missed: Flags | None = None
        self._rounding = ROUNDING * ~state.context.region.lattice.discrete
        self._limits = state.context.limits
        self._folds = Folds(self._limits, state.context.rng)

    def fit(self, learn: bool = True) -> Models | None:
        """Return models through the nearest points, or None if there are none.

        `learn` says that the kernels' shapes have something new to learn.
        """
        state = self._state
        pool, moving = state.pool, state.moving
        offsets = state.metric.steps(pool.u - state.iterate.u)
        squares = np.vecdot(offsets, offsets)
        if moving.size < state.axes.size:
            # A point that differs in another variable says nothing about these.
            squares[np.count_nonzero(offsets, 1) > np.count_nonzero(offsets[:, moving], 1)] = 0
            offsets = offsets[:, moving]
        coincident = np.count_nonzero(squares < 1e-60)
        nearest = squares.argsort(kind="stable")[coincident : coincident + self._size]
        values = np.concatenate((state.values[None], pool.values.take(nearest, 0)))
        if suspects(values):
            keep = ordinary(values)
            if not keep[0]:
                return None
            values, nearest = values[keep], nearest[keep[1:]]
        if not nearest.size:
            return None
        offsets = offsets.take(nearest, 0)
        # A row matters most if it binds, and somewhat if some of these points violate it.
        limits, rows = self._limits, values[:, 1:]
        violated = np.maximum.reduce(rows) > limits.upper
        violated |= np.minimum.reduce(rows) < limits.lower
        self._relevance[1:] = np.where(self.multipliers, BINDING, violated)
        try:
            values = self._folds.unfold(offsets, values, self._missed)
            models = Models(
                offsets, values[1:] - values[0], values[0], self.shapes, self._relevance
            )
        except np.linalg.LinAlgError:
            return None
        self._news += learn
        if self._news * POINTS_PER_LESSON >= nearest.size:
            models.learn()
            self._news = 0
        return models

    def fit_borrowed(self) -> Models | None:
        """Fit to the points of earlier runs, with the shapes that such fits have learnt so far."""
        context = self._state.context
        if context.shapes is None:
            context.shapes = self.shapes
            self.fit()
        self.shapes, context.loans = context.shapes, context.loans + 1
        # The points on loan change slowly, so what there is to learn from them is soon learnt.
        models = self.fit(learn=context.loans < EAGER_LOANS or context.loans % EAGER_LOANS == 0)
        self.shapes = self.shapes.copy()
        return models

    def check(self, proposal: Proposal, point: Point) -> None:
        """Note the rows that a step violated by far more than the models foresaw."""
        self._missed = None
        if not point.violation:
            return
        iterate, merit, foreseen = self._state.iterate, self._state.merit, proposal.terms
        before, found = merit.terms_at(iterate), merit.terms_at(point)
        missed = found - foreseen > SURPRISE * np.abs(before - foreseen)
        if np.count_nonzero(missed):
            self._missed = missed
            unseen = found * (np.abs(proposal.step.multipliers) + before + foreseen == 0)
            if np.count_nonzero(unseen):
                merit.follow_surprise(iterate.fun - point.fun, unseen)

    def propose(self, models: Models, radius: float, bold: bool, lead: bool = True) -> Proposal:
        """Return the best step within `radius`, after fitting the merit's weights to it.

        A `bold` step may move each discrete variable by one value, however small the radius.
        Only the `lead` step of a round may change the weights.
        """
        state = self._state
        region, moving, merit, u = state.context.region, state.moving, state.merit, state.iterate.u
        if state.metric.shear is None:
            low = np.maximum((state.lower - u) / state.axes, -radius).take(moving)
            high = np.minimum((state.upper - u) / state.axes, radius).take(moving)
        else:
            low, high = np.full(moving.size, -radius), np.full(moving.size, radius)
        problem = self._subproblem(models)
        if region.lattice.present:
            step = self._discrete_step(problem, low, high, radius, bold)
        else:
            step = problem.solve(low, high, self.multipliers)
        predicted = self._folds.refold(step.predicted)
        step = Step(step.d, predicted, step.multipliers, step.attainable)
        before, after = merit.terms_at(state.iterate), merit.terms(predicted)
        if not all(map(math.isfinite, predicted.tolist())):
            return Proposal(u, 0.0, 0.0, before, step)
        length, promised = max(map(abs, step.d.tolist())), float(predicted[0])
        if lead:
            self.multipliers = step.multipliers
            exact = step.multipliers if step.attainable else None
            merit.follow_model(promised - state.iterate.fun, before, after, exact, length)
        now = merit.at(state.iterate)
        gain = now - (promised + float(after.dot(merit.weights)))
        # Aiming inside costs about this much, so a smaller loss does not mean a bad solve.
        if gain < 0 and gain > -10 * ROUNDING * (abs(now) + np.abs(models.slopes[0]).sum()):
            gain = 0.0
        target = state.shifted(step.d)
        # A step to a bound must land on it, not a rounding error away.
        slack = ON_BOUND * length * state.axes
        np.copyto(target, region.lower, where=target <= region.lower + slack)
        np.copyto(target, region.upper, where=target >= region.upper - slack)
        return Proposal(region.project(target), length, gain, after, step)

    def whiten(self, models: Models, eager: bool) -> float:
        """Fit the metric to the Lagrangian's curvature along the limits that bind.

        Returns the factor for step lengths; one if nothing changed.
        """
        state = self._state
        region, u = state.context.region, state.iterate.u
        if region.lattice.present or region.tangent is not None or state.moving.size < u.size:
            return 1.0
        faces = np.eye(u.size)[(u <= region.lower) | (u >= region.upper)]
        normals = np.vstack([models.slopes[1:][self.multipliers != 0], state.metric.rows(faces)])
        normals /= np.maximum(np.abs(normals).max(1, keepdims=True), 1e-300)
        if not np.isfinite(normals).all():
            return 1.0
        free = null_space(normals) if len(normals) else np.eye(u.size)
        hessian = models.ridges.hessian(np.append(1.0, self.multipliers))
        return state.metric.whiten(hessian, free, eager)

    def _subproblem(self, models: Models) -> Subproblem:
        state = self._state
        region, metric, u = state.context.region, state.metric, state.iterate.u
        matrix, lower, upper = region.matrix, region.row_lower, region.row_upper
        if metric.shear is not None:  # the bounds are no longer a box on the step
            matrix = np.concatenate((matrix, np.eye(u.size)))
            lower, upper = np.concatenate(((lower, upper), (region.lower, region.upper)), 1)
        exact = rounding = None
        if len(matrix):
            at = matrix.dot(u)
            exact = metric.rows(matrix).take(state.moving, 1), Limits(lower - at, upper - at)
        if state.context.options.parts.aim_inside:
            size = np.minimum(np.abs(u - region.variables.zero), 1e6) + np.abs(u) + 0.01
            rounding = np.abs(metric.steps(self._rounding * size)).take(state.moving)
        return Subproblem(models, self._folds.limits, state.merit.scales, exact, rounding)

    def _discrete_step(
        self, problem: Subproblem, low: Floats, high: Floats, radius: float, bold: bool
    ) -> Step:
        """Solve with the integers relaxed, round, improve by single moves, and solve again."""
        state = self._state
        region, moving, u = state.context.region, state.moving, state.iterate.u
        lattice, axes = region.lattice, state.axes[moving]
        discrete, choices = lattice.discrete[moving], lattice.choices[moving]
        spacing = lattice.spacing(u)[moving] / axes * (1 + 1e-9)
        reach = np.maximum(radius, spacing) if bold else np.where(spacing > radius, 0.0, radius)
        low = np.where(discrete, np.maximum((state.lower - u)[moving] / axes, -reach), low)
        high = np.where(discrete, np.minimum((state.upper - u)[moving] / axes, reach), high)
        relaxed = problem.solve(low * ~choices, high * ~choices, self.multipliers)

        def merit_at(d: Floats) -> float:
            # Continuous variables will move to meet the limits again, at the multipliers' price.
            values = problem.models.ridges.values(d)
            if discrete.all():
                return float(state.merit.of(self._folds.refold(values)))
            return float(values[0] + relaxed.multipliers @ values[1:])

        def settle(d: Floats) -> Step:
            fixed_low, fixed_high = np.where(discrete, d, low), np.where(discrete, d, high)
            if discrete.all():
                return relaxed._replace(d=d, predicted=problem.models.ridges.values(d))
            return problem.solve(fixed_low, fixed_high, relaxed.multipliers)

        def cost(step: Step) -> float:
            return float(state.merit.of(self._folds.refold(step.predicted)))

        d = (region.project(state.shifted(relaxed.d)) - u)[moving] / axes
        best = settle(d)
        for _ in range(ROUNDING_PASSES):
            others = (lattice.neighbours(state.shifted(best.d)) - u)[:, moving] / axes
            others = others[((others >= low - 1e-12) & (others <= high + 1e-12)).all(1)]
            if not len(others):
                break
            other = settle(min(others, key=merit_at))
            if cost(other) >= cost(best):
                break
            best = other
        return best
