"""Steps on finite-difference gradients: BFGS in smooth valleys, and a bundle method at kinks.

A function with kinks is smooth almost everywhere. So tiny differences give the gradient of one
piece, as long as no point lands right on a kink. The steps end on the model's kinks, so they are
moved a little at random, which is called their *perturbation*.

Each call of `GradientSource.step` takes the gradients at one point, adds them to the bundle as a
cut (see `bundle.py`), minimises the cutting-plane model in a trust region, and evaluates the step.
"""

import math

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.descent.bundle import Bundle, Cut, Planes
from esmf.local.descent.diagnosis import Hindrance
from esmf.local.descent.line_search import is_smooth_towards, search_line
from esmf.local.descent.models import ModelSource
from esmf.local.noise_checks import rule_out_noise
from esmf.local.surrogate.radius import GOOD, GROWTH, POOR
from esmf.local.workspace import Workspace
from esmf.models.subproblem import Step
from esmf.problem.rows import Limits

# The bundle keeps this many cuts for each variable. A corner of the model takes n + 1 cuts, and not
# every cut lies on a new piece.
CUTS_PER_VARIABLE = 4
# The bundle keeps this many further cuts, so that it has a useful memory in few variables too.
EXTRA_CUTS = 10
# The bundle's gradients hold at most about this many numbers, to bound its memory and time.
MOST_NUMBERS = 4e6
# The source gives up after this share of a bundle's worth of steps in a row with no gain. By then
# most of its cuts are new, and have not helped.
FRUITLESS_SHARE = 0.75
# A turn is one gradient and this many more evaluations. More gives a fairer trial, at a higher cost
# where the models are better.
EXTRA_TURN = 20
# Gains grow as the bundle fills, so at a kink the source promises this multiple of its latest.
AT_KINKS = 100.0
# Gains grow as BFGS learns, and the more so the more curvature there is to learn. So with k
# directions that no constraint fixes, the source promises (k / FEW)² times its latest gain.
FEW = 4
# Each step keeps at least this share of the promise so far, so one poor step does not erase it.
PROMISE_MEMORY = 0.5
# A step is perturbed by this share of its length: enough to leave a kink, and too little to spoil
# the step. It aims inside the constraints by twice as much.
PERTURBATION = 1e-3
# Aiming inside the constraints may cost at most this share of a step's predicted gain.
PERTURBATION_COST = 0.05
# A difference is this share of the last step. That is far below the perturbation, so that it seldom
# crosses a kink.
DIFFERENCE = 1e-5
# A difference is at least this many box widths, so that round-off does not swamp it.
LEAST_DIFFERENCE = 1e-10
# A difference goes backwards if the region cuts the forward one to less than this share of that.
CUT_SHORT = 0.9
# A variable that is rounded to more than this share of the first radius has no tiny differences.
COARSE = 1e-3
# Differences that the region has bent say nothing of a direction with less than this share of them.
LEAST_SPAN = 1e-3
# The unit of violation of a linear or a cheap constraint. It is small, so that where not all
# constraints can be met, a step keeps to those first.
REGION_UNIT = 1e-3
# The first radius is this multiple of the steps that σ stands for, since the models have shrunk
# those while they were missing.
FIRST_ROOM = 16.0
# The first radius is at least this many box widths, even if σ has collapsed.
LEAST_FIRST_RADIUS = 1e-4
# A step whose ratio of actual to predicted reduction exceeds this may have been too short, so a
# line search follows, even beside a kink or a constraint.
ACCURATE = 0.9
# After an accurate step, the radius is this multiple of its length, so that it seldom binds.
ROOM = 4.0
# After a mediocre step, the radius comes down towards this multiple of its length.
MEDIOCRE_ROOM = 3
# The radius shrinks by this factor, or more, after a step that lost more than it was meant to gain.
SHRINKAGE = 0.6
# A step that lost less than it was meant to gain shrinks the radius by no more than this factor,
# unless it is a repeat, since its cut will improve the model.
SLOW_SHRINKAGE = 0.7
# A miss that differs from the step before it by less than this share of its length is a repeat,
# which shows that the last cut has not improved the model.
SAME_STEP = 0.1
# A step that violates a constraint is corrected by this multiple of the model's error there. It
# exceeds one, so that the corrected step ends inside.
OVERCORRECTION = 1.1
# A point is stationary if all cuts together allow only this share of the reduction that the
# steepest would alone. Then zero is nearly in the convex hull of their gradients.
STATIONARY = 1e-3


