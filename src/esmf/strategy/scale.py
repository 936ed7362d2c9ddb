"""How long a step is, and how short it must be for a run to have converged."""

import numpy as np

from esmf._types import Flags, Floats
from esmf.problem.variables import Variables

# The tolerance is relative to a variable's size, but that size counts as at least this share of a
# unit step. A variable whose optimum is zero could otherwise never converge.
SMALLEST_MAGNITUDE = 1e-6


class Scale:
    """The paper's scale: the same unit and tolerance for every variable, everywhere.

    Attributes
    ----------
    least_axes : ndarray, shape (n,)
        The length of a unit step in each coordinate, at the start.
    shortened : ndarray of bool, shape (n,)
        The coordinates whose useful values have turned out to be far smaller than a unit step.
    centred : ndarray of bool, shape (n,)
        The coordinates whose size is measured from a place near their useful values, not from zero.
    unused : ndarray of bool, shape (n,)
        The coordinates that have been tested, and have never had an effect. Distances ignore them.
    quiet_checks : int
        How many tests in a row have found that long moves of some coordinates change nothing.
    """

    def __init__(self, variables: Variables, tol: float) -> None:
        self._variables, self._tol = variables, tol
        self.least_axes = np.ones(variables.size)
        self.shortened = np.zeros(variables.size, dtype=bool)
        self.unused, self._used = self.shortened.copy(), self.shortened.copy()
        self.quiet_checks = 0
        self.centred, self._origin = self.shortened.copy(), variables.zero.copy()

    def centre(self, i: int, u: float, length: float) -> None:
        """Measure coordinate `i` from `u` from now on, in steps of that `length`."""
        self.centred[i], self._origin[i], self.least_axes[i] = True, u, length

    def note_effect(self, coordinates: Flags) -> None:
        """Record that these `coordinates` affect an output, or may do."""
        self._used, self.unused = self._used | coordinates, self.unused & ~coordinates

    def note_no_effect(self, coordinates: Flags) -> None:
        """Record that long moves of these `coordinates` have changed no output."""
        self.quiet_checks += 1
        if self.quiet_checks > 1:
            self.unused = (self.unused | coordinates) & ~self._used

    def shorten(self, lengths: Floats) -> None:
        """Let each coordinate with a positive entry in `lengths` have steps as short as that."""
        self.shortened |= lengths > 0
        self.least_axes = np.where(lengths > 0, lengths, self.least_axes)

    def axes_at(self, u: Floats) -> Floats:
        """Return the natural length of a step in each coordinate at `u`."""
        return self.least_axes.copy()

    def accuracy(self, u: Floats, axes: Floats) -> Floats:
        """Return the move in each coordinate below which it counts as converged."""
        return np.full(u.size, self._tol)

    def distances(self, points: Floats, u: Floats) -> Floats:
        """Return the largest coordinate distance of `points` from `u`, in natural lengths."""
        gaps = np.abs((points - u) / self.axes_at(u))
        distances: Floats = gaps.max(-1, where=~self.unused, initial=0.0)
        return distances


class RelativeScale(Scale):
    """Steps and tolerances that follow the size of each variable."""

    def axes_at(self, u: Floats) -> Floats:
        """Return the natural length of a step in each coordinate at `u`.

        It is `least_axes`, but grows with the size of a variable that has no box or is `shortened`.
        """
        zero = self._origin
        growing = (self.shortened | ~self._variables.boxed) & np.isfinite(zero)
        return np.maximum(self.least_axes, np.where(growing, np.abs(u - zero), 0.0))

    def accuracy(self, u: Floats, axes: Floats) -> Floats:
        """Return the move that counts as converged: `tol` times the size of each variable."""
        sizes: Floats = np.abs(u - self._origin).clip(SMALLEST_MAGNITUDE * axes, axes)
        return self._tol * sizes
