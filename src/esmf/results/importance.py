"""Each variable's share of the objective's variation, according to the model of the whole box."""

import numpy as np

from esmf._types import Floats
from esmf.box.picture import Picture
from esmf.problem.region import Region

# Pairs of random points for Jansen's estimate of Sobol's total effects.
SAMPLES = 512
# The model must foretell this share of the variance of the known values, each from the others.
# Over the box, its own doubt must be within the second share of the variance that it shows.
LEAST_SKILL, MOST_DOUBT = 0.3, 1.0


def importance(picture: Picture | None, region: Region) -> Floats | None:
    """Return total effects that sum to one, or None if the model predicts too poorly to say."""
    if picture is None or not picture.skill >= LEAST_SKILL:
        return None
    variables, rng = region.variables, np.random.default_rng(0)
    # Each range is covered evenly, as in a Latin hypercube.
    strata = np.broadcast_to(np.arange(SAMPLES)[:, None], (2, SAMPLES, region.size))
    shares = (rng.permuted(strata, axis=1) + 0.5) / SAMPLES
    first, second = map(
        variables.lattice.snap_rows, region.lower + shares * (region.upper - region.lower)
    )
    means, errors = picture.forecast(first)
    if not np.mean(errors**2) <= MOST_DOUBT * means.var():
        return None
    # Beyond the values that were seen, undoing the warp would blow small errors up.
    ends = picture.warped_range

    def values(u: Floats) -> Floats:
        return picture.warp.backward(picture.means(u).clip(*ends))

    effects, base = np.zeros(variables.start.size), values(first)
    for i, coordinates in variables.coordinates().items():
        mixed = first.copy()
        mixed[:, coordinates] = second[:, coordinates]
        effects[i] = np.mean((values(mixed) - base) ** 2)
    return effects / effects.sum() if 0 < effects.sum() < np.inf else None
