"""The models of one run: choosing their points, and asking them for a step."""

from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.data.point import Point
from esmf.local.surrogate.absolute_values import AbsoluteValues
from esmf.local.surrogate.cheap import with_cheap_constraints
from esmf.local.surrogate.discrete import discrete_step
from esmf.local.surrogate.geometry import Subspace
from esmf.local.surrogate.given_gradients import GivenGradients
from esmf.local.surrogate.metric import Metric
from esmf.local.surrogate.obstacles import Obstacles
from esmf.local.surrogate.partial import PartialOutputs
from esmf.local.surrogate.rounding import Box, Rounding
from esmf.local.workspace import Workspace
from esmf.models.composite import CompositeSubproblem
from esmf.models.interpolation import Models, Shapes, model_size
from esmf.models.outputs import Composite, Outputs, Overlaid, Stretched
from esmf.models.subproblem import Step, Subproblem
from esmf.problem.rows import Limits

# The relative error with which users' functions are taken to see x. Steps aim that far inside the
# constraints, so that a point on one is still feasible after round-off.
ROUNDING = 1e-14
# A step that ends within this share of its length from a bound was meant to end on it.
ON_BOUND = 1e-9
# Only some outputs get a kernel of their own, in the order of their relevance. The objective's is
# the highest.
OBJECTIVE_RELEVANCE = 3.0
# The relevance of an active constraint. One that nearby points merely violate has a relevance of 1.
ACTIVE_RELEVANCE = 2.0
# A violation that exceeds its prediction by this share of the predicted change suggests a kink, so
# the constraint is tested for an absolute value.
SURPRISE = 0.2
# Bad points are looked for among this many times the points of a fit, since the boundary of a
# hidden constraint takes more points to map than a smooth output.
POINTS_LOOKED_AT = 4
# Each entry of a vector may get a kernel of its own, if there are at most this many.
LONGEST_UNLIKE = 4


class Proposal(NamedTuple):
    """A model step, with what the models predict of it.

    Attributes
    ----------
    u : ndarray, shape (n,)
        The point that it leads to, within the region.
    length : float
        Its largest entry.
    discrete_length : float
        Its largest entry in a discrete variable; zero if none moves.
    gain : float
        The predicted reduction of the merit.
    terms : ndarray, shape (m,)
        The predicted violation of each constraint at `u`, as the merit scales it.
    step : Step
        The solution of the subproblem.
    """

    u: Floats
    length: float
    discrete_length: float
    gain: float
    terms: Floats
    step: Step


