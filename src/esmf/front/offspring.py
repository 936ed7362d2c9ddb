"""Offspring of the front's members. They find the parts of it that no local model points to.

A few generations are bred on global models, and only the most promising is evaluated.
"""

from contextlib import suppress

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Floats
from esmf.explore.training_data import tightest_constraints
from esmf.front.members import Front
from esmf.local.workspace import Workspace
from esmf.models.gaussian_process import Sample
from esmf.models.interpolation import LARGEST_MODEL
from esmf.models.regressor import OVERFLOW, Regressor
from esmf.strategy.weighted_merit import spread

# This share of the moves runs along the front, as a difference between two of its members.
ALONG = 0.35
# This share draws a single variable anew. The other moves go in any direction.
SINGLE = 0.35
# The length of such a move is log-uniform in this range, in box widths.
MOVE_RANGE = 0.003, 0.5
# One offspring is the best of this many generations on the models.
GENERATIONS = 4
# Each of those has this many points.
POPULATION = 150
# Each comes from this many of the best points so far.
PARENTS = 15
# The models may be wrong, so this share of the offspring does without them.
UNSCREENED = 0.15
# An offspring is taken to be better than its forecast, by up to this many standard errors.
OPTIMISM = 2.0
# A fit costs the cube of the number of points, so the models get at most this many.
MOST_POINTS = 160


class Breeder:
    """Draws the offspring."""

    def __init__(self, state: Workspace, front: Front) -> None:
        self._state, self._front, self._rng = state, front, state.rng
        # A fit for each of many objectives would take too long, so those share one. The last is for
        # the constraints.
        self._objective_fits = 1 if front.has_directions else front.values.shape[1]
        self._regressors = [Regressor(state.axes.size) for _ in range(self._objective_fits + 1)]

    def offspring(self, seen: int, expected: list[Floats]) -> tuple[Floats, Floats | None]:
        """Return a point and its forecast objectives, after `seen` evaluations.

        The objectives that are `expected` from points under way count as known.
        """
        state, members = self._state, np.array([each.u for each in self._front.members])
        ends = members[self._front.values.argmin(0)]
        parents = np.vstack([members, np.repeat(ends, 1 + len(members) // len(ends) // 2, axis=0)])
        is_screened = self._rng.random() > UNSCREENED and state.axes.size <= LARGEST_MODEL
        if is_screened and self._fit(seen):
            with suppress(*OVERFLOW):
                return self._screened(parents, members, expected)
        return state.region.project(self._varied(parents, members, 1)[0]), None

    def _varied(self, parents: Floats, members: Floats, count: int) -> Floats:
        rng, region = self._rng, self._state.region
        u = rng.choice(parents, count)
        axes, kinds = self._state.scale.axes_at(u[0]), rng.random((count, 1))
        along = (
            1.5 * rng.standard_normal((count, 1)) * np.subtract(*rng.choice(members, (2, count)))
        )
        shortest, longest = MOVE_RANGE
        lengths = shortest * (longest / shortest) ** rng.random((count, 1))
        lengths = np.maximum(lengths * axes, region.lattice.spacing(u[0]) / 2)
        # A single variable is drawn anew, and lands on each of its bounds now and then.
        low, high = np.maximum(region.lower - u, -axes), np.minimum(region.upper - u, axes)
        anew = low + (high - low) * rng.uniform(-0.2, 1.2, (count, 1))
        single = anew * (rng.integers(u.shape[1], size=(count, 1)) == np.arange(u.shape[1]))
        moves = np.select(
            [(kinds < ALONG) & along.any(1, keepdims=True), kinds < ALONG + SINGLE],
            [along, single],
            lengths * rng.standard_normal(u.shape),
        )
        points: Floats = np.clip(u + region.along(moves), region.lower, region.upper)
        return (
            np.array(list(map(region.lattice.snap, points))) if region.lattice.present else points
        )

    def _fit(self, seen: int) -> bool:
        """Fit the objectives and the tightest constraints, and return whether that worked.

        Values far from the front are squeezed by asinh.
        """
        state, front = self._state, self._front
        archive, limits = state.archive, state.merit.limits
        self._good = archive.u.copy()
        self._bad = np.reshape([point.u for point in state.incomplete], (-1, state.axes.size))
        scaled = archive.u / state.scale.least_axes
        self._shift = 0.5 - (scaled.min(0) + scaled.max(0)) / 2
        scaled += self._shift
        chosen = _spread_out(scaled, MOST_POINTS)
        points, vectors, values = scaled[chosen], archive.vectors[chosen], archive.values[chosen]
        self._middle, self._units = (
            front.values.mean(0),
            3 * np.maximum(front.spans, spread(vectors)),
        )
        tables = np.hsplit(np.arcsinh((vectors - self._middle) / self._units), self._objective_fits)
        if (past := tightest_constraints(values[:, 1:], limits, points.shape[1])).size:
            # Far past a limit only the side matters. Wild values there would pass for noise.
            tables.append(np.tanh(past))
        pairs = zip(self._regressors, tables, strict=False)
        fits = [regressor.fit(Sample(points, table), seen) for regressor, table in pairs]
        self._fitted = [fit for fit in fits if fit is not None]
        return len(self._fitted) == len(fits)

    def _screened(
        self, parents: Floats, members: Floats, expected: list[Floats]
    ) -> tuple[Floats, Floats]:
        front, optimism = self._front, OPTIMISM * self._rng.random()
        points, forecasts, lags = members[:0], front.values[:0], np.empty(0)
        for generation in range(GENERATIONS):
            born = self._varied(points if generation else parents, members, POPULATION)
            vectors, penalties = self._forecast(born, optimism)
            # No lead over the front makes up for breaking a limit, since it could be of any size.
            least = np.where(penalties > 0, 0.0, -np.inf)
            lags = np.append(lags, np.maximum(front.lags(vectors, expected), least) + penalties)
            best = np.argsort(lags, kind="stable")[:PARENTS]
            points, forecasts, lags = (
                np.vstack([points, born])[best],
                np.vstack([forecasts, vectors])[best],
                lags[best],
            )
        gains = [
            front.gain(forecast, expected) * (lag < 0)
            for forecast, lag in zip(forecasts, lags, strict=True)
        ]
        return self._state.region.project(points[np.argmax(gains)]), forecasts[np.argmax(gains)]

    def _forecast(self, points: Floats, optimism: float) -> tuple[Floats, Floats]:
        """Return the forecast objectives, and a penalty for points likely to be of no use."""
        state, count = self._state, self._objective_fits
        scaled = points / state.scale.least_axes + self._shift
        forecasts = [model.predict(scaled) for model in self._fitted[:count]]
        squeezed = np.hstack([mean - optimism * error for mean, error in forecasts])
        penalties = np.zeros(len(points))
        # The constraints get no optimism: the best objectives lie deep past the limits, so that any
        # doubt there would draw all offspring.
        for model in self._fitted[count:]:
            excess = np.maximum(model.means(scaled), 0).sum(1)
            penalties += (excess > 0) + excess
        to_valid = cdist(points, self._good).min(1)
        penalties += 10 * (to_valid < state.finest_step)
        penalties += cdist(points, self._bad).min(1, initial=np.inf) < to_valid
        return self._middle + self._units * np.sinh(squeezed), penalties


def _spread_out(points: Floats, count: int) -> list[int]:
    """Return the places of up to `count` points, each the farthest from those before it."""
    if len(points) <= count:
        return list(range(len(points)))
    chosen, distances = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, cdist(points, points[chosen[-1:]]).ravel())
        chosen.append(int(distances.argmax()))
    return chosen
