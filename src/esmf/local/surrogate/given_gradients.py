"""The user's gradients, as models of the outputs that have one at the iterate."""

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.local.surrogate.geometry import Subspace
from esmf.local.workspace import Workspace
from esmf.models.quasi_newton import QuasiNewton

# The Hessians are built from at most this many of the latest moves for each variable.
MOVES_PER_VARIABLE = 2
# They may also use this many more.
EXTRA_MOVES = 10
# The work of a fit, which is the square of the moves times the entries of all gradients, stays
# below this.
MOST_WORK = 2e7
# A variable is on a plateau if it has no slope at the iterate, nor at this many latest points.
RECENT = 3


class GivenGradients:
    """Says which outputs have a usable gradient, and fits quasi-Newton models to those."""

    def __init__(self, state: Workspace, space: Subspace) -> None:
        self._state, self._space = state, space

    def outputs_at(self, point: Point) -> Flags:
        """Return which outputs have a whole gradient at `point` that has not been found wrong."""
        if point.gradients is None:
            return np.zeros(self._state.values.size, dtype=bool)
        known = np.asarray(np.isfinite(point.gradients[:, self._space.coordinates]).all(1))
        known[list(self._state.setting.wrong_gradients)] = False
        return known

    @property
    def outputs(self) -> Flags:
        """Which outputs have such a gradient at the iterate."""
        return self.outputs_at(self._state.iterate)

    @property
    def are_complete(self) -> bool:
        """Whether every output has one, so that nothing needs to be interpolated."""
        return self._state.iterate.gradients is not None and bool(self.outputs.all())

    def every_variable_acts(self, least: float) -> bool:
        """Whether each variable has had a slope of that size in some output, at a recent point."""
        points = [self._state.iterate, *self._state.archive.latest(RECENT)]
        slopes = [
            abs(self.slopes(point)).max(0) for point in points if self.outputs_at(point).all()
        ]
        return bool((np.max(slopes, axis=0) > least).all())

    def slopes(self, point: Point) -> Floats:
        """Return the gradients at `point` in units of a step."""
        assert point.gradients is not None
        return (point.gradients * self._state.axes)[:, self._space.coordinates]

    def step_between(self, origin: Point, end: Point) -> Floats:
        """Return the step from `origin` to `end`, in the coordinates of the `slopes`."""
        step: Floats = ((end.u - origin.u) / self._state.axes)[self._space.coordinates]
        return step

    def models(self, multipliers: Floats, radius: float) -> QuasiNewton:
        """Return models of the `outputs`, for a step within about that `radius`."""
        state, outputs = self._state, self.outputs
        slopes = self.slopes(state.iterate)[outputs]
        steps, changes = self._moves(outputs, slopes.size)
        factors = np.append(1.0, multipliers) if outputs.all() else None
        return QuasiNewton(state.values[outputs], slopes, steps, changes, factors, radius)

    def _moves(self, outputs: Flags, entries: int) -> tuple[Floats, Floats]:
        """Return the latest moves, and the changes in the gradients of the `outputs` over them.

        Each point is paired with the nearest one before it, which is usually the iterate that it
        was a step from.
        """
        state, n = self._state, self._space.size
        most = min(MOVES_PER_VARIABLE * n + EXTRA_MOVES, int((MOST_WORK / entries) ** 0.5) + 1)
        latest = state.archive.latest(most + 1)[::-1]
        points = [point for point in latest if self.outputs_at(point)[outputs].all()]
        steps, changes = [], []
        places = np.array([point.u for point in points]) / state.axes
        for k in range(1, len(points)):
            before = int(np.square(places[:k] - places[k]).sum(1).argmin())
            step = places[k] - places[before]
            within = step[self._space.coordinates]
            # A move in other variables too says nothing of the curvature in these.
            if within.any() and np.count_nonzero(within) == np.count_nonzero(step):
                steps.append(within)
                changes.append((self.slopes(points[k]) - self.slopes(points[before]))[outputs])
        return np.reshape(steps, (-1, n)), np.reshape(changes, (len(steps), outputs.sum(), n))
