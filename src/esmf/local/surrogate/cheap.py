"""Cheap constraints in the model step, where they need no model."""

import numpy as np

from esmf._types import Floats
from esmf.local.surrogate.geometry import Subspace
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs
from esmf.models.subproblem import Subproblem
from esmf.problem.cheap import CheapRows

# The unit of a cheap constraint's violation, as a share of its slope. It is small, so that where
# not all constraints can be met, a step keeps to the cheap ones first.
VIOLATION_UNIT = 1e-3
# Steps keep this many times the usual margin from a cheap constraint, as one outside is wasted.
CAUTION = 2.0


class CheapOutputs(Outputs):
    """The cheap constraints themselves, as functions of the step, in the place of models."""

    def __init__(self, cheap: CheapRows, state: Workspace, space: Subspace) -> None:
        self._cheap = cheap
        self._state = state
        self._space = space
        self._first_slopes = cheap.slopes(state.iterate.u)
        self.centre = cheap.values(state.iterate.u)
        self.slopes = self._on_steps(self._first_slopes)

    def values(self, d: Floats) -> Floats:
        """Return the values at `d`, extended linearly between the legal points of a grid."""
        u, variables = self._space.shifted(d), self._state.region.variables
        beyond = self._first_slopes @ (u - variables.encode(variables.decode(u)))
        values = self._cheap.values(u) + beyond
        return np.where(np.isfinite(values), values, self.centre + self.slopes @ d)

    def gradients(self, d: Floats) -> Floats:
        return np.nan_to_num(self._on_steps(self._cheap.slopes(self._space.shifted(d))))

    def hessian(self, factors: Floats) -> Floats:
        own = self._cheap.hessian(self._state.iterate.u, factors)
        return self._on_steps(self._on_steps(own).T)

    def _on_steps(self, gradients: Floats) -> Floats:
        """Return `gradients` with respect to u as gradients with respect to a step."""
        return (gradients * self._state.axes)[:, self._space.coordinates]


def with_cheap_constraints(problem: Subproblem, state: Workspace, space: Subspace) -> Subproblem:
    """Return `problem` with the region's cheap constraints, if it has any."""
    if (cheap := state.region.cheap) is None:
        return problem
    constraints = CheapOutputs(cheap, state, space)
    units = VIOLATION_UNIT * constraints.steepness + 1e-100
    return problem.with_rows(constraints, cheap.limits, units, caution=CAUTION)
