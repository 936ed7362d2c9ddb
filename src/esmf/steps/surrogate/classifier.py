"""A hard-margin kernel classifier, which maps the edge of a region where points are no good."""

import numpy as np

from esmf._types import Flags, Floats
from esmf.models.outputs import Outputs
from esmf.models.qp import Program

# The kernel is t + b t² + 0.3 b² t³, where t is the inner product of two offsets in box widths. So
# an edge curves on the scale of the box, and looks flat from nearby. The smaller b serves unless
# the larger one widens the margin by the last factor.
FLAT, CURVED, WIDER = 0.3, 10.0, 2.0
# Where two edges meet, neither will do. Then b is this share of what bends across the points.
CORNER = 0.1
# The cost of the offset beside that of the weights, which keeps the QP strictly convex.
OFFSET_COST = 1e-6
# How well the points must keep their margins of one.
MARGIN_TOLERANCE = 1e-3


class Classifier(Outputs):
    """A cubic in the offset d that is -1 or less at the good points, and 1 or more at the bad."""

    def __init__(self, points: Floats, weights: Floats, offset: float, bend: float) -> None:
        self.points, self._weights, self.bend = points, weights, bend
        self.centre, self.slopes = np.array([offset]), (weights @ points)[None]

    @property
    def margin(self) -> float:
        """The distance from the edge to the nearest points, as seen from the origin."""
        return 1 / float(self.steepness[0] + 1e-300)

    def values(self, d: Floats) -> Floats:
        return self.centre + float(self._weights @ _kernel(self.points @ d, self.bend))

    def gradients(self, d: Floats) -> Floats:
        t = self.bend * (self.points @ d)
        return (self._weights * (1 + t * (2 + 0.9 * t)))[None] @ self.points

    def hessian(self, factors: Floats) -> Floats:
        return 2 * self.bend * float(factors[0]) * (self.points.T * self._weights) @ self.points


def classify(offsets: Floats, bad: Flags, bend: float | None = None) -> Classifier | None:
    """Return the classifier of widest margin for the origin, which is good, and the `offsets`.

    They come nearest first, and the farthest are left out until the rest can be parted. There is
    no classifier if that leaves no bad point. The `bend` of an earlier one is kept if it will do.
    """
    count = len(offsets)
    while bad[:count].any():
        points = np.vstack([offsets[:count], np.zeros(offsets.shape[1])])
        labels = np.append(bad[:count], False)
        sharp = CORNER / float(np.median(np.vecdot(points, points)[:-1]) + 1e-300)
        if bend is not None and (
            same := _widest_margin(points, labels, bend if bend <= CURVED else sharp)
        ):
            return same
        if (curved := _widest_margin(points, labels, CURVED)) is not None:
            flat = _widest_margin(points, labels, FLAT)
            return flat if flat is not None and WIDER * flat.margin > curved.margin else curved
        if sharp > CURVED and (corner := _widest_margin(points, labels, sharp)):
            return corner
        count = count * 2 // 3
    return None


def _kernel(t: Floats, bend: float) -> Floats:
    return t * (1 + bend * t * (1 + 0.3 * bend * t))


def _widest_margin(points: Floats, bad: Flags, bend: float) -> Classifier | None:
    gram = _kernel(points @ points.T, bend)
    unit = float(np.median(gram.diagonal()[:-1]))
    if not (unit > 0 and np.isfinite(gram).all()):
        return None
    # The primal problem, on the kernel's principal components, has a positive definite Hessian.
    variances, vectors = np.linalg.eigh(gram / unit)
    keep = variances > 1e-15 * variances[-1]
    roots, vectors = np.sqrt(variances[keep]), vectors[:, keep]
    rows = np.where(bad, 1.0, -1.0)[:, None] * np.column_stack([vectors * roots, np.ones(bad.size)])
    hessian = np.diag(np.append(np.ones(roots.size), OFFSET_COST))
    margins = np.full(bad.size, np.inf), np.ones(bad.size)
    found = Program(hessian, np.zeros(len(hessian)), rows, *margins).solve(MARGIN_TOLERANCE)
    if found is None:
        return None
    return Classifier(points, vectors @ (found[0][:-1] / roots) / unit, float(found[0][-1]), bend)
