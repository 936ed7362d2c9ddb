"""Problems that have several faults at once, as real programs do. Each is drawn by chance."""

import zlib
from dataclasses import replace

import numpy as np

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made import crashes
from tests.benchmarks.problems.made.bases import HALF_WIDTH, sized
from tests.benchmarks.problems.made.instance import catalogue

_BASES = [*sized("quadratic", 3, 6, 9), *sized("rosenbrock", 2, 4), *sized("exponential", 3, 5, 8)]


def _with_crashes(instance, rng):
    """Calls fail beyond a plane that passes near the optimum, or at some distance."""
    normal = rng.standard_normal(instance.lower.size)
    normal /= np.linalg.norm(normal)
    distance, failure = 10 ** rng.uniform(-1.5, 0.3), rng.choice([crashes.nan, crashes.huge])

    def fails(x):
        return normal @ (x - instance.best_point) > distance

    def distort(x, true):
        return failure(instance.distort(x, true), fails(x))

    while fails(x0 := instance.random_point(rng)):
        pass
    return replace(instance, distort=distort, x0=x0)


def _with_rounding(instance, rng):
    digits = rng.integers(5, 8)

    def distort(x, true):
        f, g, _ = instance.distort(x, true)
        f, *g = (float(f"{value:.{digits}g}") for value in (f, *g))
        return Outputs.of(f, g)

    return replace(instance, distort=distort)


def _with_jitter(instance, rng):
    """An inner solver's error in f, which is the same whenever a point is repeated."""
    size = instance.typical_gap * 10 ** rng.uniform(-9, -5)

    def distort(x, true):
        return true._replace(f=true.f + size * (zlib.crc32(x.tobytes()) / 2**31 - 1))

    return replace(instance, distort=distort)


def _with_unused_variables(instance, rng):
    used, count = instance.lower.size, int(rng.integers(1, 5))
    box = np.full(used + count, HALF_WIDTH)
    whole = instance.integrality
    return replace(
        instance,
        simulate=lambda x: instance.simulate(x[:used]),
        distort=lambda x, true: instance.distort(x[:used], true),
        lower=-box,
        upper=box,
        best_point=np.pad(instance.best_point, (0, count)),
        integrality=None if whole is None else np.pad(whole, (0, count)),
        x0=None if instance.x0 is None else np.append(instance.x0, rng.uniform(-3, 3, count)),
    )


def combined(base, rng):
    """Each trait is present in half of the instances."""
    optimum, whole = rng.uniform(-3, 3, base.variables), None
    if rng.random() < 0.5:
        whole = rng.permutation(base.variables) < rng.integers(1, base.variables // 2 + 1)
        optimum = np.where(whole, np.rint(optimum), optimum)
    smooth = replace(base.build(rng, optimum=optimum), integrality=whole).measured()
    instance = replace(smooth, distort=lambda x, true: true)
    for add in _with_jitter, _with_rounding, _with_crashes, _with_unused_variables:
        instance = add(instance, rng) if rng.random() < 0.5 else instance
    return instance


def problems():
    return [replace(each, quick=True) for each in catalogue({"combined": (combined, _BASES)})]
