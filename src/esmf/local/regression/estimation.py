"""What the samples say about the outputs at evaluated points, and which of those is best."""

from itertools import compress
from statistics import NormalDist

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.local.noise_checks import DROWNED
from esmf.local.regression.fits import Estimates, Regressions
from esmf.local.regression.monomials import Monomials
from esmf.local.regression.transform import transforms
from esmf.local.workspace import Workspace
from esmf.models.subproblem import ROOM_SHARE
from esmf.noise.state import rounding_error

# The transform that is not in use is fitted once in this many fits. More often would switch sooner
# to the better one, and take more time.
RIVAL_TURN = 3
# A point counts as this many standard errors worse than its estimate, so that of two similar points
# the better known one is recommended.
RISK_AVERSION = 0.3
# A value this many standard deviations from its estimate shows that the regression is off there.
OUT_OF_LINE = 5.0
# The regression keeps at most this many points, to bound the time of a fit.
MOST_SAMPLES = 20_000
# A point whose standard error exceeds this multiple of the noise, and of the least such error, lies
# where the fit extrapolates. It is not recommended.
EXTRAPOLATION = 2


class Estimator:
    """Regresses the noisy outputs about the iterate, under the transform that predicts best.

    Attributes
    ----------
    samples : Archive
        All the points that the regression uses.
    regressions : Regressions
        The latest fits. Their points are in units of the run's axes.
    margin : float
        How many standard errors a point must be inside each limit.
    misses : dict
        The objective's leave-one-out residual at each sample, by its index in the history.
    """

    def __init__(self, state: Workspace, earlier: Archive | None) -> None:
        self._state = state
        self.samples = (earlier or state.archive).joined(Archive(MOST_SAMPLES))
        ends = np.array([state.region.lower, state.region.upper, state.region.variables.zero])
        terms = Monomials(state.axes.size)
        self._rivals = [
            Regressions(terms, transform, state.combination)
            for transform in transforms(*ends / state.axes)
        ]
        self.regressions = self._rivals[0]
        self.margin = 0.0
        self.misses: dict[int, float] = {}
        self._fits = 0

    def add(self, point: Point) -> None:
        """Keep a valid `point` as a sample for the next fit."""
        self.samples.add(point)

    def fit(self, multipliers: Floats) -> None:
        """Take in the samples so far. The `multipliers` tell which constraints are active."""
        state, noise = self._state, self._state.noise
        assert noise.levels is not None
        replicates = state.setting.noise_test.replicates
        points_of_the_test = replicates.points if replicates else []
        for point in state.archive.latest(len(state.archive)) + points_of_the_test:
            self.add(point)
        points = self.samples.u / state.axes
        centre = state.iterate.u / state.axes
        columns = list(self.samples.values.T)
        least = 0 * noise.levels if noise.declared is None else np.nan_to_num(noise.declared)
        least[0] = max(least[0], rounding_error(noise.rounding))
        levels = noise.levels.copy()
        if state.combination is not None:  # The vector is fitted in place of the objective.
            columns[0] = self.samples.vectors
            levels[0] /= np.linalg.norm(state.combination.weights(state.vector)) or 1.0
            declared = state.options.noise
            least[0] = declared[0] if isinstance(declared, np.ndarray) else 0.0

        due = [self.regressions] if self._fits % RIVAL_TURN else self._rivals
        for each in due:
            each.fit(points, columns, centre, levels, least, self.samples.weights)
        self.regressions = max(due, key=lambda each: each.score)
        self._fits += 1
        if (smoother := self.regressions.smoothers.get(0)) is not None:
            misses = self.regressions.units[0] * smoother.misses
            self.misses = dict(zip(self.samples.indices.tolist(), misses.tolist(), strict=True))
        # Bonferroni: the chance that any active constraint fails is held to that allowed for one.
        active = int(np.count_nonzero(noise.levels[1:] * multipliers)) or 1
        self.margin = NormalDist().inv_cdf(1 - (1 - state.options.confidence) / active)

    @property
    def smooths_a_vector(self) -> bool:
        """Whether the objective is the combination of a noisy vector's estimate."""
        return self._state.combination is not None and 0 in self.regressions.smoothers

    def at(self, points: list[Point]) -> Estimates:
        """Return the estimates at valid `points`."""
        u, values = np.array([p.u for p in points]), np.array([p.values for p in points])
        return self.regressions.estimates(u / self._state.axes, values)

    def cautious(self, estimates: Estimates, caution: float = 1.0) -> Floats:
        """Return the values, with each constraint moved towards its nearer limit by the margin."""
        limits = self._state.merit.limits
        constraints = estimates.values[:, 1:]
        shifts = np.minimum(
            caution * self.margin * estimates.errors[:, 1:], ROOM_SHARE * limits.room
        )
        shifts *= np.where(limits.upper - constraints <= constraints - limits.lower, 1.0, -1.0)
        return np.column_stack([estimates.values[:, 0], constraints + shifts])

    def with_values(self, point: Point, values: Floats) -> Point:
        """Return a copy of `point` that has these estimated `values`, and their violation."""
        violation = float(self._state.merit.limits.violations(values[1:]).sum())
        vector = point.vector
        if self.smooths_a_vector:
            (vector,) = self.regressions.vectors(point.u[None] / self._state.axes)
        return Point(point.u, values, violation, 0.0, point.index, vector=vector)

    def best(self, points: list[Point]) -> tuple[Point, Floats, bool]:
        """Return the best of `points` as estimated, its errors, and if it is surely feasible."""
        noise = self._state.noise
        estimates = self.at(points)
        seen = np.array([(self.samples.point(point.index) or point).values for point in points])
        self._clip_constraints(estimates, seen)
        known = self._within_the_data(estimates, seen[:, 0])
        if not known.any():
            known[0] = True
        points = list(compress(points, known))
        seen_funs = seen[known, 0]
        estimates = Estimates(*(each[known] for each in estimates))

        keys, inside = self._sort_keys(estimates, seen_funs)
        best = np.lexsort(keys)[0]
        values, errors = estimates.values[best], estimates.errors[best]
        if noise.rounding:
            values[0] = seen_funs[best]
            errors[0] = rounding_error(noise.rounding)
        point = self.with_values(points[best], values)
        # The regression takes any shape that it cannot follow for noise. Replicates show the true
        # noise, so a residual far beyond that is an error of the fit.
        if not self.smooths_a_vector and noise.levels is not None:
            stray = abs(seen_funs[best] - point.fun) - OUT_OF_LINE * noise.levels[0]
            errors[0] = max(errors[0], stray / 2)
        return point, errors, bool(inside[best])

    def _sort_keys(self, estimates: Estimates, seen_funs: Floats) -> tuple[list[Floats], Flags]:
        """Return keys that rank the points, the decisive one last; and which are feasible."""
        merit, tolerance = self._state.merit, self._state.options.feasibility_tol
        cautious = self.cautious(estimates)
        inside = merit.limits.violations(cautious[:, 1:]).sum(1) <= tolerance
        shortfalls = np.where(inside, 0.0, merit.terms(cautious).sum(1))
        # A point that is exactly feasible is worth more than what the tolerance could gain.
        strict = ~merit.terms(cautious).any(1)
        aversion = np.where(strict, RISK_AVERSION, 1 + RISK_AVERSION)
        bounds = cautious[:, 0] + estimates.errors[:, 0] * aversion
        if self._state.noise.rounding:
            # Rounded values are right as far as they go, so the estimates only break their ties.
            return [bounds, seen_funs, np.where(strict, 0.0, 1.0), shortfalls], inside
        return [bounds, shortfalls], inside

    def _clip_constraints(self, estimates: Estimates, seen: Floats) -> None:
        """Keep each constraint's estimate within what noise can explain of the value `seen`."""
        assert self._state.noise.levels is not None
        slack = DROWNED * self._state.noise.levels[1:]
        constraints = seen[:, 1:]
        estimates.values[:, 1:] = np.clip(
            estimates.values[:, 1:], constraints - slack, constraints + slack
        )

    def _within_the_data(self, estimates: Estimates, seen: Floats) -> Flags:
        """Return where the fit knows the objective. Far from its centre it may say anything."""
        values, errors, noises = (each[:, 0] for each in estimates)
        agree = self.smooths_a_vector | (seen - values <= OUT_OF_LINE * noises) | (noises == 0)
        known: Flags = agree & (errors <= EXTRAPOLATION * np.maximum(noises, errors.min()))
        return known
