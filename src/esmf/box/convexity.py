"""Telling one bowl from hills. A convex function lies below all its chords, kinks or not."""

from itertools import combinations

import numpy as np

from esmf._types import Flags, Floats
from esmf.box.picture import Picture

# The shares of the way from the best point to a far one. Hills show at the long ones, and ripples
# at the short.
SHARES = np.array([0, 1 / 8, 1 / 4, 1 / 2, 1])
# A value may lie above a chord by this share of the line's range, and by this much noise.
SLACK, DEVIATIONS = 0.03, 2.5
# Even a single curved valley bends up to this share of the lines.
BENT_LINES = 0.25


def show_hills(shares: Floats, lines: Floats, noise: float, most_noise: float = 0.0) -> Flags:
    """Return which `lines`, shape (k, shares), rise above a chord, or have no slope to follow.

    A rise must also outdo `most_noise`, which the highest values may have.
    """
    bulges = [
        lines[:, j]
        - lines[:, i]
        - (lines[:, k] - lines[:, i]) * (shares[j] - shares[i]) / (shares[k] - shares[i])
        for i, j, k in combinations(range(shares.size), 3)
    ]
    spans = np.ptp(lines, axis=1)
    hilly: Flags = np.max(bulges, 0) > SLACK * spans + DEVIATIONS * max(noise, most_noise)
    hilly |= spans <= 2 * DEVIATIONS * noise
    return hilly


def looks_like_one_bowl(picture: Picture, best: Floats) -> bool:
    """Judge the model's own lines, from the `best` point to the farther half of the sites."""
    moves = np.array([site.point.u for site in picture.sites]) - best
    moves = moves[np.argsort(np.vecdot(moves, moves))[len(moves) // 2 :]]
    means = picture.forecast((best + SHARES[:, None] * moves[:, None]).reshape(-1, best.size))[0]
    lines = picture.warp.backward(means).reshape(-1, SHARES.size)
    # A model that is nothing but a faint trend has not seen the bowl's bottom.
    faint = np.median(np.ptp(lines, axis=1)) < 2 * DEVIATIONS * picture.objective.noise[0]
    return not faint and bool(show_hills(SHARES, lines, 0.0).mean() <= BENT_LINES)
