"""The discrete variables, as the engine sees them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from esmf._types import Floats

if TYPE_CHECKING:
    from esmf.problem.variables import Variables

# The coordinate of the chosen category. It puts any two choices half a box apart.
CATEGORY_HEIGHT = 0.5 / np.sqrt(2)


class Lattice:
    """Rounding to legal values, and the moves from one legal value to the next."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self.groups = variables.groups
        self.stepped = np.flatnonzero(variables.step[variables.ordered])
        self.choices = np.arange(variables.size) >= variables.ordered.size
        self.discrete = self.choices.copy()
        self.discrete[self.stepped] = True
        self.present = bool(self.discrete.any())

    def snap(self, u: Floats) -> Floats:
        """Return `u` with each discrete coordinate at its nearest legal value."""
        if not self.present:
            return u
        return np.where(self.discrete, self._variables.encode(self._variables.decode(u)), u)

    def neighbours(self, u: Floats) -> Floats:
        """Return the points one step, or one change of category, from `u`, shape (k, n)."""
        variables = self._variables
        x = variables.decode(u)
        moved = []
        for i in np.flatnonzero(variables.step):
            if variables.categorical[i]:
                values = np.arange(variables.lower[i], variables.upper[i] + 1)
            else:
                values = x[i] + variables.step[i] * np.array([-1.0, 1.0])
            for value in values:
                other = x.copy()
                other[i] = value
                other = variables.legal(other)
                if other[i] != x[i]:
                    moved.append(np.where(self.discrete, variables.encode(other), u))
        return np.array(moved).reshape(-1, u.size)

    def spacing(self, u: Floats) -> Floats:
        """Return the length of one step of each coordinate at `u`; zero if it is continuous."""
        spacing: Floats = CATEGORY_HEIGHT * self.choices
        if self.stepped.size:
            variables = self._variables
            i = variables.ordered[self.stepped]
            step, x = variables.step[i], variables.decode(u)[i]
            log = variables.log[i]
            step[log] = np.log1p(step[log] / np.maximum(x[log] - step[log], step[log]))
            spacing[self.stepped] = step / variables.scale[self.stepped]
        return spacing
