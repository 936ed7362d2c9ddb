"""The models of one run: choosing their points, and asking them for a step."""

from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.data.point import Point
from esmf.local.surrogate.absolute_values import AbsoluteValues
from esmf.local.surrogate.cheap import with_cheap_rows
from esmf.local.surrogate.discrete import discrete_step
from esmf.local.surrogate.geometry import Subspace
from esmf.local.surrogate.metric import Metric
from esmf.local.surrogate.obstacles import Obstacles
from esmf.local.surrogate.partial import PartialOutputs
from esmf.local.surrogate.rounding import Box, Rounding
from esmf.local.workspace import Workspace
from esmf.models.composite import Composite, CompositeSubproblem
from esmf.models.interpolation import Models, Shapes, model_size
from esmf.models.outputs import Outputs, Overlaid, Stretched
from esmf.models.subproblem import Step, Subproblem
from esmf.options import MOST_OBJECTIVES
from esmf.problem.rows import Limits

# The relative error with which users' functions are taken to see x; steps aim that far inside.
ROUNDING = 1e-14
# A step that ends within this share of its length from a bound was meant to end on it.
ON_BOUND = 1e-9
# Who gets a kernel of its own first. A row that nearby points violate has one.
OBJECTIVE, BINDING = 3.0, 2.0
# An error in a violation above this share of its foreseen change is a surprise.
SURPRISE = 0.2
# Signs of an edge are looked for in this many times the points of a fit.
POINTS_LOOKED_AT = 4


class Proposal(NamedTuple):
    """A model step: where it leads, its length, and the fall in merit that it promises.

    `stride` is the length of its discrete part. `terms` are those of the merit there, as the
    models foresee them.
    """

    u: Floats
    length: float
    stride: float
    gain: float
    terms: Floats
    step: Step


