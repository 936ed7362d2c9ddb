"""Problems that give a fresh draw on every call. All the noise has a mean of zero."""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.problems.made.bases import DESIGNS, LARGE, PLANTED
from tests.benchmarks.problems.made.instance import catalogue

LEVELS = {"low": 0.003, "high": 0.03}
LIMIT_NOISE = 0.01
_LEAST_CHANCE = 0.02
_GAP_AT_CERTAINTY = 4.0

# Each kind turns (the gap at x, the level, a generator) into an error, in typical gaps.


def additive(gap, level, rng):
    return level * rng.standard_normal()


def proportional(gap, level, rng):
    return level * (0.1 + abs(gap)) * rng.standard_normal()


def heavy(gap, level, rng):
    return level * rng.standard_t(2)


def shots(gap, level, rng):
    """The error of a counted share, with as many shots as give `level` at the optimum."""
    count = round(_LEAST_CHANCE * (1 - _LEAST_CHANCE) * (_GAP_AT_CERTAINTY / level) ** 2)
    chance = np.clip(_LEAST_CHANCE + gap / _GAP_AT_CERTAINTY, 0, 1)
    return _GAP_AT_CERTAINTY * (rng.binomial(count, chance) / count - chance)


KINDS = (additive, proportional, heavy, shots)


def noisy(kind, level, limit_noise, base, rng):
    smooth = base.build(rng)

    def sample(x, draws):
        f, g, _ = true = smooth.simulate(x)
        error = kind((f - smooth.best_value) / smooth.typical_gap, level, draws)
        return true._replace(
            f=f + smooth.typical_gap * error, g=g + limit_noise * draws.standard_normal(g.size)
        )

    return replace(smooth, sample=sample)


def problems(limit_noise=0.0):
    members = {}
    for kind in KINDS:
        for label, level in LEVELS.items():
            bases = PLANTED + DESIGNS + (LARGE if (kind, label) == (additive, "low") else [])
            members[f"{kind.__name__}-{label}"] = partial(noisy, kind, level, limit_noise), bases
    return catalogue(members)
