"""Steps on gradients from tiny differences: BFGS in smooth valleys, and a bundle method at kinks.

A function with kinks is smooth almost everywhere. So the differences give the gradient of one
piece, as long as no point lands right on a kink.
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

# The bundle keeps this many cuts a variable and this many more, but at most this many numbers.
CUTS_PER_VARIABLE, EXTRA_CUTS, MOST_NUMBERS = 4, 10, 4e6
# It gives up once this share of a bundle has gained nothing.
FRUITLESS_SHARE = 0.75
# A trial takes one cut and this many more evaluations.
EXTRA_TURN = 20
# Its gains grow as it learns, so it promises a multiple of the latest: this one at kinks, and else
# the square of the directions that no limit pins down, counted in units of this many.
AT_KINKS, FEW = 100.0, 4
# Steps end on the model's kinks, so they are moved at random by this share of their length; and
# keep inside the limits by twice that. It may cost no more than the second share of their gain.
JITTER, JITTER_COST = 1e-3, 0.05
# A difference is this share of the last step, and at least this many box widths.
DIFFERENCE, LEAST_DIFFERENCE = 1e-5, 1e-10
# A variable that is rounded to more than this share of the first radius has no tiny differences.
COARSE = 1e-3
# Differences that the region has bent say nothing of a direction with less than this share of them.
LEAST_SPAN = 1e-3
# The radius is this multiple of a step that came true, and of the last that the models tried.
ROOM, FIRST_ROOM, LEAST_FIRST_RADIUS = 4.0, 16.0, 1e-4
# The fall of the radius after a step that made things worse, and the most after any other.
SHRINKAGE, SLOW_SHRINKAGE = 0.6, 0.7
# Two steps are the same if they differ by less than this share of their length.
SAME_STEP = 0.1
# A step that ends outside the limits is corrected by this multiple of its error.
OVERCORRECTION = 1.1
# A point is stationary if the cuts allow only this share of the fall that one of them would.
STATIONARY = 1e-3
# A step that brings this share of its promise may be too short, even beside a kink or a limit.
TRUE = 0.9


class GradientSource:
    """Takes one cut and one step in turn. Discrete and coarsely rounded variables do not move."""

    def __init__(self, state: Workspace, models: ModelSource) -> None:
        self._state, self._axes = state, state.axes
        self._models, self.promise = models, 0.0
        self._bundle, self._multipliers, self._last = Bundle(0), np.empty(0), 0 * state.axes
        self._radius = self._length = self._affordable = 0.0
        self._point, self._inherited, self._fruitless = state.iterate, state.iterate, 0
        self._stationary_at: Point | None = None
        self._coarse = np.zeros(state.axes.size, dtype=bool)

    @property
    def turn(self) -> float:
        """A few cuts, where the shape of the function hinders the models."""
        return self._cost if Hindrance.SHAPE in self._models.diagnosis.hindrance else math.inf

    @property
    def _cost(self) -> float:
        return float(self._free.sum() + EXTRA_TURN)

    @property
    def is_stationary(self) -> bool:
        """Whether the iterate is where the cuts left no way down."""
        state, point = self._state, self._stationary_at
        return point is not None and bool(
            state.scale.distances(point.u, state.iterate.u) <= state.finest_step / JITTER
        )

    @property
    def _free(self) -> Flags:
        state = self._state
        return (state.lower < state.upper) & ~state.region.lattice.discrete & ~self._coarse

    @property
    def _jitter(self) -> float:
        return min(JITTER * self._length, self._affordable)

    def take_over(self) -> None:
        """Go on from where another source has left the iterate and σ."""
        state, n = self._state, self._axes.size
        self._radius = max(FIRST_ROOM * state.sigma * state.cma.reach, LEAST_FIRST_RADIUS)
        resolution = state.region.variables.resolution(state.iterate.u) / state.axes
        self._coarse = resolution > COARSE * self._radius
        self._point = self._inherited = state.iterate
        self._length, self._affordable, self._fruitless = self._radius, math.inf, 0
        if not self._bundle.size:
            size = min(CUTS_PER_VARIABLE * n + EXTRA_CUTS, MOST_NUMBERS / (n * state.values.size))
            self._bundle, self._axes = Bundle(int(size) + 2), state.axes.copy()
            rows = state.region.rows_at(state.iterate.u)[0]
            self._multipliers = np.zeros(state.values.size - 1 + rows.size)

    def step(self) -> Evaluating[bool]:
        """Take a cut and a step. Return False once the steps vanish or stop paying."""
        state, origin, hoped, self.promise = self._state, self._state.iterate, self.promise, 0.0
        if not (yield from rule_out_noise(state)) or self._state.noise.has_outliers:
            return False
        # Models that are still gathering points only seem to be stuck, unless there is a kink.
        diagnosis = self._models.diagnosis
        young = not (self._bundle.cuts or state.archive.is_full or diagnosis.is_short)
        doubtful = young and diagnosis.hindrance is Hindrance.SHAPE
        if doubtful and (yield from is_smooth_towards(state, self._models.missed)):
            state.accept_candidate()
            return False
        if self._point is self._inherited:  # It may lie right on a kink.
            self._point = yield from self._visit(np.zeros(self._axes.size), jittered=True)
        if (cut := (yield from self._cut(self._point))) is None:
            return False
        violated = state.merit.terms(cut.values[: state.values.size]) > 0
        relevant = np.pad(violated, (0, self._multipliers.size - violated.size))
        relevant = np.append(True, relevant | (self._multipliers != 0))
        kinked = self._bundle.add(
            cut, relevant, advanced=self._point is origin and not origin.violation
        )
        if (step := self._next_step(kinked)) is None:
            return False
        foreseen = yield from self._try(step, kinked)
        # Beside a kink even a step that fails brings a cut, and so the gain is only put off.
        gain = max(kinked * foreseen, state.merit.at(origin) - state.merit.at(state.iterate))
        unknown = max(self._free.sum() - np.count_nonzero(self._multipliers), 0)
        factor = max((unknown / FEW) ** 2, kinked * AT_KINKS)
        self.promise = max(hoped / 2, factor * gain / self._cost)
        self._fruitless = self._fruitless + 1 if state.iterate is origin else 0
        hidden = abs(foreseen) < state.noise.jitter
        return not hidden and self._fruitless < FRUITLESS_SHARE * self._bundle.size

    def _cut(self, point: Point) -> Evaluating[Cut | None]:
        """Return the cut at `point`. Its differences stay out of the smooth models' archive."""
        state, region, free = self._state, self._state.region, self._free
        if point.values is None or not free.any():
            return None
        least = max(LEAST_DIFFERENCE, math.sqrt(state.noise.jitter / state.merit.unit))
        lengths = max(DIFFERENCE * self._length, least) * self._axes
        moves = np.diag(np.maximum(lengths, 2 * region.variables.resolution(point.u)))[free]
        ahead, behind = region.project(point.u + moves), region.project(point.u - moves)
        cut_short = np.vecdot(ahead - point.u, moves) < 0.9 * np.vecdot(point.u - behind, moves)
        points = yield Request(np.where(cut_short[:, None], behind, ahead), Purpose.DIFFERENCE)
        if not all(each.valid for each in points):
            return None
        steps = (np.array([each.u for each in points]) - point.u) / self._axes
        changes = np.array([each.values for each in points]) - point.values
        rows, slopes, _ = region.rows_at(point.u)
        gradients = np.vstack(
            [(np.linalg.pinv(steps, LEAST_SPAN) @ changes).T, slopes * self._axes]
        )
        cut = Cut(point.u / self._axes, np.append(point.values, rows), gradients)
        return cut if np.isfinite(gradients).all() else None

    def _planes(self) -> Planes:
        state, u = self._state, self._state.iterate.u
        values = np.append(state.values, state.region.rows_at(u)[0])
        return self._bundle.about(u / self._axes, values, self._radius)

    def _solve(self, planes: Planes, hessian: Floats, jitter: float) -> Step | None:
        """Return a step whose multipliers, unlike its forecast, take in the region's rows."""
        state, own = self._state, self._state.merit.limits
        rows = state.region.rows_at(state.iterate.u)[2]
        room = (np.array([state.lower, state.upper]) - state.iterate.u) / self._axes
        low, high = room.clip(-self._radius, self._radius) * self._free
        limits = Limits(np.append(own.lower, rows.lower), np.append(own.upper, rows.upper))
        scales = np.append(state.merit.scales, np.full(rows.lower.size, 1e-3))
        step = planes.solve(hessian, limits, scales, (low, high), 2 * jitter)
        return step and step._replace(predicted=step.predicted[: state.values.size])

    def _next_step(self, kinked: bool) -> Step | None:
        """Return a step that is worth evaluating. If there is none, test for stationarity."""
        state, planes = self._state, self._planes()
        hessian = self._bundle.curvature(self._multipliers)
        if not (hessian.any() or kinked):  # Steepest descent, and not a corner of the box.
            hessian = np.abs(planes.gradients[0, 0]).max() / self._radius * np.eye(len(hessian))
        self._affordable = self._affordable_jitter(planes, hessian)
        step = self._solve(planes, hessian, min(self._jitter, JITTER * self._radius))
        if step is None or np.abs(step.d).max() > state.finest_step:
            return step
        # A kink that was taken for curvature also makes steps vanish, so the cuts alone decide.
        self._bundle.hessians.clear()
        step = self._solve(planes, 0 * hessian, 0.0)
        steepest = self._radius * np.abs(planes.gradients[:, 0]).sum(1).max()
        if step is None or state.iterate.fun - step.predicted[0] > STATIONARY * steepest:
            return step if self._radius > state.finest_step else None
        self._stationary_at = state.iterate
        state.lower_sigma_towards_tolerance(beta=0.0)
        return None

    def _affordable_jitter(self, planes: Planes, hessian: Floats) -> float:
        """Along a limit, f may fall by far less than the margin from that limit would cost."""
        state, step = self._state, self._solve(planes, hessian, 0.0)
        if step is None or state.iterate.violation or not step.multipliers.any():
            return math.inf
        price = np.linalg.norm(planes.gradients[0, 1:], axis=1) @ abs(step.multipliers)
        gain = state.iterate.fun - step.predicted[0]
        return float(max(JITTER_COST * gain / (price + 1e-300), DIFFERENCE * np.abs(step.d).max()))

    def _try(self, step: Step, kinked: bool) -> Evaluating[float]:
        """Evaluate a step, and choose the point of the next cut. Return the gain foreseen."""
        state, merit, origin = self._state, self._state.merit, self._state.iterate
        self._multipliers, self._length = step.multipliers, float(np.abs(step.d).max())
        terms = merit.terms(state.values), merit.terms(step.predicted)
        exact = step.multipliers[: merit.weights.size] if step.attainable else None
        merit.follow_model(float(step.predicted[0]) - origin.fun, *terms, exact, self._length)
        gain = merit.at(origin) - float(merit.of(step.predicted))
        point = yield from self._evaluate(step, kinked)
        state.iterations += 1
        best = state.iterate if state.accept_candidate() else point
        ratio = (merit.at(origin) - merit.at(best)) / max(gain, 1e-300) if best.valid else -math.inf
        self._point = best if ratio > GOOD else point
        # Only a cut outside shows a limit that gives no warning from the inside.
        plain = not (kinked or step.multipliers.any() or 0 < point.violation < math.inf)
        if not origin.violation and (ratio > TRUE or plain):
            bend = float(step.d @ self._bundle.curvature(step.multipliers) @ step.d) / 2
            yield from search_line(state, origin, best, -gain - bend)
            state.accept_candidate()
            if state.iterate is not origin:
                self._point, ratio = state.iterate, math.inf
                self._length = float(np.abs((state.iterate.u - origin.u) / self._axes).max())
        self._follow_with_radius(step.d, ratio)
        length = max(self._length, state.finest_step)
        if ratio > GOOD:
            state.match_sigma(length)
        else:
            state.lower_sigma(length)
        return gain

    def _evaluate(self, step: Step, kinked: bool) -> Evaluating[Point]:
        """Return the result of `step`. One outside the limits is corrected for their curvature."""
        state, size = self._state, self._jitter
        point = yield from self._visit(step.d, kinked)
        if point.values is not None and point.violation and step.attainable:
            planes, outside = self._planes(), np.append(0, state.merit.terms(point.values) > 0)
            errors = (point.values - step.predicted) * outside
            planes.values[: errors.size] += OVERCORRECTION * errors
            other = self._solve(planes, self._bundle.curvature(step.multipliers), size)
            if other and other.attainable and np.abs(other.d - step.d).max() < self._length / 2:
                yield from self._visit(other.d, kinked)
        return point

    def _visit(self, d: Floats, jittered: bool) -> Evaluating[Point]:
        state, size = self._state, jittered * self._jitter / math.sqrt(d.size)
        move = (d + size * self._free * state.rng.standard_normal(d.size)) * self._axes
        (point,) = yield from state.evaluate(
            state.region.project(state.iterate.u + move)[None], Purpose.LINE_SEARCH
        )
        return point

    def _follow_with_radius(self, d: Floats, ratio: float) -> None:
        """Shrink slowly, since even a step that fails brings a cut that mends the model."""
        radius, length, last, self._last = self._radius, self._length, self._last, d
        if ratio < POOR and np.abs(d - last).max() < SAME_STEP * length:
            self._radius = length / 2  # The last cut mended nothing, as when the gradients err.
        elif ratio > GOOD:
            self._radius = max((ROOM if ratio > TRUE else GROWTH) * length, SLOW_SHRINKAGE * radius)
        elif ratio > -1:
            self._radius = max(min(3 * length, radius), SLOW_SHRINKAGE * radius)
        else:
            self._radius = SHRINKAGE * max(min(GROWTH * length, radius), radius / 2)