class Surrogate:
    """Fits models around the iterate of a run, and minimises them.

    Attributes
    ----------
    multipliers : ndarray, shape (m,)
        The Lagrange multipliers of the last step that was not tentative.
    """

    def __init__(self, state: Workspace, space: Subspace) -> None:
        self._state = state
        self.space = space
        self._shapes = Shapes(state.values.size, space.size)
        self._entry_shapes = Shapes(state.archive.vectors.shape[1], space.size)
        self.multipliers = np.zeros(state.values.size - 1)
        self.obstacles = Obstacles(state)
        self.partial = PartialOutputs(state)
        self.given = GivenGradients(state, space)
        self.hidden_constraint = self.obstacles.hidden_constraint
        self._cheap_multipliers = np.empty(0)
        self._metric = Metric(space.size)
        self._absolute_values = AbsoluteValues(state.merit.limits, state.rng)
        self._missed: Flags | None = None

    def fit(self) -> Outputs | None:
        """Return models through the nearest points, or None if there are none."""
        try:
            return self._fit()
        except np.linalg.LinAlgError:
            return None

    def _fit(self) -> Outputs | None:
        state = self._state
        if self.space.whole:
            self.partial.fit()
        offsets, values, places = self._points_to_fit()
        interpolated = None
        if len(offsets) and not self.given.are_complete:
            interpolated = self._interpolate(offsets, values, places)
        if not (outputs := self.given.outputs).any():
            return interpolated
        given = self.given.models(self.multipliers, state.sigma * state.cma.reach)
        if outputs.all():
            self.obstacles.discontinuity.note_fit(given.slopes[0])
            return given
        return None if interpolated is None else Overlaid(interpolated, outputs, given)

    def _interpolate(self, offsets: Floats, values: Floats, places: Indices) -> Outputs:
        """Return models through the points that `_points_to_fit` has chosen."""
        violated = self._state.merit.limits.violations(values[:, 1:]).any(0)
        relevance = np.append(
            OBJECTIVE_RELEVANCE, np.where(self.multipliers, ACTIVE_RELEVANCE, violated)
        )
        values = self._absolute_values.signed(offsets, values, self._missed)
        changes = values[1:] - values[0]
        if self._state.combination is not None:
            changes[:, 0] *= 0.0  # The objective is modelled through its vector, below.
        matrix = self._metric.matrix
        stretched = self._metric.stretched(offsets)
        plain = Models(stretched, changes, values[0], self._shapes, relevance, self._is_in_a_valley)
        plain.learn()
        models: Outputs = plain if matrix is None else Stretched(plain, matrix)
        self._review_metric(models)
        if self._state.combination is not None:
            composite = Composite(self._fit_entries(offsets, places), self._state.combination)
            models = Overlaid(models, np.arange(relevance.size) == 0, composite)
        jump = self.obstacles.discontinuity
        jump.note_fit(models.slopes[0])
        if self.partial.models is None or self._absolute_values.recovered or jump.height:
            return models
        return Overlaid(models, self.partial.columns, self.partial.models)

    @property
    def _is_in_a_valley(self) -> bool:
        """Whether the objective is exact, smooth and continuous, and no constraint is active."""
        state = self._state
        special = state.combination or state.estimate or state.region.lattice.present
        smooth = not (special or self.hidden_constraint.known or self.obstacles.is_blind)
        is_held_back = self.multipliers.any() or self._cheap_multipliers.any()
        return smooth and self.space.whole and not is_held_back

    def _review_metric(self, models: Outputs) -> None:
        """Let the metric follow the objective in a valley.

        It is dropped while constraints are active, since each of them bends in its own way.
        """
        state, u = self._state, self._state.iterate.u
        if self.multipliers.any():
            self._metric.reset()
        elif self._is_in_a_valley and self._metric.is_due():
            hessian = models.hessian(np.append(1.0, self.multipliers))
            self._metric.review(hessian, (u <= state.lower) | (u >= state.upper))

    def _fit_entries(self, offsets: Floats, places: Indices) -> Models:
        """Return models of the entries of the vector that the objective combines."""
        vector, vectors = self._state.vector, self._state.archive.vectors[places]
        # The entries of a long vector are alike, and learn faster together.
        relevance = np.full(vector.size, 1.0 if vector.size <= LONGEST_UNLIKE else 0.0)
        models = Models(offsets, vectors - vector, vector, self._entry_shapes, relevance)
        models.learn()
        return models

    def _points_to_fit(self) -> tuple[Floats, Floats, Indices]:
        """Return the offsets, the values and the places in the archive of the points to fit.

        The values begin with the iterate's. The hidden constraint is fitted on the way, and a
        pass/fail constraint is given constant values, so that its model has no effect.
        """
        state, obstacles = self._state, self.obstacles
        count = model_size(self.space.size)
        offsets, places = self._nearest(POINTS_LOOKED_AT * count)
        values = np.vstack([state.values, state.archive.values[places]])
        good, bad, fitted = obstacles.sort(offsets, values, count)
        if self.space.whole and not state.region.lattice.discrete.all():
            self.hidden_constraint.fit(offsets[good], offsets[bad], self.partial.explains_barring)
        values[:, 1:][:, obstacles.pass_fail] = state.values[1:][obstacles.pass_fail]
        return offsets[fitted], values[np.append(True, fitted)], places[fitted]

    def _nearest(self, count: int) -> tuple[Floats, Indices]:
        """Return the offsets of the `count` nearest points, and their places in the archive."""
        state, space = self._state, self.space
        steps = state.steps_to(state.archive.u) * ~state.idle
        offsets = steps[:, space.coordinates]
        z = self._metric.stretched(offsets)
        squares = np.vecdot(z, z)
        if not space.whole:
            # A point that differs in another variable says nothing about these.
            squares[np.count_nonzero(steps, 1) > np.count_nonzero(offsets, 1)] = 0
        order = np.argsort(squares, kind="stable")
        if state.idle.any():  # Points that differ only in idle variables count once.
            keys = np.column_stack([squares, state.archive.values[:, 0]])[order]
            order = order[np.diff(keys, axis=0, prepend=np.nan).any(1)]
        order = order[squares[order] > 1e-60][:count]
        return offsets[order], order

    def crossed_hidden_constraint(self, proposal: Proposal, point: Point) -> bool:
        """See the result of a step. Return whether it fails a hidden constraint that is known."""
        if point.values is not None:
            self._check_constraints(proposal, point.values)
        return self.obstacles.crossed_by(point, proposal.length)

    def _check_constraints(self, proposal: Proposal, values: Floats) -> None:
        """Note the constraints that a step violated by far more than the models predicted."""
        state = self._state
        predicted = proposal.terms
        before, found = state.merit.terms(state.values), state.merit.terms(values)
        missed = found - predicted > SURPRISE * np.abs(before - predicted)
        self._missed = missed if missed.any() else None
        # A step must gain nothing by violating a constraint that gave no warning.
        unseen = found * (np.abs(proposal.step.multipliers) + before + predicted == 0)
        if unseen.any():
            state.merit.charge(state.iterate.fun - values[0], unseen)

    def propose(
        self,
        models: Outputs,
        radius: float | Floats,
        discrete_radius: float | Floats,
        tentative: bool = False,
    ) -> Proposal:
        """Return the best step within `radius`, after fitting the merit's weights to it.

        A discrete variable may move by `discrete_radius`; and by one value, unless that is zero.
        A `tentative` step leaves the weights and the multipliers as they are.
        """
        state, merit = self._state, self._state.merit
        step = self._solve(models, radius, discrete_radius)
        before, after = merit.terms(state.values), merit.terms(step.predicted)
        if not np.isfinite(step.predicted).all():
            return Proposal(state.iterate.u, 0.0, 0.0, 0.0, before, step)
        length = float(np.abs(step.d).max())
        predicted_fun = float(step.predicted[0])
        if not tentative:
            self.multipliers = step.multipliers
            state.note_multipliers(step.multipliers)
            exact = step.multipliers if step.attainable else None
            merit.follow_model(predicted_fun - state.iterate.fun, before, after, exact, length)
        now = merit.at(state.iterate)
        gain = now - (predicted_fun + float(after @ merit.weights))
        # Aiming inside costs about this much, so a smaller loss does not mean a bad solve.
        if 0 > gain > -10 * ROUNDING * (abs(now) + np.abs(models.slopes[0]).sum()):
            gain = 0.0
        target = self._end_of(step.d, length)
        return Proposal(target, length, self._discrete_length(target), gain, after, step)

    def _end_of(self, d: Floats, length: float) -> Floats:
        """Return where `d` leads. A step to a bound lands on it, not a rounding error away."""
        region = self._state.region
        target = self.space.shifted(d)
        slack = ON_BOUND * length * self._state.axes
        target = np.where(target <= region.lower + slack, region.lower, target)
        target = np.where(target >= region.upper - slack, region.upper, target)
        return region.project(target)

    def _discrete_length(self, target: Floats) -> float:
        """Return the longest move of a discrete variable on the way to `target`."""
        state, lattice = self._state, self._state.region.lattice
        moves = abs(target - state.iterate.u)
        moves *= lattice.discrete & (moves > 1e-3 * lattice.spacing(target))
        return float((moves / state.axes).max())

    def _solve(
        self, models: Outputs, radius: float | Floats, discrete_radius: float | Floats
    ) -> Step:
        """Solve the trust-region subproblem, with the cheap and hidden constraints and any grid."""
        state, space, unsigned = self._state, self.space, self._absolute_values.unsigned
        room = state.steps_to(np.array([state.lower, state.upper]))
        low, high = room[:, space.coordinates].clip(-radius, radius)
        limits = self._absolute_values.limits
        scales = state.merit.scales
        problem = Subproblem(
            models,
            limits,
            scales,
            self._linear_constraints(),
            self._rounding_errors(),
            self.partial.caution,
        )
        if models.composite is not None:
            problem = CompositeSubproblem(**vars(problem), composite=models.composite)
        problem = with_cheap_constraints(problem, state, space)
        m = self.multipliers.size
        guess = np.append(self.multipliers, self._cheap_multipliers)
        guess = np.pad(guess, (0, problem.scales.size - guess.size))

        def solve(problem: Subproblem, guess: Floats) -> Step:
            if state.region.lattice.rounded.any():
                rounding = Rounding(state, space, problem, unsigned, solve_unrounded)
                return rounding.best_step((low, high), guess)
            return solve_unrounded(problem, (low, high), guess)

        def solve_unrounded(problem: Subproblem, box: Box, guess: Floats) -> Step:
            if state.region.lattice.present:
                return discrete_step(state, space, problem, unsigned, box, guess, discrete_radius)
            return problem.solve(*box, guess)

        if self.hidden_constraint.known:
            step = self.hidden_constraint.solve(problem, guess, solve)
        else:
            step = solve(problem, guess)
        self._cheap_multipliers = step.multipliers[m:]
        return step._replace(
            predicted=unsigned(step.predicted[: 1 + m]), multipliers=step.multipliers[:m]
        )

    def _linear_constraints(self) -> tuple[Floats, Limits] | None:
        """Return the matrix and the limits of the linear constraints on a step, if any."""
        state, region = self._state, self._state.region
        matrix = (region.matrix * state.axes)[:, self.space.coordinates]
        values = region.matrix @ state.iterate.u
        limits = Limits(region.row_lower - values, region.row_upper - values)
        return (matrix, limits) if len(matrix) else None

    def _rounding_errors(self) -> Floats | None:
        """Return the round-off in each coordinate of a step; or None if steps do not aim inside."""
        if not self._state.options.parts.aim_inside:
            return None
        state, region, u = self._state, self._state.region, self._state.iterate.u
        size = np.minimum(abs(u - region.variables.zero), 1e6) + abs(u) + 0.01
        errors: Floats = ROUNDING * size * ~region.lattice.discrete / state.axes
        return np.abs(errors[self.space.coordinates])
