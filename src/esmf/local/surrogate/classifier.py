"""A hard-margin kernel classifier, which maps the edge of a region where points are no good."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from esmf._types import Flags, Floats
from esmf.models.outputs import Outputs

# The kernel is t + b t² + 0.3 b² t³ with this b, where t is the inner product of two offsets in box
# widths. So an edge curves on the scale of the box, and looks flat from nearby.
BEND = 2.0
# The prior variance of the offset, beside that of a typical point's value.
OFFSET_VARIANCE = 10.0
# The nugget parts any points, but only by margins that are far less than the one asked for.
NUGGET, LEAST_MARGIN = 1e-12, 0.9


class Classifier(Outputs):
    """A cubic in the offset d that is -1 or less at the good points, and 1 or more at the bad."""

    def __init__(self, points: Floats, weights: Floats, offset: float) -> None:
        self.points, self._weights = points, weights
        self.centre, self.slopes = np.array([offset]), (weights @ points)[None]

    @property
    def margin(self) -> float:
        """The distance from the edge to the nearest points, as seen from the origin."""
        return 1 / float(self.steepness[0] + 1e-300)

    def values(self, d: Floats) -> Floats:
        return self.centre + float(self._weights @ _kernel(self.points @ d))

    def gradients(self, d: Floats) -> Floats:
        t = BEND * (self.points @ d)
        return (self._weights * (1 + t * (2 + 0.9 * t)))[None] @ self.points

    def hessian(self, factors: Floats) -> Floats:
        return 2 * BEND * float(factors[0]) * (self.points.T * self._weights) @ self.points


def classify(offsets: Floats, bad: Flags) -> Classifier | None:
    """Return the classifier of widest margin for the origin, which is good, and the `offsets`.

    They come nearest first, and the farthest are left out until the rest can be parted. There is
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
    return t * (1 + BEND * t * (1 + 0.3 * BEND * t))


def _widest_margin(points: Floats, bad: Flags) -> Classifier | None:
    gram = _kernel(points @ points.T)
    unit = float(np.median(gram.diagonal()[:-1]))
    if not (unit > 0 and np.isfinite(gram).all()):
        return None
    # The dual problem is one of least squares with no negative unknown.
    signs = np.where(bad, 1.0, -1.0)
    dual = (gram / unit + OFFSET_VARIANCE) * np.outer(signs, signs)
    try:
        root = np.linalg.cholesky(dual + NUGGET * np.diag(dual.diagonal()))
        pulls = nnls(root.T, solve_triangular(root, np.ones(bad.size), lower=True))[0]
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    if (dual @ pulls).min() < LEAST_MARGIN:
        return None
    return Classifier(points, signs * pulls / unit, OFFSET_VARIANCE * float(signs @ pulls))
