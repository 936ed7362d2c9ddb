"""Monotone maps that even out skewed values, so that one Gaussian process suits them all."""

from typing import NamedTuple

import numpy as np

from esmf._types import Floats

# This many warps squeeze the high values, each more than the last, and as many the low ones.
WARPS = 5
# The strongest warp is linear within this share of the distance from the extreme to the median.
LEAST_REACH = 0.1


class Warp(NamedTuple):
    """Linear within `reach` of `centre`, and logarithmic beyond. It keeps the slope at `centre`."""

    centre: float
    reach: float

    def forward(self, values: Floats) -> Floats:
        """Return the `values` as the model sees them."""
        return self.reach * np.arcsinh((values - self.centre) / self.reach)

    def backward(self, warped: Floats) -> Floats:
        """Undo `forward`."""
        return self.centre + self.reach * np.sinh(warped / self.reach)

    def slopes(self, values: Floats) -> Floats:
        """Return the derivative of `forward` at the `values`."""
        return 1 / np.hypot(1, (values - self.centre) / self.reach)


def warps(values: Floats) -> list[Warp]:
    """Return an all but linear warp, then those that squeeze high `values`, then low ones."""
    low, middle, high = np.quantile(values, [0, 0.5, 1]).tolist()
    span = high - low or 1.0
    found = [Warp(low, 100 * span)]
    for end in low, high:
        least = LEAST_REACH * (abs(middle - end) or span)
        found += [Warp(end, reach) for reach in np.geomspace(span / 2, least, WARPS).tolist()]
    return found
