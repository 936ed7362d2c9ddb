"""Each variable's share of the objective's variation, according to the global model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.models.regressor import Regressor
from esmf.results.description import Description
from esmf.results.history_model import HistoryModel
from esmf.results.mixtures import moved, random_shares

# Pairs of random points for Jansen's estimate of Sobol's total effects.
SAMPLES = 512
# A model is of no use unless its leave-one-out predictions explain this share of the variance.
LEAST_SKILL = 0.3
# Nor is it of use if its posterior variance over the box exceeds this share of its mean's variance.
MOST_DOUBT = 1.0
# Shares are stated if the points leave at most this share of the prior's variance unexplained. A
# search down one basin leaves most of the box unseen, and the variation there is guesswork.
MOST_UNSEEN = 0.2
# They are also stated if the model is all but exact. That takes at least this skill.
EXACT_SKILL = 0.8
# An all but exact model has a posterior variance of at most this share of its mean's variance.
EXACT_DOUBT = 0.008


class Influence(NamedTuple):
    """Total effects that sum to one, and whether the evaluations support stating these `shares`."""

    shares: Floats
    is_supported: bool


def influence(result: Any, about: Description, unused: Sequence[int]) -> Influence | None:
    """Return each variable's influence, or None if the model predicts too poorly to say anything.

    The `unused` variables are known to have none. On a mixture, the totals stay as in the answer.
    """
    x, history = result["x"], HistoryModel(result["history"], about)
    used, free = ~np.isin(history.variables, unused), sorted(set(history.variables))
    if (data := history.training_data(result["history"]["fun"], used)) is None:
        return None

    def places_of(points: Floats) -> Floats:
        return history.shares(points)[:, used]

    # A warp would squeeze the worst values, and those make most of the variation.
    sample, n = data.unwarped_objective(), int(used.sum())
    model, prior = Regressor(n).fit(sample), Regressor(n).posterior(sample)
    if model is None or prior is None:
        return None
    first, second = np.split(_random_points(about, x), 2)
    unseen = prior.unexplained(places_of(first)).mean()
    means, errors = model.predict(places_of(first))
    doubt = np.mean(errors**2) / means.var()
    if not (model.skill >= LEAST_SKILL and doubt <= MOST_DOUBT):
        return None
    # The `means` above are rounded differently, and an unused variable must get exactly zero.
    effects, base = np.zeros(x.size), model.means(places_of(first))
    for i in free:
        changes = model.means(places_of(moved(about, first, i, second[:, i]))) - base
        # Where the other shares of a mixture cannot make room, the variable has no effect.
        effects[i] = np.mean(np.nan_to_num(changes) ** 2)
    if not 0 < effects.sum() < np.inf:
        return None
    is_exact = model.skill >= EXACT_SKILL and doubt <= EXACT_DOUBT
    is_supported = is_exact or unseen <= MOST_UNSEEN or len(free) == 1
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
