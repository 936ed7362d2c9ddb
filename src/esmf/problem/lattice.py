"""The discrete variables, as the engine sees them."""

import numpy as np

from esmf._types import Floats
from esmf.problem.encoding import CATEGORY_HEIGHT, Encoding


class Lattice:
    """Rounding to legal values, and the moves from one legal value to the next.

    Attributes
    ----------
    discrete : ndarray of bool, shape (n,)
        The coordinates that are searched by moves between their values.
    rounded : ndarray of bool, shape (n,)
        The coordinates that are searched as continuous ones, although they lie on a grid.
    gridded : ndarray of bool, shape (n,)
        The coordinates that are `discrete` or `rounded`.
    choices : ndarray of bool, shape (n,)
        The coordinates that stand for the choices of a category. `groups` has a slice for each.
    stepped : ndarray of int
        The indices of the `gridded` coordinates that are not `choices`.
    choice_counts : list of int
        The number of choices of each category.
    owners : ndarray of int, shape (n,)
        The variable of each coordinate. There are `variable_count`, numbered in that order.
    present : bool
        Whether any coordinate is `discrete`.
    """

    def __init__(self, variables: Encoding) -> None:
        self._variables = variables
        self.groups = variables.groups
        self.choice_counts = [group.stop - group.start for group in self.groups]
        self.variable_count = variables.ordered.size + len(self.groups)
        widths = [1] * variables.ordered.size + self.choice_counts
        self.owners = np.repeat(np.arange(self.variable_count), widths)
        self.choices = np.arange(variables.size) >= variables.ordered.size
        self.rounded, self.gridded = np.zeros_like(self.choices), self.choices.copy()
        self.rounded[~self.choices] = variables.rounded[variables.ordered]
        self.gridded[~self.choices] = (variables.rounded | (variables.step > 0))[variables.ordered]
        self.discrete = self.gridded & ~self.rounded
        self.stepped = np.flatnonzero(self.gridded & ~self.choices)
        self.present = bool(self.discrete.any())

    def snap(self, u: Floats) -> Floats:
        """Return `u` with each coordinate that has a grid at its nearest legal value."""
        if not self.gridded.any():
            return u
        return np.where(self.gridded, self._variables.encode(self._variables.decode(u)), u)

    def snap_rows(self, points: Floats) -> Floats:
        """Snap each row of `points` at once, to the declared grids only and to within rounding."""
        points = self._variables.round_steps(points)
        for group in self.groups:
            chosen = points[:, group].argmax(1)
            points[:, group] = CATEGORY_HEIGHT * np.eye(group.stop - group.start)[chosen]
        return points

    def neighbours(self, u: Floats, rounded_too: bool = False) -> Floats:
        """Return the points one discrete step or change of category from `u`, shape (k, n)."""
        variables = self._variables
        x = variables.decode(u)
        moved = []
        for i in np.flatnonzero(np.where(variables.rounded, rounded_too, variables.step)):
            if variables.categorical[i]:
                values = np.arange(variables.lower[i], variables.upper[i] + 1)
            else:
                values = variables.beside(int(i), x[i])
            for value in values:
                other = x.copy()
                other[i] = value
                other = variables.legal(other)
                if other[i] != x[i]:
                    moved.append(np.where(self.gridded, variables.encode(other), u))
        return np.array(moved).reshape(-1, u.size)

    def spacing(self, u: Floats) -> Floats:
        """Return the length of one step of each coordinate at `u`; zero if it is continuous."""
        spacing: Floats = CATEGORY_HEIGHT * self.choices
        if self.stepped.size:
            variables = self._variables
            i = variables.ordered[self.stepped]
            point = variables.decode(u)
            step, x = variables.steps_at(point)[i], point[i]
            for k in np.flatnonzero(np.isin(i, list(variables.lists))) if variables.lists else ():
                step[k] = abs(variables.beside(i[k], x[k]) - x[k]).max()
            log = variables.log[i]
            step[log] = np.log1p(step[log] / np.maximum(x[log] - step[log], step[log]))
            spacing[self.stepped] = step / variables.scale[self.stepped]
        return spacing


class LearntLattice(Lattice):
    """The `known` lattice, and grids that the function has shown of its own accord.

    A coordinate with a positive entry in `widths` takes values that far apart, around `centres`.
    """

    def __init__(self, known: Lattice, centres: Floats, widths: Floats) -> None:
        super().__init__(known._variables)
        self._known, self._learnt = known, np.flatnonzero(widths)
        self._centres, self._widths = centres[self._learnt], widths[self._learnt]
        self.discrete = known.discrete | (widths > 0)
        self.gridded, self.rounded = known.gridded | self.discrete, known.rounded & ~self.discrete
        self.stepped, self.present = np.flatnonzero(self.gridded & ~self.choices), True

    def snap(self, u: Floats) -> Floats:
        """Return `u` with each coordinate that has a grid at its nearest legal value."""
        snapped, i = self._known.snap(u).copy(), self._learnt
        on_grid = self._centres + self._widths * np.rint((u[i] - self._centres) / self._widths)
        snapped[i] = np.clip(on_grid, self._variables.u_lower[i], self._variables.u_upper[i])
        return snapped

    def neighbours(self, u: Floats, rounded_too: bool = False) -> Floats:
        """Return the points one discrete step or change of category from `u`, shape (k, n)."""
        moves = np.eye(u.size)[self._learnt] * self._widths[:, None]
        others = np.array([self.snap(other) for other in np.vstack([u + moves, u - moves])])
        declared = self._known.neighbours(u, rounded_too)
        return np.vstack([declared, others[(others != self.snap(u)).any(1)]])

    def spacing(self, u: Floats) -> Floats:
        """Return the length of one step of each coordinate at `u`; zero if it is continuous."""
        spacing = self._known.spacing(u)
        spacing[self._learnt] = self._widths
        return spacing
