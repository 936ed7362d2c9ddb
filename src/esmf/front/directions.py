"""Reference directions, by which a front in many objectives is measured and extended.

With over four objectives nearly every point is non-dominated, and the hypervolume takes too long.
So the front is judged along fixed rays from its ideal point, as in NSGA-III. A point's *distance*
along a ray is how far one must go on it to reach a place that the point dominates. The mean over
the rays of the least distance is the R2 indicator.
"""

from functools import cache

import numpy as np

from esmf._types import Floats

# There are this many rays for each objective.
RAYS = 20
# The rays begin this many spans before the ideal point, so that none runs parallel to an axis.
SETBACK = 0.1


@cache
def directions(objectives: int) -> Floats:
    """Return rays of unit length: one to each corner of the front, and others spread between."""
    # Loading scipy.stats would add about 40% to the time that `import esmf` takes.
    from scipy.stats import qmc

    # Rays through exponential draws meet a simplex uniformly.
    draws = -np.log(qmc.Halton(objectives, rng=0).random((RAYS - 1) * objectives))
    through = np.vstack([np.eye(objectives), draws / np.linalg.norm(draws, axis=1, keepdims=True)])
    rays: Floats = through + SETBACK
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return rays


def distances(scaled: Floats) -> Floats:
    """Return each point's distance along each ray. `scaled` is in spans from the ideal point."""
    rays = directions(scaled.shape[1])
    found = np.full((len(scaled), len(rays)), -np.inf)
    for column, slopes in zip(scaled.T, rays.T, strict=True):
        np.maximum(found, np.divide.outer(column + SETBACK, slopes), out=found)
    return found
