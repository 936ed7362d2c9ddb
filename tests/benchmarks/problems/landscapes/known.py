"""Turns a cheap function into a problem with a known optimum, by brute force."""

import zlib
from dataclasses import replace

import numpy as np
from scipy import optimize

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.instance import Instance

_SAMPLES, _DESCENTS = 20_000, 12


def generator(name, number):
    return np.random.default_rng([zlib.crc32(name.encode()), number, 3])


def polished(fun, limits, x, lower, upper, whole):
    """The end of a descent from `x` in the variables that are not `whole`, if that is better."""
    bounds = optimize.Bounds(np.where(whole, x, lower), np.where(whole, x, upper))
    inside = [{"type": "ineq", "fun": lambda z: -limits(z) - 1e-9}] if limits else []
    if not whole.all():
        options = {"ftol": 1e-12, "maxiter": 200}
        end = optimize.minimize(
            fun, x, method="SLSQP", bounds=bounds, constraints=inside, options=options
        ).x
        if fun(end) < fun(x) and not (limits and limits(end).max() > 0):
            return end
    return x


def solved(name, fun, limits, lower, upper, rng, *, whole=None, optimum=None):
    """The instance of `fun` under `limits` <= 0. Both take one point, or one in each column.

    Its optimum is the best end of descents from the lowest of many random points, or from the
    rough `optimum` if that is given.
    """
    whole = np.zeros(lower.size, dtype=bool) if whole is None else whole
    if optimum is None:
        # A tenth of the coordinates land on a bound, where optima often are.
        points = lower + (upper - lower) * rng.uniform(-0.05, 1.05, (_SAMPLES, lower.size))
        points = np.where(whole, np.rint(points), points).clip(lower, upper)
        points = points[(limits(points.T) <= 0).all(0)] if limits else points
        starts = points[np.argsort(fun(points.T))[: 4 * _DESCENTS : 4]]
    else:
        starts = [optimum]
    best = min((polished(fun, limits, x, lower, upper, whole) for x in starts), key=fun)
    instance = Instance(
        name,
        lambda x: Outputs.of(fun(x), limits(x) if limits else ()),
        lower,
        upper,
        float(fun(best)),
        best_point=best,
        integrality=whole if whole.any() else None,
    )
    return replace(instance.measured(), x0=instance.random_point(rng))
