"""The coordinates of the models, and the geometry points that keep their points well poised.

Poisedness is measured for each direction, as a length. Well-spread points at a distance r give
about r, and it grows as the points say less about the slope in that direction.
"""

import numpy as np

from esmf._types import Floats, Indices
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs

# A geometry point lies this share of the trust radius from the iterate, where the next steps go.
GEOMETRY_STEP = 0.5
# After a miss, a direction whose poisedness exceeds this many radii gets a geometry point. A lower
# value spends more evaluations on the models, and fewer on steps.
ILL_POISED = 2.0
# Past this poisedness, in box widths, no point says anything about a direction.
UNEXPLORED = 100.0
# A direction needs no geometry point if the region and the grid leave less than this share of it.
LEAST_FREE_SHARE = 0.5
# A point goes to a random side, unless the region lets the other side reach this many times as far.
BETTER_SIDE = 1.3


class Subspace:
    """The coordinates that the models work on: all, or one block. Steps have one entry for each."""

    def __init__(self, state: Workspace, coordinates: Indices) -> None:
        self._state = state
        self.coordinates = coordinates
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
        """Return the poisedness of `models` and its directions, as rows, the worst first.

        Directions in which no step within `radius` is possible are left out.
        """
        state, region = self._state, self._state.region
        lengths, directions = models.poisedness()
        spacing = region.lattice.spacing(state.iterate.u) / state.axes
        free = (state.lower < state.upper) & (spacing <= GEOMETRY_STEP * radius)
        sizes = np.linalg.norm(directions, axis=1)
        directions = region.along(self.widened(directions))
        if len(normals := region.curved_equalities(state.iterate.u) * state.axes):
            directions -= directions @ np.linalg.pinv(normals) @ normals
        directions = (directions * free)[:, self.coordinates]
        possible = np.linalg.norm(directions, axis=1) > LEAST_FREE_SHARE * sizes
        return lengths[possible], directions[possible]

    def geometry_point(self, models: Outputs, radius: float) -> Floats | None:
        """Return a point in the worst-poised direction, or None if `models` are well poised."""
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
        point: Floats = both[1] if behind > BETTER_SIDE * ahead else both[0]
        return point
