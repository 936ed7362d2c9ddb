"""Cheap constraints in the model step, where they need no model."""

import numpy as np

from esmf._types import Floats
from esmf.local.surrogate.geometry import Subspace
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs
from esmf.models.subproblem import Subproblem
from esmf.problem.cheap import CheapRows


class CheapOutputs(Outputs):
    """The cheap rows themselves, as functions of the step."""

    def __init__(self, cheap: CheapRows, state: Workspace, space: Subspace) -> None:
        self._cheap, self._state, self._space = cheap, state, space
        self._first_slopes = cheap.slopes(state.iterate.u)
        self.centre, self.slopes = cheap.values(state.iterate.u), self._on_steps(self._first_slopes)

    def values(self, d: Floats) -> Floats:
        """Return them at `d`. Between legal points, they go on along their slopes."""
        u, variables = self._space.shifted(d), self._state.region.variables
        beyond = self._first_slopes @ (u - variables.encode(variables.decode(u)))
        rows = self._cheap.values(u) + beyond
        return np.where(np.isfinite(rows), rows, self.centre + self.slopes @ d)

    def gradients(self, d: Floats) -> Floats:
        return np.nan_to_num(self._on_steps(self._cheap.slopes(self._space.shifted(d))))

    def hessian(self, factors: Floats) -> Floats:
        own = self._cheap.hessian(self._state.iterate.u, factors)
        return self._on_steps(self._on_steps(own).T)

    def _on_steps(self, rows: Floats) -> Floats:
        return (rows * self._state.axes)[:, self._space.coordinates]


def with_cheap_rows(problem: Subproblem, state: Workspace, space: Subspace) -> Subproblem:
    """Return `problem` with the region's cheap rows, if it has any."""
    if (cheap := state.region.cheap) is None:
        return problem
    rows = CheapOutputs(cheap, state, space)
    # Where not all rows can be met, these count for far more than the others.
    return problem.with_rows(rows, cheap.limits, 1e-3 * rows.steepness + 1e-100, caution=2.0)
