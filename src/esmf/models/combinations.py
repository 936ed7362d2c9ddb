"""The ways in which a vector becomes one number, and the quadratic program of each."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.models.qp import CARRIER_CURVATURE, QuadraticProgram

# In a sum of absolute values, each kink that is treated exactly adds an unknown to the QP. So only
# the nearest are: this many for each variable, plus `EXTRA_KINKS`.
KINKS_PER_VARIABLE = 2
# The kinks that are treated exactly in addition to `KINKS_PER_VARIABLE` for each variable.
EXTRA_KINKS = 40
# The weights of the entries come from a QP's duals, which are inexact. A weight this near an end of
# its range counts as being at that end.
WEIGHT_TOLERANCE = 1e-6


class Solution(NamedTuple):
    """What `Combination.solve` finds.

    Attributes
    ----------
    move : ndarray, shape (n,)
        The step.
    duals : ndarray
        The multipliers of the program's own bounds and constraints.
    weights : ndarray or None
        The subgradient of the combination that makes the step optimal. None if it is smooth.
    """

    move: Floats
    duals: Floats
    weights: Floats | None


class Combination(ABC):
    """A convex function that turns a vector, such as the residuals of a fit, into one number."""

    smooth = False
    # The most steps of SQP in one solve. The models of the entries can show a valley that bends,
    # and following it takes several.
    most_sqp_steps = 8

    @abstractmethod
    def of(self, vectors: Floats) -> Floats:
        """Return the combined value of one vector, or of each row of `vectors`."""

    @abstractmethod
    def weights(self, vector: Floats) -> Floats:
        """Return the gradient with respect to the entries; at a kink, that of one piece."""

    @abstractmethod
    def solve(
        self,
        program: QuadraticProgram,
        vector: Floats,
        jacobian: Floats,
        unit: float,
        tolerance: float,
    ) -> Solution | None:
        """Solve `program` with the combination of (vector + jacobian p) / `unit` in its objective.

        That term takes the place of the program's linear one. Returns None if there is no solution.
        """

    def curvature(self, jacobian: Floats) -> Floats | float:
        """Return the Hessian in the variables that remains when every entry is linear."""
        return 0.0

    def kinks(self, weights: Floats, jacobian: Floats) -> Floats:
        """Return the normals of the kinks on which a solution with these `weights` lies."""
        return jacobian[:0]


class Squares(Combination):
    """The sum of squares. Its programs are those of Gauss and Newton."""

    smooth = True

    def of(self, vectors: Floats) -> Floats:
        """Return the sum of squares."""
        sums: Floats = np.vecdot(vectors, vectors)
        return sums

    def weights(self, vector: Floats) -> Floats:
        """Return the gradient with respect to the entries."""
        return 2 * vector

    def curvature(self, jacobian: Floats) -> Floats:
        """Return 2 JᵀJ."""
        return 2 * jacobian.T @ jacobian

    def solve(
        self,
        program: QuadraticProgram,
        vector: Floats,
        jacobian: Floats,
        unit: float,
        tolerance: float,
    ) -> Solution | None:
        """Solve the QP in variables of unit curvature, since a fit's may span many decades."""
        curvatures, directions = np.linalg.eigh(program.hessian)
        basis = directions / np.sqrt(np.maximum(curvatures, 1e-16))
        rows = np.vstack([basis, program.rows @ basis])
        whitened = QuadraticProgram(
            np.eye(len(basis)), program.gradient @ basis, rows, *program[3:]
        )
        found = whitened.solve(tolerance)
        return found and Solution(basis @ found[0], found[1], None)


class Sizes(Combination):
    """The sum of the entries' absolute values."""

    def of(self, vectors: Floats) -> Floats:
        """Return the sum of absolute values."""
        sums: Floats = np.abs(vectors).sum(-1)
        return sums

    def weights(self, vector: Floats) -> Floats:
        """Return the sign of each entry."""
        return np.where(vector < 0, -1.0, 1.0)

    def kinks(self, weights: Floats, jacobian: Floats) -> Floats:
        """Return the gradients of the entries that are held at zero."""
        return jacobian.compress(abs(weights) < 1 - WEIGHT_TOLERANCE, axis=0)

    def solve(
        self,
        program: QuadraticProgram,
        vector: Floats,
        jacobian: Floats,
        unit: float,
        tolerance: float,
    ) -> Solution | None:
        """Give the nearest kinks a variable each, for how far the entry passes zero.

        Any further entries that may change their sign are bounded from above by parabolas.
        """
        vector, jacobian = vector / unit, jacobian / unit
        n, signs = program.gradient.size, self.weights(vector)
        lengths = np.abs(jacobian).max(1, initial=1e-150)
        distances = abs(vector) / (abs(jacobian) @ program.reach + 1e-300)
        within = np.argsort(distances, kind="stable")[: np.count_nonzero(distances < 1)]
        near, far = np.split(within, [KINKS_PER_VARIABLE * n + EXTRA_KINKS])
        bends = jacobian[far].T / np.maximum(abs(vector[far]), 1e-9 * lengths[far]) @ jacobian[far]
        found = program.solve_with(
            program.hessian + bends,
            np.append(signs @ jacobian, 2 * lengths[near]),
            CARRIER_CURVATURE * lengths[near] + 1e-9,
            np.hstack([-(signs / lengths)[near, None] * jacobian[near], -np.eye(near.size)]),
            abs(vector[near]) / lengths[near],
            0.0,
            tolerance,
        )
        if found is None:
            return None
        signs[near] *= np.clip(1 - found[2] / lengths[near], -1, 1)
        return Solution(found[0], found[1], signs)