class GradientSource:
    """Takes one cut and one step in turn. Discrete and coarsely rounded variables do not move."""

    def __init__(self, state: Workspace, models: ModelSource) -> None:
        self._state = state
        self._models = models
        self.promise = 0.0
        self._bundle = Bundle(0)
        # The units of the cuts, which must not change while the bundle holds any.
        self._axes = state.axes
        # The multipliers of the modelled constraints, and then of the linear and the cheap ones.
        self._multipliers = np.empty(0)
        self._radius = 0.0
        self._last_step = 0 * state.axes
        self._length = 0.0
        # The largest perturbation that the predicted gain can pay for.
        self._affordable = 0.0
        # Where the next cut is taken, and the iterate that another source has left.
        self._point = state.iterate
        self._inherited = state.iterate
        self._fruitless = 0
        self._stationary_at: Point | None = None
        self._coarse = np.zeros(state.axes.size, dtype=bool)

    @property
    def turn(self) -> float:
        """The evaluations of a trial; infinite unless the function's shape hinders the models."""
        return self._cost if Hindrance.SHAPE in self._models.diagnosis.hindrance else math.inf

    @property
    def _cost(self) -> float:
        return float(self._free.sum() + EXTRA_TURN)

    @property
    def is_stationary(self) -> bool:
        """Whether the iterate is where the cuts left no way down."""
        state, point = self._state, self._stationary_at
        return point is not None and bool(
            state.scale.distances(point.u, state.iterate.u) <= state.finest_step / PERTURBATION
        )

    @property
    def _free(self) -> Flags:
        """Which coordinates the steps may move."""
        state = self._state
        return (state.lower < state.upper) & ~state.region.lattice.discrete & ~self._coarse

    @property
    def _perturbation(self) -> float:
        return min(PERTURBATION * self._length, self._affordable)

    def take_over(self) -> None:
        """Go on from where another source has left the iterate and σ."""
        state, n = self._state, self._axes.size
        self._radius = max(FIRST_ROOM * state.sigma * state.cma.reach, LEAST_FIRST_RADIUS)
        resolution = state.region.variables.resolution(state.iterate.u) / state.axes
        self._coarse = resolution > COARSE * self._radius
        self._point = self._inherited = state.iterate
        self._length = self._radius
        self._affordable = math.inf
        self._fruitless = 0
        if not self._bundle.size:
            size = min(CUTS_PER_VARIABLE * n + EXTRA_CUTS, MOST_NUMBERS / (n * state.values.size))
            self._bundle = Bundle(int(size) + 2)
            self._axes = state.axes.copy()
            region_values = state.region.rows_at(state.iterate.u)[0]
            self._multipliers = np.zeros(state.values.size - 1 + region_values.size)

    def step(self) -> Evaluating[bool]:
        """Take a cut and a step. Return False once the steps vanish or stop gaining."""
        state, origin = self._state, self._state.iterate
        earlier_promise = self.promise
        self.promise = 0.0
        if not (yield from self._can_help()):
            return False
        if self._point is self._inherited:  # It may lie right on a kink.
            self._point = yield from self._visit(np.zeros(self._axes.size), perturbed=True)
        if (cut := (yield from self._cut(self._point))) is None:
            return False
        advanced = self._point is origin and not origin.violation
        kinked = self._bundle.add(cut, self._relevant_outputs(cut), advanced)
        if (step := self._next_step(kinked)) is None:
            return False
        predicted_gain = yield from self._try(step, kinked)
        promise = self._promise_after(origin, predicted_gain, kinked)
        self.promise = max(PROMISE_MEMORY * earlier_promise, promise)
        self._fruitless = self._fruitless + 1 if state.iterate is origin else 0
        is_below_jitter = abs(predicted_gain) < state.noise.jitter
        return not is_below_jitter and self._fruitless < FRUITLESS_SHARE * self._bundle.size

    def _can_help(self) -> Evaluating[bool]:
        """Return whether the values are exact, and the models are really stuck."""
        state, diagnosis = self._state, self._models.diagnosis
        if not (yield from rule_out_noise(state)) or state.noise.has_outliers:
            return False
        # Models that are still gathering points only seem to be stuck, unless there is a kink.
        young = not (self._bundle.cuts or state.archive.is_full or diagnosis.is_short)
        doubtful = young and diagnosis.hindrance is Hindrance.SHAPE
        if doubtful and (yield from is_smooth_towards(state, self._models.missed)):
            state.accept_candidate()
            return False
        return True

    def _relevant_outputs(self, cut: Cut) -> Flags:
        """Return flags for the objective, and the constraints that are active or `cut` violates."""
        state = self._state
        violated = state.merit.terms(cut.values[: state.values.size]) > 0
        padded = np.pad(violated, (0, self._multipliers.size - violated.size))
        return np.append(True, padded | (self._multipliers != 0))

    def _promise_after(self, origin: Point, predicted_gain: float, kinked: bool) -> float:
        """Return the gain for each evaluation that a step from `origin` gives reason to expect."""
        merit = self._state.merit
        gain = merit.at(origin) - merit.at(self._state.iterate)
        unknown = max(self._free.sum() - np.count_nonzero(self._multipliers), 0)
        factor = float((unknown / FEW) ** 2)
        if kinked:  # Even a step that fails brings a cut, and so its gain is only put off.
            return max(factor, AT_KINKS) * max(predicted_gain, gain) / self._cost
        return factor * max(0.0, gain) / self._cost

    def _cut(self, point: Point) -> Evaluating[Cut | None]:
        """Return the cut at `point`. Its differences stay out of the smooth models' archive."""
        region, free = self._state.region, self._free
        if point.values is None or not free.any():
            return None
        gradients: Floats | None
        if point.gradients is not None and self._models.has_all_gradients(point):
            gradients = point.gradients * self._axes * free
        elif (gradients := (yield from self._differences(point))) is None:
            return None
        region_values, slopes, _ = region.rows_at(point.u)
        gradients = np.vstack([gradients, slopes * self._axes])
        cut = Cut(point.u / self._axes, np.append(point.values, region_values), gradients)
        return cut if np.isfinite(gradients).all() else None

    def _differences(self, point: Point) -> Evaluating[Floats | None]:
        """Return the gradients at a valid `point` by forward differences; None if one fails."""
        state, region, free = self._state, self._state.region, self._free
        least = max(LEAST_DIFFERENCE, math.sqrt(state.noise.jitter / state.merit.unit))
        lengths = max(DIFFERENCE * self._length, least) * self._axes
        moves = np.diag(np.maximum(lengths, 2 * region.variables.resolution(point.u)))[free]
        ahead, behind = region.project(point.u + moves), region.project(point.u - moves)
        cut_short = np.vecdot(ahead - point.u, moves) < CUT_SHORT * np.vecdot(
            point.u - behind, moves
        )
        points = yield Request(np.where(cut_short[:, None], behind, ahead), Purpose.DIFFERENCE)
        if not all(each.valid for each in points):
            return None
        steps = (np.array([each.u for each in points]) - point.u) / self._axes
        changes = np.array([each.values for each in points]) - point.values
        gradients: Floats = (np.linalg.pinv(steps, LEAST_SPAN) @ changes).T
        return gradients

    def _planes(self) -> Planes:
        """Return the cuts as seen from the iterate."""
        state, u = self._state, self._state.iterate.u
        values = np.append(state.values, state.region.rows_at(u)[0])
        return self._bundle.about(u / self._axes, values, self._radius)

    def _solve(self, planes: Planes, hessian: Floats, perturbation: float) -> Step | None:
        """Return the best step on the `planes`, with room inside the limits for a `perturbation`.

        Its multipliers include those of the linear and the cheap constraints. Its predicted values
        do not include those constraints.
        """
        state, own = self._state, self._state.merit.limits
        region = state.region.rows_at(state.iterate.u)[2]
        room = (np.array([state.lower, state.upper]) - state.iterate.u) / self._axes
        low, high = room.clip(-self._radius, self._radius) * self._free
        limits = Limits(np.append(own.lower, region.lower), np.append(own.upper, region.upper))
        scales = np.append(state.merit.scales, np.full(region.lower.size, REGION_UNIT))
        step = planes.solve(hessian, limits, scales, (low, high), 2 * perturbation)
        if step is None:
            return None
        return step._replace(predicted=step.predicted[: state.values.size])

    def _next_step(self, kinked: bool) -> Step | None:
        """Return a step that is worth evaluating. If there is none, test for stationarity."""
        state = self._state
        planes = self._planes()
        hessian = self._bundle.curvature(self._multipliers)
        if not (hessian.any() or kinked):  # Steepest descent, and not a corner of the box.
            hessian = np.abs(planes.gradients[0, 0]).max() / self._radius * np.eye(len(hessian))
        self._affordable = self._affordable_perturbation(planes, hessian)
        step = self._solve(planes, hessian, min(self._perturbation, PERTURBATION * self._radius))
        if step is None or np.abs(step.d).max() > state.finest_step:
            return step
        # A kink that was taken for curvature also makes steps vanish, so the cuts alone decide.
        self._bundle.forget_curvature()
        step = self._solve(planes, 0 * hessian, 0.0)
        steepest = self._radius * np.abs(planes.gradients[:, 0]).sum(1).max()
        if step is None or state.iterate.fun - step.predicted[0] > STATIONARY * steepest:
            return step if self._radius > state.finest_step else None
        self._stationary_at = state.iterate
        state.lower_sigma_towards_tolerance(beta=0.0)
        return None

    def _affordable_perturbation(self, planes: Planes, hessian: Floats) -> float:
        """Return the largest perturbation whose margin costs only a small share of the gain.

        Along a constraint, f may fall by far less than the usual margin from it would cost.
        """
        state = self._state
        step = self._solve(planes, hessian, 0.0)
        if step is None or state.iterate.violation or not step.multipliers.any():
            return math.inf
        price = np.linalg.norm(planes.gradients[0, 1:], axis=1) @ abs(step.multipliers)
        gain = state.iterate.fun - step.predicted[0]
        return float(
            max(PERTURBATION_COST * gain / (price + 1e-300), DIFFERENCE * np.abs(step.d).max())
        )

    def _try(self, step: Step, kinked: bool) -> Evaluating[float]:
        """Evaluate a step, and choose the point of the next cut. Return the predicted gain."""
        state, merit, origin = self._state, self._state.merit, self._state.iterate
        self._multipliers = step.multipliers
        self._length = float(np.abs(step.d).max())
        terms = merit.terms(state.values), merit.terms(step.predicted)
        exact = step.multipliers[: merit.weights.size] if step.attainable else None
        merit.follow_model(float(step.predicted[0]) - origin.fun, *terms, exact, self._length)
        gain = merit.at(origin) - float(merit.of(step.predicted))

        point = yield from self._evaluate(step, kinked)
        state.count_iteration()
        best = state.iterate if state.accept_candidate() else point
        ratio = (merit.at(origin) - merit.at(best)) / max(gain, 1e-300) if best.valid else -math.inf
        self._point = best if ratio > GOOD else point
        # A point outside must get the next cut, as only that shows a clipped constraint.
        is_plain = not (kinked or step.multipliers.any() or 0 < point.violation < math.inf)
        if not origin.violation and (ratio > ACCURATE or is_plain):
            yield from self._search_line(step, gain, origin, best)
            if state.iterate is not origin:
                ratio = math.inf  # After a line search, any move counts as a full success.

        self._follow_with_radius(step.d, ratio)
        length = max(self._length, state.finest_step)
        if ratio > GOOD:
            state.match_sigma(length)
        else:
            state.lower_sigma(length)
        return gain

    def _search_line(self, step: Step, gain: float, origin: Point, end: Point) -> Evaluating[None]:
        """Search along a `step` with that predicted `gain`. The next cut is at its best point."""
        state = self._state
        bend = float(step.d @ self._bundle.curvature(step.multipliers) @ step.d) / 2
        yield from search_line(state, origin, end, slope=-gain - bend)
        state.accept_candidate()
        if state.iterate is not origin:
            self._point = state.iterate
            self._length = float(np.abs((state.iterate.u - origin.u) / self._axes).max())

    def _evaluate(self, step: Step, kinked: bool) -> Evaluating[Point]:
        """Return the result of `step`. If it is infeasible, try a second-order correction too."""
        state = self._state
        point = yield from self._visit(step.d, kinked)
        if point.values is not None and point.violation and step.attainable:
            outside = np.append(0, state.merit.terms(point.values) > 0)
            errors = (point.values - step.predicted) * outside
            planes = self._planes().shifted(OVERCORRECTION * errors)
            hessian = self._bundle.curvature(step.multipliers)
            other = self._solve(planes, hessian, self._perturbation)
            if other and other.attainable and np.abs(other.d - step.d).max() < self._length / 2:
                yield from self._visit(other.d, kinked)
        return point

    def _visit(self, d: Floats, perturbed: bool) -> Evaluating[Point]:
        """Return the result of the step `d` from the iterate, `perturbed` at random or not."""
        state = self._state
        size = self._perturbation / math.sqrt(d.size) if perturbed else 0.0
        move = (d + size * self._free * state.rng.standard_normal(d.size)) * self._axes
        (point,) = yield from state.evaluate(
            state.region.project(state.iterate.u + move)[None], Purpose.LINE_SEARCH
        )
        return point

    def _follow_with_radius(self, d: Floats, ratio: float) -> None:
        """Update the radius after the step `d`, with that `ratio` of actual to predicted gain."""
        radius, length = self._radius, self._length
        is_repeat = np.abs(d - self._last_step).max() < SAME_STEP * length
        self._last_step = d
        if ratio < POOR and is_repeat:
            self._radius = length / 2  # The last cut mended nothing, as when the gradients err.
        elif ratio > GOOD:
            self._radius = max(
                (ROOM if ratio > ACCURATE else GROWTH) * length, SLOW_SHRINKAGE * radius
            )
        elif ratio > -1:
            self._radius = max(min(MEDIOCRE_ROOM * length, radius), SLOW_SHRINKAGE * radius)
        else:
            self._radius = SHRINKAGE * max(min(GROWTH * length, radius), radius / 2)
