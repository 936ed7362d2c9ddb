"""The curvature that a run keeps from fit to fit, as the coordinates in which it fits.

In a narrow valley the nearest points and the kernel should measure along it, not across the box.
"""

import numpy as np

from esmf._types import Flags, Floats

# The condition of the Hessian that calls for a first stretch, and for a further one. A stretch
# costs the models their view of single variables, so it is not made lightly.
ILL_CONDITIONED, UNEVEN = 100.0, 30.0
# One review stretches by no more than this, since small curvatures are the least certain.
LARGEST_STRETCH, LARGEST_CONDITION = 3.0, 1e6
# A review is due every n + 2 fits, from this one on.
FIRST_REVIEW = 3


class Metric:
    """Takes a step d to d @ `matrix`, which is as long along a valley, and longer across it."""

    def __init__(self, n: int) -> None:
        self.matrix: Floats | None = None
        self._n, self._fits = n, 0

    def is_due(self) -> bool:
        """Count a fit, and return whether it is time for a review."""
        self._fits += 1
        reviews, rest = divmod(self._fits, self._n + 2)
        return reviews >= FIRST_REVIEW and not rest

    def review(self, hessian: Floats, at_bound: Flags) -> None:
        """Stretch towards equal curvature in the directions that leave those variables there."""
        if not np.isfinite(hessian).all():
            return
        matrix = np.eye(self._n) if self.matrix is None else self.matrix
        inverse, free = np.linalg.inv(matrix), np.linalg.qr(matrix[~at_bound].T).Q
        curvatures, directions = np.linalg.eigh(free.T @ inverse @ hessian @ inverse.T @ free)
        curvatures, directions = abs(curvatures), free @ directions
        tolerated = ILL_CONDITIONED if self.matrix is None else UNEVEN
        if curvatures.size < 2 or curvatures.max() <= tolerated * curvatures.min():
            return
        factors = np.maximum(np.sqrt(curvatures / curvatures.max()), 1 / LARGEST_STRETCH)
        change = np.eye(self._n) + (directions * (factors - 1)) @ directions.T
        left, sizes, right = np.linalg.svd(matrix @ change)
        self.matrix = (left * np.minimum(sizes / sizes[-1], LARGEST_CONDITION)) @ right
