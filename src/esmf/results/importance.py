"""Each variable's share of the objective's variation, according to the model of the whole box."""

import numpy as np

from esmf._types import Floats
from esmf.box.picture import Picture
from esmf.models.kriging import Kernel, Kriging, Sample
from esmf.problem.region import Region

# Pairs of random points for Jansen's estimate of Sobol's total effects.
SAMPLES = 512
# The model must foretell this share of the variance of the known values, each from the others.
# Over the box, its own doubt must be within the second share of the variance that it shows.
LEAST_SKILL, MOST_DOUBT = 0.3, 1.0


def importance(picture: Picture | None, region: Region) -> Floats | None:
    """Return total effects that sum to one, or None if the model predicts too poorly to say."""
    if picture is None:
        return None
    variables, width = region.variables, region.upper - region.lower
    places = picture.shares(region.lower + width * np.array([site.z for site in picture.sites]))
    values = np.array([site.values[:1] for site in picture.sites])
    sample = Sample(places, values, np.array([site.weight for site in picture.sites]))
    try:
        # The search's own fit squeezes the worst values, and those make most of the variation.
        model = Kriging(Kernel(places.shape[1]).learnt(sample), sample)
    except (np.linalg.LinAlgError, ValueError):  # The values have overflowed.
        return None
    # Each range is covered evenly, as in a Latin hypercube.
    strata = np.broadcast_to(np.arange(SAMPLES)[:, None], (2, SAMPLES, region.size))
    shares = (np.random.default_rng(0).permuted(strata, axis=1) + 0.5) / SAMPLES
    first, second = map(variables.lattice.snap_rows, region.lower + shares * width)
    means, errors = model.predict(picture.shares(first))
    if not (model.skill >= LEAST_SKILL and np.mean(errors**2) <= MOST_DOUBT * means.var()):
        return None
    # The `means` above are rounded differently, and an unused variable must get exactly zero.
    effects, base = np.zeros(variables.start.size), model.means(picture.shares(first))
    for i, coordinates in variables.coordinates().items():
        mixed = first.copy()
        mixed[:, coordinates] = second[:, coordinates]
        effects[i] = np.mean((model.means(picture.shares(mixed)) - base) ** 2)
    return effects / effects.sum() if 0 < effects.sum() < np.inf else None