class Surrogate:
    """Fits models around the iterate of a run, and minimises them."""

    def __init__(self, state: Workspace, space: Subspace) -> None:
        self._state, self.space = state, space
        self._shapes = Shapes(state.values.size, space.size)
        self._entry_shapes = Shapes(state.archive.vectors.shape[1], space.size)
        self.multipliers = np.zeros(state.values.size - 1)
        self.obstacles, self.partial = Obstacles(state), PartialOutputs(state)
        self.hidden_constraint = self.obstacles.hidden_constraint
        self._cheap_multipliers, self._metric = np.empty(0), Metric(space.size)
        self._absolute_values = AbsoluteValues(state.merit.limits, state.rng)
        self._missed: Flags | None = None

    def fit(self) -> Outputs | None:
        """Return models through the nearest points, or None if there are none."""
        try:
            return self._fit()
        except np.linalg.LinAlgError:
            return None

    def _fit(self) -> Outputs | None:
        if self.space.whole:
            self.partial.fit()
        offsets, values, places = self._points_to_fit()
        if not len(offsets):
            return None
        violated = self._state.merit.limits.violations(values[:, 1:]).any(0)
        relevance = np.append(OBJECTIVE, np.where(self.multipliers, BINDING, violated))
        values = self._absolute_values.signed(offsets, values, self._missed)
        changes = values[1:] - values[0]
        changes[:, 0] *= self._state.combination is None
        matrix = self._metric.matrix
        z = offsets if matrix is None else offsets @ matrix
        plain = Models(z, changes, values[0], self._shapes, relevance)
        plain.learn()
        models: Outputs = plain if matrix is None else Stretched(plain, matrix)
        self._review_metric(models)
        if self._state.combination is not None:
            composite = Composite(self._fit_entries(offsets, places), self._state.combination)
            models = Overlaid(models, np.arange(relevance.size) == 0, composite)
        jump = self.obstacles.discontinuity
        jump.slope = models.slopes[0] if jump.height else None
        if self.partial.models is None or self._absolute_values.open or jump.height:
            return models
        return Overlaid(models, self.partial.columns, self.partial.models)

    def _review_metric(self, models: Outputs) -> None:
        """Let the metric follow the objective, where that is exact, smooth and continuous.

        No one stretch suits the rows that bind too, since each bends in its own way.
        """
        state, u = self._state, self._state.iterate.u
        special = state.combination or state.estimate or state.region.lattice.present
        smooth = not (special or self.hidden_constraint.known or self.obstacles.is_blind)
        if self.multipliers.any():
            self._metric.matrix = None
        elif self.space.whole and smooth and self._metric.is_due():
            hessian = models.hessian(np.append(1.0, self.multipliers))
            self._metric.review(hessian, (u <= state.lower) | (u >= state.upper))

    def _fit_entries(self, offsets: Floats, places: Indices) -> Models:
        vector, vectors = self._state.vector, self._state.archive.vectors[places]
        # The entries of a long vector are alike, and learn faster together.
        relevance = np.full(vector.size, 1.0 * (vector.size <= MOST_OBJECTIVES))
        models = Models(offsets, vectors - vector, vector, self._entry_shapes, relevance)
        models.learn()
        return models

    def _points_to_fit(self) -> tuple[Floats, Floats, Indices]:
        """Return their offsets, their values after the iterate's, and their places in the archive.

        Points that are no good map the edge instead, and a pass/fail row gets a constant model.
        """
        state, obstacles, count = self._state, self.obstacles, model_size(self.space.size)
        offsets, places = self._nearest(POINTS_LOOKED_AT * count)
        values = np.vstack([state.values, state.archive.values[places]])
        good, bad, fitted = obstacles.sort(offsets, values, count)
        if self.space.whole and not state.region.lattice.discrete.all():
            self.hidden_constraint.fit(offsets[good], offsets[bad], self.partial.bars)
        values[:, 1:][:, obstacles.pass_fail] = state.values[1:][obstacles.pass_fail]
        return offsets[fitted], values[np.append(True, fitted)], places[fitted]

    def _nearest(self, count: int) -> tuple[Floats, Indices]:
        """Return the offsets of that many points, and their places in the archive."""
        state, space = self._state, self.space
        steps = state.steps_to(state.archive.u) * ~state.idle
        offsets = steps[:, space.coordinates]
        z = offsets if self._metric.matrix is None else offsets @ self._metric.matrix
        squares = np.vecdot(z, z)
        if not space.whole:
            # A point that differs in another variable says nothing about these.
            squares[np.count_nonzero(steps, 1) > np.count_nonzero(offsets, 1)] = 0
        order = np.argsort(squares, kind="stable")
        if state.idle.any():  # Points that differ in nothing else are one.
            keys = np.column_stack([squares, state.archive.values[:, 0]])[order]
            order = order[np.diff(keys, axis=0, prepend=np.nan).any(1)]
        order = order[squares[order] > 1e-60][:count]
        return offsets[order], order

    def crossed_hidden_constraint(self, proposal: Proposal, point: Point) -> bool:
        """See the result of a step, and return whether it lies beyond a known edge."""
        if point.values is not None:
            self._check_rows(proposal, point.values)
        return self.obstacles.crossed_by(point, proposal.length)

    def _check_rows(self, proposal: Proposal, values: Floats) -> None:
        """Note the rows that a step violated by far more than the models foresaw."""
        state, foreseen = self._state, proposal.terms
        before, found = state.merit.terms(state.values), state.merit.terms(values)
        missed = found - foreseen > SURPRISE * np.abs(before - foreseen)
        self._missed = missed if missed.any() else None
        # A step must gain nothing by violating a row that gave no warning.
        unseen = found * (np.abs(proposal.step.multipliers) + before + foreseen == 0)
        if unseen.any():
            state.merit.charge(state.iterate.fun - values[0], unseen)

    def propose(
        self,
        models: Outputs,
        radius: float | Floats,
        stride: float | Floats,
        lead: bool = True,
    ) -> Proposal:
        """Return the best step within `radius`, after fitting the merit's weights to it.

        A discrete variable may move by its `stride`; and by one value, unless that is zero.
        Only the `lead` step of a round may change the weights.
        """
        state, merit, region = self._state, self._state.merit, self._state.region
        step = self._solve(models, radius, stride)
        before, after = merit.terms(state.values), merit.terms(step.predicted)
        if not np.isfinite(step.predicted).all():
            return Proposal(state.iterate.u, 0.0, 0.0, 0.0, before, step)
        length, promised = float(np.abs(step.d).max()), float(step.predicted[0])
        if lead:
            self.multipliers = state.multipliers = step.multipliers
            exact = step.multipliers if step.attainable else None
            merit.follow_model(promised - state.iterate.fun, before, after, exact, length)
        now = merit.at(state.iterate)
        gain = now - (promised + float(after @ merit.weights))
        # Aiming inside costs about this much, so a smaller loss does not mean a bad solve.
        if 0 > gain > -10 * ROUNDING * (abs(now) + np.abs(models.slopes[0]).sum()):
            gain = 0.0
        # A step to a bound must land on it, not a rounding error away.
        target, slack = self.space.shifted(step.d), ON_BOUND * length * state.axes
        target = np.where(target <= region.lower + slack, region.lower, target)
        target = np.where(target >= region.upper - slack, region.upper, target)
        target, lattice = region.project(target), region.lattice
        moves = abs(target - state.iterate.u)
        moves *= lattice.discrete & (moves > 1e-3 * lattice.spacing(target))
        return Proposal(target, length, float((moves / state.axes).max()), gain, after, step)

    def _solve(self, models: Outputs, radius: float | Floats, stride: float | Floats) -> Step:
        state, space, unsigned = self._state, self.space, self._absolute_values.unsigned
        room = state.steps_to(np.array([state.lower, state.upper]))
        low, high = room[:, space.coordinates].clip(-radius, radius)
        limits, scales = self._absolute_values.limits, state.merit.scales
        problem = Subproblem(
            models,
            limits,
            scales,
            self._exact_rows(),
            self._rounding_errors(),
            self.partial.caution,
        )
        if models.composite is not None:
            problem = CompositeSubproblem(**vars(problem), composite=models.composite)
        problem, m = with_cheap_rows(problem, state, space), self.multipliers.size
        guess = np.append(self.multipliers, self._cheap_multipliers)
        guess = np.pad(guess, (0, problem.scales.size - guess.size))

        def solve(problem: Subproblem, guess: Floats) -> Step:
            if state.region.lattice.rounded.any():
                rounding = Rounding(state, space, problem, unsigned, solve_unrounded)
                return rounding.best_step((low, high), guess)
            return solve_unrounded(problem, (low, high), guess)

        def solve_unrounded(problem: Subproblem, box: Box, guess: Floats) -> Step:
            if state.region.lattice.present:
                return discrete_step(state, space, problem, unsigned, box, guess, stride)
            return problem.solve(*box, guess)

        step = (
            self.hidden_constraint.solve(problem, guess, solve)
            if self.hidden_constraint.known
            else solve(problem, guess)
        )
        self._cheap_multipliers = step.multipliers[m:]
        return step._replace(
            predicted=unsigned(step.predicted[: 1 + m]), multipliers=step.multipliers[:m]
        )

    def _exact_rows(self) -> tuple[Floats, Limits] | None:
        """Return the linear rows on a step that need no model, if there are any."""
        state, region, u = self._state, self._state.region, self._state.iterate.u
        rows, values = (region.matrix * state.axes)[:, self.space.coordinates], region.matrix @ u
        limits = Limits(region.row_lower - values, region.row_upper - values)
        return (rows, limits) if len(rows) else None

    def _rounding_errors(self) -> Floats | None:
        """Return the error with which the functions see each coordinate of a step, if aiming."""
        if not self._state.options.parts.aim_inside:
            return None
        state, region, u = self._state, self._state.region, self._state.iterate.u
        size = np.minimum(abs(u - region.variables.zero), 1e6) + abs(u) + 0.01
        errors: Floats = ROUNDING * size * ~region.lattice.discrete / state.axes
        return np.abs(errors[self.space.coordinates])
