"""What the samples say about the outputs at evaluated points, and which of those is best."""

from itertools import compress
from statistics import NormalDist

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.local.noise_checks import DROWNED
from esmf.local.regression.chart import charts
from esmf.local.regression.fits import Estimates, Regressions
from esmf.local.regression.monomials import Monomials
from esmf.local.workspace import Workspace
from esmf.models.subproblem import ROOM_SHARE
from esmf.noise.state import rounding_error

# The chart that is not in use is fitted once in this many times.
RIVAL_TURN = 3
# A point counts as this many standard errors worse than its estimate.
RISK_AVERSION = 0.3
# A value this many standard deviations from its estimate shows that the regression is off there.
OUT_OF_LINE = 5.0
# The regression keeps at most this many points.
MOST_SAMPLES = 20_000


class Estimator:
    """Regresses the noisy outputs about the iterate, in whichever chart predicts them best.

    Attributes
    ----------
    samples : Archive
    regressions : Regressions
        Its points are in units of the run's axes.
    margin : float
        How many standard errors a point must be inside each limit.
    """

    def __init__(self, state: Workspace, earlier: Archive | None) -> None:
        self._state = state
        self.samples = (earlier or state.archive).joined(Archive(MOST_SAMPLES))
        ends = np.array([state.region.lower, state.region.upper, state.region.variables.zero])
        terms = Monomials(state.axes.size)
        self._rivals = [
            Regressions(terms, chart, state.combination) for chart in charts(*ends / state.axes)
        ]
        self.regressions = self._rivals[0]
        self.margin = 0.0
        self.misses: dict[int, float] = {}
        self._fits = 0

    def fit(self, multipliers: Floats) -> None:
        """Take in the samples so far. The `multipliers` tell which rows bind."""
        state, noise = self._state, self._state.noise
        assert noise.levels is not None
        replicates = state.setting.noise_test.replicates
        points_of_the_test = replicates.points if replicates else []
        for point in state.archive.latest(len(state.archive)) + points_of_the_test:
            self.samples.add(point)
        points, columns = self.samples.u / state.axes, list(self.samples.values.T)
        least = 0 * noise.levels if noise.declared is None else np.nan_to_num(noise.declared)
        least[0] = max(least[0], rounding_error(noise.rounding))
        levels = noise.levels.copy()
        if state.combination is not None:
            columns[0], declared = self.samples.vectors, state.options.noise
            levels[0] /= np.linalg.norm(state.combination.weights(state.vector)) or 1.0
            least[0] = declared[0] if isinstance(declared, np.ndarray) else 0.0
        due = [self.regressions] if self._fits % RIVAL_TURN else self._rivals
        for each in due:
            each.fit(
                points, columns, state.iterate.u / state.axes, levels, least, self.samples.weights
            )
        self.regressions, self._fits = max(due, key=lambda each: each.score), self._fits + 1
        if (smoother := self.regressions.smoothers.get(0)) is not None:
            misses = self.regressions.units[0] * smoother.misses
            self.misses = dict(zip(self.samples.indices.tolist(), misses.tolist(), strict=True))
        # The chance that any of the binding rows fails is held to that allowed for one.
        binding = int(np.count_nonzero(noise.levels[1:] * multipliers)) or 1
        self.margin = NormalDist().inv_cdf(1 - (1 - state.options.confidence) / binding)

    @property
    def smooths_a_vector(self) -> bool:
        """Whether the objective is the combination of a noisy vector's estimate."""
        return self._state.combination is not None and 0 in self.regressions.smoothers

    def at(self, points: list[Point]) -> Estimates:
        """Return the estimates at valid `points`."""
        u, values = np.array([p.u for p in points]), np.array([p.values for p in points])
        return self.regressions.estimates(u / self._state.axes, values)

    def cautious(self, estimates: Estimates, caution: float = 1.0) -> Floats:
        """Return the values with each row moved towards its nearer limit by the margin."""
        limits, rows = self._state.merit.limits, estimates.values[:, 1:]
        shifts = np.minimum(
            caution * self.margin * estimates.errors[:, 1:], ROOM_SHARE * limits.room
        )
        shifts *= np.where(limits.upper - rows <= rows - limits.lower, 1.0, -1.0)
        return np.column_stack([estimates.values[:, 0], rows + shifts])

    def with_values(self, point: Point, values: Floats) -> Point:
        """Return `point` with other values."""
        violation = float(self._state.merit.limits.violations(values[1:]).sum())
        vector = point.vector
        if self.smooths_a_vector:
            (vector,) = self.regressions.vectors(point.u[None] / self._state.axes)
        return Point(point.u, values, violation, 0.0, point.index, vector=vector)

    def best(self, points: list[Point]) -> tuple[Point, Floats, bool]:
        """Return the best of `points` as estimated, the errors, and if it is surely inside."""
        estimates, tolerance = self.at(points), self._state.options.feasibility_tol
        seen = np.array([(self.samples.point(point.index) or point).values for point in points])
        self._hold_rows_to_their_values(estimates, seen)
        known = self._within_the_data(estimates, seen[:, 0])
        known[0] |= not known.any()
        points, seen = list(compress(points, known)), seen[known, 0]
        estimates = Estimates(*(each[known] for each in estimates))
        cautious = self.cautious(estimates)
        inside = self._state.merit.limits.violations(cautious[:, 1:]).sum(1) <= tolerance
        shortfalls = np.where(inside, 0.0, self._state.merit.terms(cautious).sum(1))
        # A point that is exactly feasible is worth more than what the tolerance could gain.
        strict = ~self._state.merit.terms(cautious).any(1)
        bounds = cautious[:, 0] + estimates.errors[:, 0] * np.where(
            strict, RISK_AVERSION, 1 + RISK_AVERSION
        )
        keys = [bounds, shortfalls]
        if self._state.noise.rounding:
            # The values are right as far as they go, so the estimates only break their ties.
            estimates.values[:, 0] = seen
            estimates.errors[:, 0] = rounding_error(self._state.noise.rounding)
            keys[1:1] = [estimates.values[:, 0], np.where(strict, 0.0, 1.0)]
        best = np.lexsort(keys)[0]
        point, errors = (
            self.with_values(points[best], estimates.values[best]),
            estimates.errors[best],
        )
        # The regression takes any shape that it cannot follow for noise, but twins know better.
        if not self.smooths_a_vector and self._state.noise.levels is not None:
            stray = abs(seen[best] - point.fun) - OUT_OF_LINE * self._state.noise.levels[0]
            errors[0] = max(errors[0], stray / 2)
        return point, errors, bool(inside[best])

    def _hold_rows_to_their_values(self, estimates: Estimates, seen: Floats) -> None:
        """Keep each row's estimate within what its noise can explain, however poor the fit."""
        assert self._state.noise.levels is not None
        slack, rows = DROWNED * self._state.noise.levels[1:], seen[:, 1:]
        estimates.values[:, 1:] = np.clip(estimates.values[:, 1:], rows - slack, rows + slack)

    def _within_the_data(self, estimates: Estimates, seen: Floats) -> Flags:
        """Return where the fit knows the objective. Far from its centre it may say anything."""
        values, errors, noises = (each[:, 0] for each in estimates)
        agree = self.smooths_a_vector | (seen - values <= OUT_OF_LINE * noises) | (noises == 0)
        known: Flags = agree & (errors <= 2 * np.maximum(noises, errors.min()))
        return known
