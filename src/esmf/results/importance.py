"""Each variable's share of the objective's variation, according to the model of the whole box."""

from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.explore.posterior import Posterior
from esmf.models.gaussian_process import GaussianProcess, MaternKernel, Sample
from esmf.problem.region import Region
from esmf.results.description import Description
from esmf.results.measured import Measured
from esmf.results.mixtures import moved, random_shares

# Pairs of random points for Jansen's estimate of Sobol's total effects.
SAMPLES = 512
# To be of any use, the model must predict this share of the known values' variance, each value
# from the others,
LEAST_SKILL = 0.3
# and its posterior variance over the box must be within this share of the variance that it shows.
MOST_DOUBT = 1.0
# Its shares are stated if the points leave at most this share of the prior's variance unexplained.
# A search down one bowl leaves most of the box unseen, and the variation there is guesswork,
MOST_UNSEEN = 0.2
# unless the model is all but exact, which takes this skill and at most this doubt.
EXACT_SKILL = 0.8
EXACT_DOUBT = 0.008


class Influence(NamedTuple):
    """Total effects that sum to one, and whether the evaluations support stating these `shares`."""

    shares: Floats
    is_supported: bool


def influence(
    posterior: Posterior, region: Region, about: Description, measured: Measured, x: Floats
) -> Influence | None:
    """Return that of each variable, or None if the model predicts too poorly to say anything.

    On a mixture, the points keep the totals of the answer `x`.
    """
    coordinates, width = region.variables.coordinates(), region.upper - region.lower
    order = np.argsort(np.r_[tuple(coordinates[i] for i in sorted(coordinates))])

    def places_of(points: Floats) -> Floats:
        return posterior.shares(region.lower + width * measured.shares(points)[:, order])

    places = posterior.shares(region.lower + width * np.array([site.z for site in posterior.sites]))
    values = np.array([site.values[:1] for site in posterior.sites])
    sample = Sample(places, values, np.array([site.weight for site in posterior.sites]))
    prior = MaternKernel(places.shape[1])
    first, second = np.split(_random_points(about, x), 2)
    try:
        # The search's own fit squeezes the worst values, and those make most of the variation.
        model = GaussianProcess(prior.fitted_to(sample), sample)
        unseen = GaussianProcess(prior, sample).unexplained(places_of(first)).mean()
    except (np.linalg.LinAlgError, ValueError):  # The values have overflowed.
        return None
    means, errors = model.predict(places_of(first))
    doubt = np.mean(errors**2) / means.var()
    if not (model.skill >= LEAST_SKILL and doubt <= MOST_DOUBT):
        return None
    # The `means` above are rounded differently, and an unused variable must get exactly zero.
    effects, base = np.zeros(x.size), model.means(places_of(first))
    for i in coordinates:
        changes = model.means(places_of(moved(about, first, i, second[:, i]))) - base
        # Where the other shares of a mixture cannot make room, the variable has no effect.
        effects[i] = np.mean(np.nan_to_num(changes) ** 2)
    if not 0 < effects.sum() < np.inf:
        return None
    is_exact = model.skill >= EXACT_SKILL and doubt <= EXACT_DOUBT
    is_supported = is_exact or unseen <= MOST_UNSEEN or len(coordinates) == 1
    return Influence(effects / effects.sum(), bool(is_supported))


def _random_points(about: Description, x: Floats) -> Floats:
    """Return two Latin hypercubes, in which each value of a discrete variable is equally likely."""
    rng, strata = np.random.default_rng(0), np.arange(SAMPLES)[:, None]
    cubes = rng.permuted(np.broadcast_to(strata, (2, SAMPLES, x.size)), axis=1)
    points: Floats = (np.vstack(list(cubes)) + 0.5) / SAMPLES
    for i, column in enumerate(points.T):
        low, high = about.lower[i], about.upper[i]
        if levels := about.levels.get(i):
            column[:] = np.take(levels, (column * len(levels)).astype(int))
        elif i in about.logs:
            column[:] = low * (high / low) ** column
        else:
            column[:] = low + (high - low) * column
    if about.shares:
        points[:, about.shares] = random_shares(about, x, len(points), rng)
    return points
