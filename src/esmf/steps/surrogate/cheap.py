"""Cheap constraints in the model step, where they need no model."""

import numpy as np

from esmf._types import Floats
from esmf.models.subproblem import Outputs, Subproblem
from esmf.problem.cheap import CheapRows
from esmf.steps.surrogate.geometry import Subspace
from esmf.steps.workspace import Workspace


class WithCheapRows:
    """The `models`, followed by the cheap rows themselves."""

    def __init__(
        self, models: Outputs, cheap: CheapRows, state: Workspace, space: Subspace
    ) -> None:
        self._models, self._cheap, self._state, self._space = models, cheap, state, space
        self._count = models.centre.size
        self._first_slopes = cheap.slopes(state.iterate.u)
        self.centre: Floats = np.append(models.centre, cheap.values(state.iterate.u))
        self.slopes: Floats = np.vstack([models.slopes, self._on_steps(self._first_slopes)])

    def values(self, d: Floats) -> Floats:
        """Return the outputs at `d`. Between legal points, the rows go on along their slopes."""
        u, variables = self._space.shifted(d), self._state.region.variables
        beyond = self._first_slopes @ (u - variables.encode(variables.decode(u)))
        rows = self._cheap.values(u) + beyond
        linear = self.centre[self._count :] + self.slopes[self._count :] @ d
        return np.append(self._models.values(d), np.where(np.isfinite(rows), rows, linear))

    def gradients(self, d: Floats) -> Floats:
        """Return their gradients."""
        slopes = self._on_steps(self._cheap.slopes(self._space.shifted(d)))
        return np.vstack([self._models.gradients(d), np.nan_to_num(slopes)])

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian at zero of their sum under `factors`."""
        own = self._cheap.hessian(self._state.iterate.u, factors[self._count :])
        return self._models.hessian(factors[: self._count]) + self._on_steps(self._on_steps(own).T)

    def errors(self, d: Floats) -> Floats:
        """Return the models' standard errors, and none for the rows."""
        return np.pad(self._models.errors(d), (0, self.centre.size - self._count))

    def _on_steps(self, rows: Floats) -> Floats:
        return (rows * self._state.axes)[:, self._space.coordinates]


def with_cheap_rows(problem: Subproblem, state: Workspace, space: Subspace) -> Subproblem:
    """Return `problem` with the region's cheap rows, if it has any."""
    if (cheap := state.region.cheap) is None:
        return problem
    models = WithCheapRows(problem.models, cheap, state, space)
    # Where not all rows can be met, these count for far more than the others.
    scales = 1e-3 * np.linalg.norm(models.slopes[problem.models.centre.size :], axis=1) + 1e-100
    return problem.with_rows(models, cheap.limits, scales, caution=2.0)
