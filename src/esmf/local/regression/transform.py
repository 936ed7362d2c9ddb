"""The coordinates in which a polynomial is fitted: the variables, or logarithms of some of them.

A quantity that is positive and spans decades often acts through its powers and its inverse. Those
are smooth in its logarithm, and hopeless for a polynomial in the quantity itself.
"""

import numpy as np

from esmf._types import Flags, Floats

# A variable may be logged if its largest size is this many times its smallest. Over a narrower
# range, a polynomial fits its powers well enough.
LEAST_RATIO = 10.0
# A range that reaches zero is shifted off it by this many box widths, to keep its logarithm finite.
LEAST_SIZE = 1e-4
# A change of this much in a natural logarithm counts as one box width, so that one radius can serve
# logged and plain variables. A larger value gives logged ones longer steps.
LOG_WIDTH = 3.0


class Transform:
    """Takes the logarithm of each variable's distance from `origin`, where `signs` is ±1.

    The sign says on which side of `origin` the variable lies. Where it is zero, nothing changes.
    """

    def __init__(self, origin: Floats, signs: Floats) -> None:
        self._logged: Flags = signs != 0
        self._origin = origin[self._logged]
        self._signs = signs[self._logged]

    def forward(self, points: Floats) -> Floats:
        """Return one point, or rows of them, in the transformed coordinates."""
        w = points.copy()
        w[..., self._logged] = self._signs * np.log(self._sizes(points)) / LOG_WIDTH
        return w

    def backward(self, w: Floats) -> Floats:
        """Undo `forward`."""
        points = w.copy()
        sizes = np.exp(LOG_WIDTH * self._signs * w[..., self._logged])
        points[..., self._logged] = self._origin + self._signs * sizes
        return points

    def lengths(self, point: Floats) -> Floats:
        """Return how far each variable moves for a unit of its coordinate, at `point`."""
        lengths = np.ones(point.size)
        lengths[self._logged] = LOG_WIDTH * self._sizes(point)
        return lengths

    def bends(self, point: Floats) -> Floats:
        """Return the second derivative of each coordinate at `point`."""
        bends = np.zeros(point.size)
        bends[self._logged] = -self._signs / (LOG_WIDTH * self._sizes(point) ** 2)
        return bends

    def _sizes(self, points: Floats) -> Floats:
        sizes: Floats = np.maximum(self._signs * (points[..., self._logged] - self._origin), 1e-100)
        return sizes


def transforms(lower: Floats, upper: Floats, zero: Floats) -> list[Transform]:
    """Return the identity; and a logarithmic transform, if some range lies beside its `zero`."""
    signs = np.isfinite(zero) * ((lower >= zero) * 1.0 - (upper <= zero))
    near, far = np.sort(np.abs([lower - zero, upper - zero]), axis=0)
    signs *= far >= LEAST_RATIO * near
    origin = zero - signs * np.where(near < 1e-15, LEAST_SIZE, 0.0)
    identity = Transform(origin, 0 * signs)
    return [identity, Transform(origin, signs)] if signs.any() else [identity]
