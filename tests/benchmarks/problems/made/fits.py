"""Curve fits and filter designs, whose residuals a solver may see one by one.

Each function is analytic, so that the judge gets exact Jacobians from complex steps.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

RULES = {
    "squares": lambda r: float(r @ r),
    "abs": lambda r: float(np.abs(r).sum()),
    "max_abs": lambda r: float(np.abs(r).max()),
}


class Fit(NamedTuple):
    residuals: Callable
    lower: np.ndarray
    upper: np.ndarray
    x0: np.ndarray
    #: A point near the best one.
    truth: np.ndarray


def _decays(t, x):
    return x[0] * np.exp(-8 * x[1] * t) + x[2] * np.exp(-x[3] * t)


def _oscillator(t, x):
    return x[0] * np.exp(-2 * x[1] * t) * np.cos(5 * x[2] * t + x[3]) + x[4]


def _rational(t, x):
    return (x[0] - 6 * x[1] * t + 9 * x[2] * t**2) / (1 + x[3] * t + 20 * x[4] * t**4)


def _peaks(t, x):
    heights, shifts, widths = x[2:].reshape(3, -1, 1)
    places = np.arange(len(heights))[:, None] + 0.5 + (shifts - 1) / 2
    return (
        x[0]
        + x[1] * t
        + (3 * heights * np.exp(-(((t * len(heights) - places) * 3 / widths) ** 2))).sum(0)
    )


def _curve(model, size, points):
    def build(rng):
        t, truth = np.linspace(0, 1, points), rng.uniform(0.7, 1.4, size)
        data = model(t, truth) + 0.01 * rng.standard_normal(points)
        lower, upper, x0 = np.full(size, 0.2), np.full(size, 2.2), rng.uniform(0.6, 1.6, size)
        return Fit(lambda x: model(t, x) - data, lower, upper, x0, truth)

    return build


def _bands(rng, points, transition):
    edge = rng.uniform(0.3, 0.5)
    angles = np.append(
        np.linspace(0, edge, points // 2), np.linspace(edge + transition, 1, points // 2)
    )
    return np.pi * angles, 1.0 * (angles <= edge)


def _fir(size):
    """A low-pass filter with linear phase."""

    def build(rng):
        angles, wanted = _bands(rng, 8 * size, 0.12)
        table, ones = np.cos(np.outer(angles, np.arange(size))), np.ones(size)
        return Fit(
            lambda x: table @ x - wanted, -ones, ones, rng.uniform(-0.2, 0.2, size), 0 * ones
        )

    return build


def _iir(sections):
    """The squared gain of biquads in series, each with its poles and the angle of its zeros."""

    def build(rng):
        angles, wanted = _bands(rng, 60, 0.2)
        edge = angles[wanted > 0].max()

        def squared_distances(radius, angle):
            return np.prod(
                [1 + radius**2 - 2 * radius * np.cos(angles + s * angle) for s in (1, -1)], 0
            )

        def residuals(x):
            parts = [
                squared_distances(1, z) / squared_distances(r, a)
                for r, a, z in x[1:].reshape(-1, 3)
            ]
            gain = np.prod(parts, 0)
            return x[0] * gain / gain[0] - wanted

        spread = np.linspace(0, 1, sections)
        truth = np.append(
            1, np.transpose([0.5 + 0.3 * spread, edge * (0.6 + 0.45 * spread), 2.9 - 0.7 * spread])
        )
        lower, upper = (
            np.append(0.5, [0.1, 0.1, 1.5] * sections),
            np.append(1.5, [0.95, 2, 3.1] * sections),
        )
        return Fit(residuals, lower, upper, truth * rng.uniform(0.95, 1.05, truth.size), truth)

    return build


CURVES = {
    "decays-4": _curve(_decays, 4, 30),
    "oscillator-5": _curve(_oscillator, 5, 50),
    "rational-5": _curve(_rational, 5, 40),
    "peaks-8": _curve(_peaks, 8, 60),
    "peaks-14": _curve(_peaks, 14, 100),
    "peaks-20": _curve(_peaks, 20, 150),
}
FILTERS = {"fir-10": _fir(10), "fir-20": _fir(20), "iir-7": _iir(2)}


def build(name, number):
    return (CURVES | FILTERS)[name](np.random.default_rng([zlib.crc32(name.encode()), number]))


def limits(fit):
    """Two curved rows, which cut the best fit off."""
    n, centre = fit.truth.size, fit.truth + 0.2 * np.cos(np.arange(fit.truth.size))
    product = np.prod(fit.truth[:3])
    return lambda x: np.array([((x - centre) ** 2).sum() / n - 0.012, np.prod(x[:3]) - product])


def _jacobian(function, x):
    return np.transpose([function(x + 1e-30j * each).imag * 1e30 for each in np.eye(x.size)])


def polished(fit, rule, x, rows=None):
    """Return the value of the local optimum nearest to x, by SLSQP on a smooth equivalent."""
    n, residuals = x.size, fit.residuals(x)
    carriers = {"squares": np.empty((len(residuals), 0)), "abs": np.eye(len(residuals))}
    carriers = carriers.get(rule, np.ones((len(residuals), 1)))
    unit = RULES[rule](residuals)

    def fun(z):
        return (z[n:].sum() if carriers.size else (fit.residuals(z) ** 2).sum()) / unit

    def inside(z):
        r, tops = fit.residuals(z[:n]), carriers @ z[n:]
        parts = [tops - r, tops + r] * bool(carriers.size) + ([-rows(z[:n])] if rows else [])
        return np.concatenate([np.ones(1), *parts])

    z = np.append(x, (carriers.T * np.abs(residuals)).max(1))
    z = optimize.minimize(
        fun,
        z,
        jac=lambda z: _jacobian(fun, z),
        method="SLSQP",
        bounds=[*zip(fit.lower, fit.upper, strict=True)] + [(0, None)] * (z.size - n),
        constraints={"type": "ineq", "fun": inside, "jac": lambda z: _jacobian(inside, z)},
        options={"ftol": 1e-14, "maxiter": 100},
    ).x[:n]
    return RULES[rule](fit.residuals(z)) if not rows or rows(z).max() < 1e-9 else np.inf
