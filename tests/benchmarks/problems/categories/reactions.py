"""Yields of chemical reactions, in per cent. The objective is the shortfall from the best one.

The measured table is of a direct arylation, from Shields et al., Nature 590 (2021). `VARIABLE`
gives the path of a clone of b-shields/edbo, which holds it under the MIT licence.
"""

import csv
import os
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.special import expit

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem

VARIABLE = "ESMF_EDBO"
_TABLE = "experiments/data/direct_arylation/experiment_index.csv"
#: The counts of choices in each category, and of levels in each ordered setting.
_SHAPES = {
    "tuning": [((12, 4, 4), (3,)), ((20, 3), (5, 4)), ((6, 5, 4, 3), ()), ((8, 8), (4, 4, 3))],
    "reporting": [((25, 4, 3), ()), ((10, 6), (5, 3)), ((5, 4, 4, 3, 3), (3,)), ((15, 7, 3), (4,))],
}
#: The scatter of a measured yield. It is drawn once for each setting, as in a table.
_SCATTER = 3.0


def _case(name, yields, categories, number):
    """`yields` has an axis for each setting, and the first `categories` of them have no order."""
    upper, best = np.array(yields.shape) - 1.0, yields.max()
    return Case(
        name,
        lambda x: Outputs.of(best - yields[tuple(np.rint(x).astype(int))]),
        0 * upper,
        upper,
        0.0,
        x0=generator(name, number).integers(yields.shape).astype(float),
        start_spread=0.0,
        typical_gap=float(best - np.median(yields)),
        integrality=np.ones(upper.size, dtype=bool),
        categorical=np.arange(upper.size) < categories,
    )


@cache
def _measured_yields():
    """By base, ligand, solvent, concentration and temperature."""
    with Path(os.environ[VARIABLE], _TABLE).open(newline="") as file:
        _, *labels, concentration, temperature, measured = zip(
            *[*csv.reader(file)][1:], strict=True
        )
    settings = [*labels, np.array(concentration, float), np.array(temperature, float)]
    places = [np.unique(column, return_inverse=True)[1] for column in settings]
    yields = np.full([column.max() + 1 for column in places], np.nan)
    yields[tuple(places)] = np.array(measured, float)
    return yields


def _arylation(number):
    return _case("arylation", _measured_yields(), 3, number)


def arylation():
    return [Problem("arylation", 5, _arylation, half="reporting")]


def _made_yields(choices, levels, rng):
    """Single effects and pairs on a logistic scale, with some choices that hardly work at all."""
    shape = choices + levels

    def along(values, *axes):
        return values.reshape([size if i in axes else 1 for i, size in enumerate(shape)])

    def profile(i):
        if i < len(choices):
            return rng.normal(size=shape[i])
        return rng.normal(size=2) @ np.linspace(-1, 1, shape[i]) ** np.array([[1], [2]])

    weights = rng.lognormal(-0.4, 0.5, len(shape))
    logits = np.full(shape, -1.8)
    for i, weight in enumerate(weights):
        logits += weight * along(profile(i), i)
        for j in range(i):
            pair = np.outer(profile(j), profile(i)) + np.outer(profile(j), profile(i))
            logits += 0.45 * np.sqrt(weight * weights[j]) * along(pair, j, i)
    logits -= 4 * along(rng.random(shape[0]) < 0.25, 0)
    # The best reaction gives 95%, whatever was drawn.
    clean = 100 * expit(logits * 3 / max(logits.max(), 3))
    return np.clip(clean + rng.normal(0, _SCATTER, shape) * (clean > _SCATTER), 0, 100)


def _made(name, choices, levels, number):
    yields = _made_yields(choices, levels, generator(name + " yields", number))
    return _case(name, yields, len(choices), number)


def made():
    problems = []
    for half, shapes in _SHAPES.items():
        for choices, levels in shapes:
            name = "reaction-" + "x".join(map(str, choices))
            build, size = partial(_made, name, choices, levels), len(choices + levels)
            problems.append(Problem(name, size, build, quick=not levels, half=half))
    return problems
