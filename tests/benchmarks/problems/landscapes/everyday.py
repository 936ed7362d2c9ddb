"""Ordinary noisy experiments in one to four variables, whose responses are no parabola.

Every number gives another function. Those of the reporting half also draw on three responses
that the tuning half never has.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.problems.landscapes.known import generator, solved
from tests.benchmarks.problems.problem import FIRST_NUMBER, Problem

LEAST_NOISE, MOST_NOISE = 0.003, 0.08
#: The breadth of the responses, and the trials for each count of variables.
ORDINARY = 1.7, {1: (30, 45, 70), 2: (40, 60, 100), 3: (100, 150), 4: (150,)}
SHARP = 1.0, {1: (30, 50), 2: (40, 80), 3: (60, 100), 4: (80, 150)}
_WIDTHS = (1, 2, 5, 8, 10, 20, 50, 100, 200)
_CHOICES = 3

# Each response draws a function of t in [0, 1] whose best value is about one.


def _bump(t, centre, width):
    return np.exp(-(((t - centre) / width) ** 2) / 2)


def peak(rng, breadth):
    return partial(_bump, centre=rng.uniform(0.1, 0.9), width=breadth * rng.uniform(0.07, 0.25))


def rise_and_decay(rng, breadth):
    top, power = rng.uniform(0.08 * breadth, 0.5), rng.integers(1, 3)
    return lambda t: (t / top * np.exp(1 - t / top)) ** power


def saturation(rng, breadth):
    half, cost = rng.uniform(0.04 * breadth, 0.3), rng.uniform(0.2, 0.7)
    return lambda t: 1.6 * t / (half + t) - cost * t


def resonance(rng, breadth):
    centre, damping = rng.uniform(0.2 * breadth, 0.8), rng.uniform(0.15 * breadth, 0.45)
    return lambda t: damping / np.hypot(1 - (t / centre) ** 2, damping * t / centre)


def two_peaks(rng, breadth):
    centres = rng.permutation([rng.uniform(0.1, 0.35), rng.uniform(0.6, 0.9)])
    widths, lesser = rng.uniform(0.07 * breadth, 0.15, 2), rng.uniform(0.5, 0.85)
    return lambda t: _bump(t, centres[0], widths[0]) + lesser * _bump(t, centres[1], widths[1])


def window(rng, breadth):
    on, length, sharpness = (
        rng.uniform(0.1, 0.5),
        rng.uniform(0.2, 0.4),
        rng.uniform(10, 25 / breadth),
    )
    return lambda t: (np.tanh(sharpness * (t - on)) - np.tanh(sharpness * (t - on - length))) / 2


def ringing(rng, breadth):
    waves, decay = rng.uniform(1.2, 2.5) / breadth, rng.uniform(0.8, 2.5)
    return lambda t: (1 - np.exp(-decay * t) * np.cos(2 * np.pi * waves * t)) / 1.6


def tent(rng, breadth):
    top, slopes = rng.uniform(0.15, 0.85), rng.uniform(1, 4 / breadth, 2)
    return lambda t: np.maximum(1 - np.maximum(slopes[0] * (top - t), slopes[1] * (t - top)), 0)


RESPONSES = (peak, rise_and_decay, saturation, resonance, two_peaks)
UNSEEN_RESPONSES = (window, ringing, tent)


def _yield(responses, rng):
    """A sum or a product of the `responses`, as a function of the columns of t."""
    weights, floors = rng.uniform(0.5, 1, len(responses)), rng.uniform(0, 0.3, len(responses))
    if rng.random() < 0.5:
        return lambda t: sum(w * each(v) for w, each, v in zip(weights, responses, t, strict=True))
    return lambda t: np.prod(
        [floor + each(v) for floor, each, v in zip(floors, responses, t, strict=True)], axis=0
    )


def experiment(kind, size, breadth, name, number):
    rng = generator(name, number)
    kinds = RESPONSES + UNSEEN_RESPONSES * (number >= FIRST_NUMBER["reporting"])
    responses = [kinds[i](rng, breadth) for i in rng.integers(len(kinds), size=size)]
    width = rng.choice(_WIDTHS, size).astype(float)
    lower = width * rng.choice([0, 0, 0, 0.2, 0.5], size)
    whole = (np.arange(size) == size - 1) & (kind in ("integer", "category"))
    if kind == "integer":
        lower[-1], width[-1] = 1, rng.integers(5, 16)
    shifts = np.zeros((_CHOICES, size, 1))
    if kind == "category":  # Each choice has a worth of its own, and moves the other optima.
        lower[-1], width[-1], worths = 0, _CHOICES - 1, rng.permutation([1, 0.75, 0.5])
        responses[-1] = lambda t: worths[np.rint(t * (_CHOICES - 1)).astype(int)]
        shifts[:, :-1] = rng.uniform(0, 0.15, (_CHOICES, size - 1, 1))
    gain, unit, offset = _yield(responses, rng), 10 ** rng.uniform(-1, 2), rng.choice([0, 1, 3])

    def shares(x):
        return ((x.T - lower) / width).T

    def fun(x):
        choice = np.rint(x[-1]).astype(int) if kind == "category" else np.zeros_like(x[0], int)
        return -unit * (offset + gain(shares(x) + shifts[choice, :, 0].T))

    prices, allowance = rng.dirichlet(np.full(size, 3)), rng.uniform(0.25, 0.45)

    def cost(x):
        return np.array([prices @ shares(x) ** 1.5 - allowance])

    upper = lower + width
    case = solved(name, fun, cost if kind == "limit" else None, lower, upper, rng, whole=whole)
    worst = max(fun(case.random_point(rng)) for _ in range(200))
    level = LEAST_NOISE * (MOST_NOISE / LEAST_NOISE) ** rng.random()
    deviation = level * (worst - case.best_value)
    starts = lower, np.where(rng.random(size) < 0.5, lower, upper), lower + width / 2, case.x0
    x0 = starts[rng.integers(len(starts))]

    def sample(x, draws):
        true = case.simulate(x)
        return true._replace(f=true.f + deviation * draws.standard_normal())

    return replace(
        case,
        x0=np.where(whole, np.rint(x0), x0),
        sample=sample,
        deviation=deviation,
        categorical=whole if kind == "category" else None,
    )


def problems(breadth, budgets):
    members = [("plain", size, budget) for size in budgets for budget in budgets[size]]
    for kind in "limit", "integer", "category":
        members += [(kind, 2, budgets[2][-2]), (kind, 3, budgets[3][-1])]
    return [
        Problem(name, size, partial(experiment, kind, size, breadth, name), True, budget=budget)
        for kind, size, budget in members
        for name in [f"{kind}-{size}-{budget}"]
    ]