class Largest(Combination):
    """The largest entry. Subclasses take the largest of some linear functions of the entries."""

    def _pieces(self, vectors: Floats) -> Floats:
        return self._linear(vectors)

    def _linear(self, vectors: Floats) -> Floats:
        return vectors

    def _on_entries(self, shares: Floats) -> Floats:
        return shares

    def of(self, vectors: Floats) -> Floats:
        """Return the largest piece."""
        largest: Floats = self._pieces(vectors).max(-1)
        return largest

    def weights(self, vector: Floats) -> Floats:
        """Return the gradient of the largest piece."""
        pieces = self._pieces(vector)
        return self._on_entries(1.0 * (np.arange(pieces.size) == pieces.argmax()))

    def kinks(self, weights: Floats, jacobian: Floats) -> Floats:
        """Return how the gradients of the pieces that tie differ from their mean."""
        tied = abs(weights) > WEIGHT_TOLERANCE
        normals: Floats = np.sign(weights[tied, None]) * jacobian[tied] - weights @ jacobian
        return normals if tied.sum() > 1 else jacobian[:0]

    def solve(
        self,
        program: QuadraticProgram,
        vector: Floats,
        jacobian: Floats,
        unit: float,
        tolerance: float,
    ) -> Solution | None:
        """Minimise one more variable, which every piece must stay below."""
        pieces, slopes = self._pieces(vector) / unit, self._linear(jacobian.T).T / unit
        swings = abs(slopes) @ program.reach
        kept = np.flatnonzero(pieces + swings >= (pieces - swings).max())
        lengths = np.abs(slopes[kept]).max(1, initial=1.0)
        found = program.solve_with(
            program.hessian,
            np.append(0 * program.gradient, 1.0),
            np.array([CARRIER_CURVATURE / (1 + swings[pieces.argmax()])]),
            np.column_stack([slopes[kept], -np.ones(kept.size)]) / lengths[:, None],
            (pieces.max() - pieces[kept]) / lengths,
            -np.inf,
            tolerance,
        )
        if found is None:
            return None
        shares = np.zeros(pieces.size)
        shares[kept] = found[2] / lengths
        return Solution(found[0], found[1], self._on_entries(shares / (shares.sum() or 1.0)))


class LargestSize(Largest):
    """The largest absolute value of an entry."""

    def _linear(self, vectors: Floats) -> Floats:
        return np.concatenate([vectors, -vectors], axis=-1)

    def _on_entries(self, shares: Floats) -> Floats:
        ups, downs = np.split(shares, 2)
        return ups - downs


class Achievement(Largest):
    """Wierzbicki's achievement function: the largest of `matrix` @ (objectives - `target`).

    With positive entries in the matrix, each of its minima is on the Pareto front.
    """

    # A front takes a solve for every evaluation, and none of its steps need be exact.
    most_sqp_steps = 3

    def __init__(self, matrix: Floats, target: Floats) -> None:
        self._matrix, self._target = matrix, target

    def _pieces(self, vectors: Floats) -> Floats:
        return self._linear(vectors - self._target)

    def _linear(self, vectors: Floats) -> Floats:
        return vectors @ self._matrix.T

    def _on_entries(self, shares: Floats) -> Floats:
        return shares @ self._matrix

    def kinks(self, weights: Floats, jacobian: Floats) -> Floats:
        """Return how the gradients of the pieces that tie differ from their mean."""
        shares = weights @ np.linalg.pinv(self._matrix)
        return super().kinks(shares, self._matrix @ jacobian)


#: The rule for each value of the option `combine`.
COMBINATIONS: dict[str | None, Combination] = {
    "squares": Squares(),
    "abs": Sizes(),
    "max": Largest(),
    "max_abs": LargestSize(),
}
