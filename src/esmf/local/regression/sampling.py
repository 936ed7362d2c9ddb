"""The points that a run samples under noise."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Flags, Floats
from esmf.local.regression.design import Design
from esmf.local.regression.fits import Regressions
from esmf.local.workspace import Workspace

# The design picks from this many random candidates at a time. More give better samples, at a cost
# that grows with their square.
CANDIDATES = 160
# One set of candidates gives this many samples. Then the best are gone, and a new set is drawn.
PICKS = 40
# Candidates lie within this range of multiples of the spread, so that the design can choose to
# sample nearer or farther than it has so far.
DISTANCE_RANGE = 0.1, 3.0
# The weight of each pick's distance in the spread, which is a geometric mean. More adapts sooner,
# and wanders more.
FOLLOWING = 0.15
# A nearer pick counts as this share of the spread, so that samples at the iterate, which the design
# often wants, do not collapse it.
NEAREST_PICK = 0.3
# Projection onto the linear and the cheap constraints is slow, so only this many of the candidates
# that violate them are kept.
MOST_PROJECTED = 20


class Sampler:
    """Draws candidates around the iterate, from which a design picks.

    Attributes
    ----------
    spread : float
        The typical distance of a sample from the iterate, in the transformed coordinates.
    """

    def __init__(self, state: Workspace, spread: float) -> None:
        self._state = state
        self.spread = spread

    def samples(
        self, regressions: Regressions, design: Design, known: Floats | None
    ) -> Iterator[Floats]:
        """Yield points without end, the most useful first, and if possible none that is `known`."""
        state, transform = self._state, regressions.transform
        while True:
            centre = transform.forward(state.iterate.u / state.axes)
            points = self._legal(transform.backward(centre + self._moves(regressions, design)))
            if known is not None:
                points = _prefer(points, cdist(points, known).min(1) > state.finest_step)
            # Prefer points whose nearest neighbour has worked.
            if failed := [point.u for point in state.incomplete]:
                to_failure = cdist(points, np.array(failed)).min(1)
                points = _prefer(points, cdist(points, state.archive.u).min(1) < to_failure)
            for i in islice(design.best_of(points / state.axes), PICKS):
                move = transform.forward(points[i] / state.axes) - centre
                self.spread *= (
                    max(float(np.linalg.norm(move)) / self.spread, NEAREST_PICK) ** FOLLOWING
                )
                # Integers round to the iterate at any spread below their step.
                self.spread = max(self.spread, self._least_spread(regressions))
                state.match_sigma_to_samples(self.spread)
                yield points[i]

    def _least_spread(self, regressions: Regressions) -> float:
        """Return the longest grid step, or the tolerance if that is longer."""
        state, u = self._state, self._state.iterate.u
        spacing = state.region.lattice.spacing(u) / state.axes
        steps = spacing / regressions.transform.lengths(u / state.axes)
        return max(float(steps.max()), state.finest_step)

    def _moves(self, regressions: Regressions, design: Design) -> Floats:
        """Return pairs of opposite moves: half shaped by the misfit, and half by the curvature."""
        rng, n = self._state.rng, self._state.axes.size
        lengths = np.min(
            [each.lengths for each in regressions.smoothers.values()] or [np.ones(n)], 0
        )
        normal = rng.standard_normal((2, CANDIDATES // 4, n))
        moves = np.vstack([normal[0] * lengths, normal[1] @ design.inverse_root])
        nearest, farthest = DISTANCE_RANGE
        logs = rng.triangular(math.log(nearest), 0, math.log(farthest), (len(moves), 1))
        moves *= self.spread * np.exp(logs) / np.linalg.norm(moves, axis=1, keepdims=True)
        pairs: Floats = np.nan_to_num(np.vstack([moves, -moves]))
        return pairs

    def _legal(self, scaled: Floats) -> Floats:
        """Return the candidates, which are `scaled` by the axes, as points of the region."""
        state, region, u = self._state, self._state.region, self._state.iterate.u
        points = np.clip(u + region.along(scaled * state.axes - u), state.lower, state.upper)
        if len(region.matrix) or region.cheap is not None:
            outside = [not region.holds(region.variables.decode(each)) for each in points]
            points = np.delete(
                points, state.rng.permutation(np.flatnonzero(outside))[MOST_PROJECTED:], 0
            )
        return region.project(points)


def _prefer(points: Floats, wanted: Flags) -> Floats:
    """Return the `wanted` points, or all of them if there is none."""
    return points[wanted] if wanted.any() else points
