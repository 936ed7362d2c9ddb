"""The choice of known points for a model: near its centre, but not so close as to repeat."""

import numpy as np

from esmf._types import Floats


def nearest_apart(offsets: Floats, count: int, least: float, share: float = 0.0) -> list[int]:
    """Return the places of up to `count` of the shortest `offsets`, the shortest first.

    Each lies further than `least` from those before it, and further than that `share` of its own
    length.
    """
    lengths, chosen = abs(offsets).max(1, initial=0.0), list[int]()
    for k in np.argsort(lengths, kind="stable").tolist():
        if len(chosen) == count:
            break
        gaps = abs(offsets[chosen] - offsets[k]).max(1, initial=0.0)
        if (gaps > max(least, share * lengths[k])).all():
            chosen.append(k)
    return chosen
