"""What the peers have in common: scaling, restarts, and stand-ins for constraints."""

import functools
import warnings
from contextlib import suppress

import numpy as np
from scipy import optimize

from tests.benchmarks.harness import cache
from tests.benchmarks.harness.meter import RunOver

_ABOVE_ANY_OBJECTIVE = 1e30


def on_lattice(case, x):
    return x if case.integrality is None else np.where(case.integrality, np.rint(x), x)


def worst_if_failed(values):
    return np.where(np.isnan(values), np.inf, values)


def feasible_first(outputs):
    """One number that ranks feasible points by f, then the rest by violation, then failures."""
    violation = np.maximum(outputs.relaxed(), 0).sum()
    if not np.isfinite([outputs.f, violation]).all():
        return _ABOVE_ANY_OBJECTIVE**3
    return _ABOVE_ANY_OBJECTIVE * (1 + violation) if violation else outputs.f


class UnitBox:
    """A meter's problem in variables that run from 0 to 1 across the case's box."""

    def __init__(self, meter, *, clip=True):
        self.meter = meter
        self._limits = (meter.case.lower, meter.case.upper) if clip else (-np.inf, np.inf)
        self._origin, far_corner = meter.case.box
        self._width = far_corner - self._origin
        self.bounds = optimize.Bounds(self.scale(meter.case.lower), self.scale(meter.case.upper))
        self.constraint = optimize.NonlinearConstraint(self.relaxed, -np.inf, 0)

    def scale(self, x):
        return (x - self._origin) / self._width

    def unscale(self, z):
        # Rounding must not push a point on a bound outside it.
        return on_lattice(self.meter.case, np.clip(self._origin + z * self._width, *self._limits))

    def outputs(self, z):
        return self.meter.outputs(self.unscale(z))

    def fun(self, z):
        return self.meter.fun(self.unscale(z))

    def relaxed(self, z):
        return self.meter.relaxed(self.unscale(z))


def restarted(solve_once):
    """Turn ``solve_once(meter, x0, rng, restart)`` into a solver that spends the whole budget."""

    @functools.wraps(solve_once)
    def solver(meter, x0, seed):
        rng = np.random.default_rng(seed)
        restart = 0
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            while not meter.is_over:
                spent = meter.evaluations
                solve_once(meter, x0, rng, restart)
                if meter.evaluations == spent and meter.case.integrality is not None:
                    return  # a small lattice can run out of new points before the budget does
                x0 = rng.uniform(*meter.case.box)
                restart += 1

    return solver


def remembered(solve):
    """Spare a solver that ignores the budget from finding the start of a longer run again."""

    @functools.wraps(solve)
    def solver(meter, x0, seed):
        path = cache.folder() / "paths" / solve.__name__ / f"{meter.case.name}_{seed}.json"
        if path.exists() and (known := cache.read(path))["budget"] >= meter.budget:
            for x in known["points"]:
                meter.outputs(x)
            return
        with suppress(RunOver):
            solve(meter, x0, seed)
        cache.write(path, {"budget": meter.budget, "points": [x.tolist() for x, _ in meter.calls]})

    return solver
