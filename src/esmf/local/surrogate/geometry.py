"""The coordinates of the models, and where a point would inform them most."""

import numpy as np

from esmf._types import Floats, Indices
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs

# The distance of a geometry point, as a share of the trust radius.
GEOMETRY_STEP = 0.5
# After a miss, a direction whose poisedness is this many radii gets one.
ILL_POISED = 2.0
# The poisedness, in box widths, past which no point says anything about a direction.
UNEXPLORED = 100.0


class Subspace:
    """The coordinates that the models work on: all, or one block. Steps have one entry for each."""

    def __init__(self, state: Workspace, coordinates: Indices) -> None:
        self._state, self.coordinates = state, coordinates
        self.size = coordinates.size
        self.whole = self.size == state.axes.size

    def widened(self, steps: Floats) -> Floats:
        """Return one step or rows of steps, with zeros for the other coordinates."""
        full = np.zeros((*steps.shape[:-1], self._state.axes.size))
        full[..., self.coordinates] = steps
        return full

    def shifted(self, d: Floats) -> Floats:
        """Return the iterate after the step `d`."""
        return self._state.iterate.u + self.widened(d) * self._state.axes

    def poisedness(self, models: Outputs, radius: float) -> tuple[Floats, Floats]:
        """Return that of the `models`, less the directions that allow no step within `radius`."""
        state, region = self._state, self._state.region
        lengths, directions = models.poisedness()
        spacing = region.lattice.spacing(state.iterate.u) / state.axes
        free = (state.lower < state.upper) & (spacing <= GEOMETRY_STEP * radius)
        sizes = np.linalg.norm(directions, axis=1)
        directions = region.along(self.widened(directions))
        if len(normals := region.curved_equalities(state.iterate.u) * state.axes):
            directions -= directions @ np.linalg.pinv(normals) @ normals
        directions = (directions * free)[:, self.coordinates]
        possible = np.linalg.norm(directions, axis=1) > 0.5 * sizes
        return lengths[possible], directions[possible]

    def geometry_point(self, models: Outputs, radius: float) -> Floats | None:
        """Return a point in the direction that `models` know least, if they know it too little."""
        lengths, directions = self.poisedness(models, radius)
        if not lengths.size or lengths[0] <= ILL_POISED * radius:
            return None
        return self.beside(self._state.iterate.u, GEOMETRY_STEP * radius * directions[0])

    def beside(self, u: Floats, d: Floats) -> Floats:
        """Return the point at ±`d` from `u` that the region cuts short the least."""
        state, region = self._state, self._state.region
        move = region.along(self.widened(d) * state.axes)
        move *= 1.0 if state.rng.random() < 0.5 else -1.0
        both = region.project(np.clip([u + move, u - move], state.lower, state.upper))
        ahead, behind = np.abs((both - u) @ move)
        point: Floats = both[int(behind > 1.3 * ahead)]
        return point
