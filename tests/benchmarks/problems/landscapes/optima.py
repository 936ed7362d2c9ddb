"""Exact functions, most with several optima. Each belongs to one half, with all its instances."""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.problems import coco
from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.landscapes import classics
from tests.benchmarks.problems.landscapes.known import generator, solved
from tests.benchmarks.problems.made.instance import Instance
from tests.benchmarks.problems.problem import Problem

_WAVES = 150
# COCO's function and its variables. Functions from 15 on have several optima, as have 3 and 4.
_BBOB = {
    "tuning": ((3, 2), (7, 3), (9, 5), (15, 5), (17, 10), (19, 3), (21, 5), (23, 2)),
    "reporting": ((4, 3), (8, 2), (14, 5), (16, 2), (18, 5), (20, 3), (22, 5), (24, 2), (10, 10)),
}
_MIXINT = {"tuning": ((3, 5), (21, 5)), "reporting": ((18, 5), (22, 5))}
# The variables of a draw from a Gaussian process, and its typical length in widths of the box.
_DRAWS = {"tuning": ((2, 0.15), (3, 0.3), (6, 0.5)), "reporting": ((2, 0.2), (4, 0.35), (7, 0.6))}
# A classic, and the count of variables among which its own are hidden.
_HIDDEN = {"tuning": (("hartmann-3", 8),), "reporting": (("camel", 8),)}
_MANY = 30
_CLASSICS = {"tuning": classics.TUNING, "reporting": classics.REPORTING}


def shifted(classic, name, number):
    """A classic in a random part of its box, so that no optimum is at the centre."""
    rng, optimum = generator(name, number), np.array(classic.optimum, dtype=float)
    cuts = rng.uniform(0, 0.4, (2, optimum.size))
    lower, upper = (
        end + cut * (optimum - end)
        for end, cut in zip((classic.lower, classic.upper), cuts, strict=True)
    )
    return solved(name, classic.fun, classic.limits, lower, upper, rng, optimum=optimum)


def hidden(classic, size, name, number):
    """A classic among variables that have no effect."""
    inner, rng = shifted(classic, name, number), generator(f"{name} places", number)
    used = rng.permutation(size)[: inner.lower.size]
    lower, upper, optimum = np.zeros(size), np.ones(size), np.zeros(size)
    lower[used], upper[used], optimum[used] = inner.lower, inner.upper, inner.best_point
    return solved(name, lambda x: classic.fun(x[used]), None, lower, upper, rng, optimum=optimum)


def draw(size, length, name, number):
    """A draw from a Matérn 5/2 process, as a sum of waves from its spectrum."""
    rng = generator(name, number)
    frequencies = rng.standard_normal((_WAVES, size)) / np.sqrt(rng.chisquare(5, (_WAVES, 1)) / 5)
    frequencies /= length * 2 ** rng.uniform(-0.5, 0.5, size)
    phases, heights = rng.uniform(0, 2 * np.pi, _WAVES), rng.standard_normal(_WAVES)

    def fun(x):
        return np.cos(x.T @ frequencies.T + phases) @ heights / np.sqrt(_WAVES / 2)

    return solved(name, fun, None, np.zeros(size), np.ones(size), rng)


def from_coco(suite, function, size, name, number):
    problem, optimum = coco.unconstrained(suite, function, size, number + 1)
    whole = np.arange(size) < problem.number_of_integer_variables
    instance = Instance(
        name,
        lambda x: Outputs.of(problem(x)),
        np.array(problem.lower_bounds),
        np.array(problem.upper_bounds),
        float(problem(optimum)),
        best_point=optimum,
        integrality=whole if whole.any() else None,
    )
    return replace(instance.measured(), x0=instance.random_point(generator(name, number)))


def _members(half):
    for name, classic in _CLASSICS[half].items():
        yield name, len(classic.optimum), partial(shifted, classic)
    for name, size in _HIDDEN[half]:
        yield f"{name}-among-{size}", size, partial(hidden, _CLASSICS[half][name], size)
    for size, length in _DRAWS[half]:
        yield f"draw-{size}-{length}", size, partial(draw, size, length)
    for suite, table in ("bbob", _BBOB), ("bbob-mixint", _MIXINT):
        for function, size in table[half]:
            yield f"{suite}-f{function}-{size}", size, partial(from_coco, suite, function, size)


def problems():
    return [
        Problem(name, size, partial(build, name), quick=True, half=half)
        for half in _CLASSICS
        for name, size, build in _members(half)
    ]


def few_among_many():
    chosen = {"tuning": ("hartmann-3", "levy", "branin"), "reporting": ("hartmann-6",)}
    return [
        Problem(name, _MANY, partial(hidden, _CLASSICS[half][inner], _MANY, name), True, half=half)
        for half, names in chosen.items()
        for inner in names
        for name in [f"{inner}-among-{_MANY}"]
    ]
