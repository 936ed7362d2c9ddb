"""A hard-margin support vector machine, which maps the boundary of a hidden constraint.

Its kernel is t + b t² + c b² t³, where t is the inner product of two offsets in box widths.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from esmf._types import Flags, Floats
from esmf.models.outputs import Outputs

# The b of the kernel. Near one, a boundary curves on the scale of the box, and looks flat nearby.
BEND = 2.0
# The c of the kernel, which sets how freely the boundary's curvature may vary along it.
CUBIC = 0.3
# The factor 3c in the kernel's derivative. Change it with CUBIC.
CUBIC_SLOPE = 0.9
# The prior variance of the constant term, relative to that of a typical point's value. It is large,
# since the boundary need not pass near the origin.
OFFSET_VARIANCE = 10.0
# This share is added to the diagonal of the dual problem, so that its Cholesky factor exists.
NUGGET = 1e-12
# The nugget lets any points be separated, but by margins far below the one asked for. So a fit
# counts only if every point has this share of that margin.
LEAST_MARGIN = 0.9


class Classifier(Outputs):
    """A cubic in the offset d that is -1 or less at the good points, and 1 or more at the bad."""

    def __init__(self, points: Floats, weights: Floats, offset: float) -> None:
        self.points = points
        self._weights = weights
        self.centre = np.array([offset])
        self.slopes = (weights @ points)[None]

    @property
    def margin(self) -> float:
        """The distance from the boundary to the nearest points, as seen from the origin."""
        return 1 / float(self.steepness[0] + 1e-300)

    def values(self, d: Floats) -> Floats:
        return self.centre + float(self._weights @ _kernel(self.points @ d))

    def gradients(self, d: Floats) -> Floats:
        t = BEND * (self.points @ d)
        return (self._weights * (1 + t * (2 + CUBIC_SLOPE * t)))[None] @ self.points

    def hessian(self, factors: Floats) -> Floats:
        return 2 * BEND * float(factors[0]) * (self.points.T * self._weights) @ self.points


def classify(offsets: Floats, bad: Flags) -> Classifier | None:
    """Return the classifier of widest margin for the origin, which is good, and the `offsets`.

    They come nearest first, and the farthest are left out until the rest can be separated. There is
    no classifier if that leaves no bad point.
    """
    count = len(offsets)
    while bad[:count].any():
        points = np.vstack([offsets[:count], np.zeros(offsets.shape[1])])
        if found := _widest_margin(points, np.append(bad[:count], False)):
            return found
        count = count * 2 // 3
    return None


def _kernel(t: Floats) -> Floats:
    return t * (1 + BEND * t * (1 + CUBIC * BEND * t))


def _widest_margin(points: Floats, bad: Flags) -> Classifier | None:
    """Return the classifier that separates the `points`, or None. The last one is the origin."""
    gram = _kernel(points @ points.T)
    unit = float(np.median(gram.diagonal()[:-1]))
    if not (unit > 0 and np.isfinite(gram).all()):
        return None
    # The dual problem is one of non-negative least squares.
    signs = np.where(bad, 1.0, -1.0)
    dual = (gram / unit + OFFSET_VARIANCE) * np.outer(signs, signs)
    try:
        root = np.linalg.cholesky(dual + NUGGET * np.diag(dual.diagonal()))
        duals = nnls(root.T, solve_triangular(root, np.ones(bad.size), lower=True))[0]
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    if (dual @ duals).min() < LEAST_MARGIN:
        return None
    return Classifier(points, signs * duals / unit, OFFSET_VARIANCE * float(signs @ duals))
