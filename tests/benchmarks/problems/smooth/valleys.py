"""Smooth sums of squares with no limits, in any number of variables. Solvers see only the sum.

All but the first two are from Moré, Garbow and Hillstrom, "Testing unconstrained optimization
software", ACM TOMS 7 (1981), with their starts.
"""

from functools import cache, partial

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import least_squares

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.made.instance import rotation
from tests.benchmarks.problems.problem import FIRST_NUMBER, Problem

SIZES = 8, 20, 40
#: A run has solved its problem once this share of the gap at its start is left.
LEFT = 1e-7


def _places(n):
    return np.arange(1, n + 1) / (n + 1)


@cache
def _ellipsoid_axes(n):
    return np.geomspace(1, 100, n)[:, None] * rotation(n, generator("ellipsoid", n))


def ellipsoid(x):
    return _ellipsoid_axes(x.size) @ (x - 1)


def chained_rosenbrock(x):
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


def paired_rosenbrock(x):
    return np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])


def powell(x):
    a, b, c, d = x.reshape(-1, 4).T
    return np.hstack([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def penalty_1(x):
    return np.append(1e-5**0.5 * (x - 1), x @ x - 0.25)


def penalty_2(x):
    grown, data = np.exp(x / 10), np.exp(np.arange(1, x.size + 1) / 10)
    small = np.append(grown[1:] + grown[:-1] - data[1:] - data[:-1], grown[1:] - np.exp(-0.1))
    return np.hstack([x[0] - 0.2, 1e-5**0.5 * small, np.arange(x.size, 0, -1) @ x**2 - 1])


def variably_dimensioned(x):
    total = np.arange(1, x.size + 1) @ (x - 1)
    return np.append(x - 1, [total, total**2])


def trigonometric(x):
    return x.size - np.cos(x).sum() + np.arange(1, x.size + 1) * (1 - np.cos(x)) - np.sin(x)


def brown(x):
    return np.append((x + x.sum() - x.size - 1)[:-1], x.prod() - 1)


def boundary_value(x):
    t = _places(x.size)
    return -np.diff(np.pad(x, 1), 2) + t[0] ** 2 * (x + t + 1) ** 3 / 2


def integral_equation(x):
    t = _places(x.size)
    green = np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))
    return x + t[0] / 2 * green @ (x + t + 1) ** 3


def broyden_tridiagonal(x):
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def broyden_banded(x):
    band = np.tri(x.size, k=1) - np.tri(x.size, k=-6) - np.eye(x.size)
    return x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))


def linear(x):
    return np.pad(x, (0, x.size)) - x.sum() / x.size - 1


def chebyquad(x):
    integrals = np.zeros(x.size)
    integrals[1::2] = 1 / (1 - np.arange(2, x.size + 1, 2) ** 2)
    return chebvander(2 * x - 1, x.size).mean(0)[1:] - integrals


def _repeating(*pattern):
    return lambda n: np.resize(np.array(pattern, dtype=float), n)


def _arch(n):
    return _places(n) * (_places(n) - 1)


_STARTS = {
    "tuning": {
        ellipsoid: _repeating(0),
        chained_rosenbrock: _repeating(0),
        powell: _repeating(3, -1, 0, 1),
        penalty_1: lambda n: np.arange(1.0, n + 1),
        brown: _repeating(0.5),
        integral_equation: _arch,
        broyden_tridiagonal: _repeating(-1),
    },
    "reporting": {
        paired_rosenbrock: _repeating(-1.2, 1),
        penalty_2: _repeating(0.5),
        variably_dimensioned: lambda n: 1 - np.arange(1, n + 1) / n,
        trigonometric: lambda n: np.full(n, 1 / n),
        boundary_value: _arch,
        broyden_banded: _repeating(-1),
        linear: _repeating(1),
        chebyquad: _places,
    },
}


def _case(name, residuals, x0, number):
    """The first run of a half has the usual start, and the others lie within a tenth of it."""
    if number not in FIRST_NUMBER.values():
        x0 = x0 + (abs(x0).mean() or 1) * generator(name, number).uniform(-0.1, 0.1, x0.size)

    def simulate(x):
        return Outputs.of(np.square(residuals(x)).sum())

    best = simulate(least_squares(residuals, x0, xtol=1e-15, ftol=1e-15, gtol=1e-15).x).f
    gap, open_end = simulate(x0).f - best, np.full(x0.size, np.inf)
    return Case(name, simulate, -open_end, open_end, best, 0.0, LEFT * gap, x0=x0, start_spread=0.0)


def problems(size):
    return [
        Problem(name, size, partial(_case, name, residuals, start(size)), quick=True, half=half)
        for half, starts in _STARTS.items()
        for residuals, start in starts.items()
        for name in [f"{residuals.__name__.replace('_', '-')}-{size}"]
    ]
