"""Why smooth models keep missing: it may be noise or a kink, which other steps handle better."""

import numpy as np

from esmf.models.sentinels import ordinary
from esmf.steps.noise import Noise
from esmf.strategy.protocol import Evaluating, Request
from esmf.strategy.state import State

# Noise is looked for when a second miss in a row errs by this share of what the first did, since
# the error of a smooth model falls much faster than its step.
PERSISTENT_ERROR = 0.5
# A kink is looked for after this many more misses than there are variables, once the radius is
# this small. After each look in vain, the count of misses must grow by the last factor.
KINK_MISSES, KINK_RADIUS, BACKOFF = 10, 0.01, 1.3
# It shows as a fourth difference above this share of the second ones, and above round-off.
KINKED, ROUND_OFF = 0.3, 1e-12
# The line of that test reaches as far as this many points a variable.
NEAREST = 3


class Diagnosis:
    """Watches the misses of one run, and spends a few evaluations on tests when they add up."""

    def __init__(self, state: State, noise: Noise) -> None:
        self._state, self._noise = state, noise
        self._misses, self._last_error = 0, 0.0
        self._next_kink_test = float(state.axes.size + KINK_MISSES)

    def blames_noise(self, error: float, gain: float, in_a_row: int) -> Evaluating[bool]:
        """See a step miss its `gain` by `error`. Return whether noise drowns such gains."""
        self._misses += 1
        persistent, self._last_error = error > PERSISTENT_ERROR * self._last_error, error
        if persistent and in_a_row > 1:
            yield from self._noise.test(self._state)
        return self.drowns(gain)

    def drowns(self, gain: float) -> bool:
        """Whether known noise would hide such a `gain`."""
        return self._noise.drowns(self._state, gain)

    def blames_a_kink(self, radius: float) -> Evaluating[bool]:
        """Look along a short line through the iterate, where a smooth output is nearly a cubic."""
        state, region, u = self._state, self._state.region, self._state.iterate.u
        exact = self._noise.levels is None and not self._noise.outliers
        # Differences along each variable need exact values, and room for a tiny move.
        if not exact or region.lattice.present:
            return False
        if self._misses < self._next_kink_test or radius > KINK_RADIUS:
            return False
        self._next_kink_test = BACKOFF * self._misses
        if not (yield from self._noise.rule_out(state)):
            return False
        # The kink may lie among the models' points, well beyond the radius.
        distances = np.sort(np.abs((state.archive.u - u) / state.axes).max(1))
        radius = max(radius, distances[: NEAREST * u.size + 1][-1] / 2)
        radius = min(radius, KINK_RADIUS / u.size**0.5)  # The line moves every variable that far.
        room = np.minimum(state.upper - u, u - state.lower)
        move = state.rng.choice([-1.0, 1.0], u.size) * np.minimum(2 * radius * state.axes, room)
        # The line runs along any row that is in its way, since a projection would bend it.
        rows, slopes, limits = region.rows_at(u)
        normals = slopes[
            np.minimum(limits.upper - rows, rows - limits.lower) < abs(slopes) @ abs(move)
        ]
        move -= np.linalg.pinv(np.nan_to_num(normals)) @ normals @ move
        points = yield Request(region.project(u + np.outer([-1, -0.5, 0.5, 1], move)), "gradient")
        if not all(point.valid for point in points):
            return False
        line = *points[:2], state.iterate, *points[2:]
        values = np.array([point.values for point in line])
        if not ordinary(values).all():
            return False
        if state.combination is not None:  # The models know the combination's own kinks.
            vectors = np.array([point.vector for point in line])
            values[:, 0] = vectors @ state.combination.weights(state.vector)
        second, (fourth,) = np.diff(values, 2, axis=0), np.diff(values, 4, axis=0)
        size = abs(second).sum(0)
        kinked = abs(fourth) > KINKED * size + ROUND_OFF * abs(values).max(0)
        # A smooth function that steepens fast bends most at an end of the line.
        kinked &= abs(second[1]) >= abs(second).max(0)
        # A jump bends both ways, and a row that stays inside its limits does not matter.
        kinked &= (abs(second.sum(0)) > size / 2) & np.append(
            True, state.merit.terms(values).any(0)
        )
        return bool(kinked.any())
