"""A linear change of coordinates that evens out the objective's curvature, kept from fit to fit.

In a narrow valley, the choice of the nearest points and the kernel should measure distance in the
valley's own scales, not in those of the box.
"""

import numpy as np

from esmf._types import Flags, Floats

# The Hessian's condition number that calls for a first stretch. It is high, since a stretch mixes
# the variables, and so costs the models what they have learnt about each.
ILL_CONDITIONED = 100.0
# The condition number that calls for a further stretch, once the variables are mixed anyway.
UNEVEN = 30.0
# One review stretches by no more than this factor, since small curvatures are the least certain.
LARGEST_STRETCH = 1.3
# The matrix's condition number is held to this, so that it can be inverted accurately.
LARGEST_CONDITION = 1e6
# There are about this many reviews in n + 2 fits, which is what it takes to renew the points.
REVIEWS = 5


class Metric:
    """Takes a step d to d @ `matrix`, which is as long along a valley, and longer across it."""

    def __init__(self, n: int) -> None:
        self.matrix: Floats | None = None
        self._n = n
        self._fits = 0

    def reset(self) -> None:
        """Go back to the plain coordinates."""
        self.matrix = None

    def stretched(self, steps: Floats) -> Floats:
        """Return rows of `steps` in the stretched coordinates."""
        return steps if self.matrix is None else steps @ self.matrix

    def is_due(self) -> bool:
        """Count a fit, and return whether it is time for a review."""
        self._fits += 1
        period = max((self._n + 2) // REVIEWS, 1)
        # The first models have too few points to show the curvature.
        return self._fits >= self._n + 2 and not self._fits % period

    def review(self, hessian: Floats, at_bound: Flags) -> None:
        """Stretch towards equal curvature, in the directions that move no variable `at_bound`."""
        if not np.isfinite(hessian).all():
            return
        matrix = np.eye(self._n) if self.matrix is None else self.matrix
        inverse = np.linalg.inv(matrix)
        free = np.linalg.qr(matrix[~at_bound].T).Q
        curvatures, directions = np.linalg.eigh(free.T @ inverse @ hessian @ inverse.T @ free)
        curvatures, directions = abs(curvatures), free @ directions
        tolerated = ILL_CONDITIONED if self.matrix is None else UNEVEN
        if curvatures.size < 2 or curvatures.max() <= tolerated * curvatures.min():
            return
        factors = np.maximum(np.sqrt(curvatures / curvatures.max()), 1 / LARGEST_STRETCH)
        change = np.eye(self._n) + (directions * (factors - 1)) @ directions.T
        left, sizes, right = np.linalg.svd(matrix @ change)
        self.matrix = (left * np.minimum(sizes / sizes[-1], LARGEST_CONDITION)) @ right
