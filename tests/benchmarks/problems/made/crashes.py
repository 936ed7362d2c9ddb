"""Problems with one or two hidden limits, beyond which the simulator fails. They bind."""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.bases import DESIGNS, LARGE, PLANTED
from tests.benchmarks.problems.made.instance import catalogue

HUGE = 1e20
_MOST_DRAWS = 20_000

# Each way of failing turns (the outputs less the hidden rows, whether it failed) into those shown.


def nan(outputs, failed):
    return outputs.failed() if failed else outputs


def huge(outputs, failed):
    return Outputs.of(HUGE, np.full_like(outputs.g, HUGE)) if failed else outputs


def flag(outputs, failed):
    return outputs._replace(g=np.append(outputs.g, float(failed)))


def _draw_start(instance, suits, rng):
    for draw in range(_MOST_DRAWS):
        # Some feasible sets are slivers, so the draws close in on the optimum, very slowly.
        reach = 0.9995**draw
        x = instance.best_point + reach * (instance.random_point(rng) - instance.best_point)
        if suits(instance.simulate(x).g):
            return x
    raise RuntimeError(f"found no start for {instance.name}")


def crashing(failure, start_fails, base, rng):
    count = int(rng.integers(1, 3)) if base.variables > 2 else 1
    smooth = base.build(rng, limits=count + (base.variables >= 6))
    binding = np.flatnonzero(smooth.simulate(smooth.best_point).g > -1e-5)
    hidden = rng.choice(binding, count, replace=False)

    def fails(g):
        return bool((g[hidden] > 0).any())

    def distort(x, true):
        return failure(true._replace(g=np.delete(true.g, hidden)), fails(true.g))

    x0 = _draw_start(smooth, fails if start_fails else lambda g: (g < 0).all(), rng)
    # No tolerance: a point just over the edge has crashed.
    return replace(smooth, distort=distort, x0=x0, max_violation=0.0)


def problems():
    members = {}
    for failure in (nan, huge, flag):
        for start, start_fails in (("good", False), ("bad", True)):
            bases = PLANTED + DESIGNS + (LARGE if (failure, start) == (nan, "good") else [])
            members[f"{failure.__name__}-{start}"] = partial(crashing, failure, start_fails), bases
    return catalogue(members)
