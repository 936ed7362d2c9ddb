"""The smooth problems that the made families start from.

A planted base is a rotated shape with its minimum at a random point. Convex limits pass through
that point, and the objective is tilted against them, so that they bind. The tilt is positive
wherever the limits hold, which makes that point the global optimum even if the shape is not convex.

A design base is one of `esmf.testproblems`. Its optimum may lie on a bound, so it is not rotated:
its variables are shuffled and mirrored, and its box is drawn anew around the optimum.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.instance import Instance, rotation
from tests.benchmarks.problems.smooth.sets import packaged_case

HALF_WIDTH = 5.0
_DESIGN_OPTIMA = {
    "G9": (2.33049934, 1.95137235, -0.4775412, 4.36572631, -0.62448704, 1.03813112, 1.59422669),
    "TCS": (0.0516890247, 0.356716865, 11.289017),
    "WBD": (0.20572964, 3.47048867, 9.03662391, 0.20572964),
    "wing": (44.170231, 6.74664404, 0.28, 3.0, 0.721486594, 4.02771973, 0.3),
}


class Base(NamedTuple):
    shape: str
    variables: int

    def __str__(self):
        return self.shape if self.is_design else f"{self.shape}-{self.variables}"

    @property
    def is_design(self):
        return self.shape in _DESIGN_OPTIMA

    def build(self, rng, **planting):
        return design(self.shape, rng) if self.is_design else planted(self, rng, **planting)


def sized(shape, *sizes):
    return [Base(shape, size) for size in sizes]


DESIGNS = [Base(name, len(point)) for name, point in _DESIGN_OPTIMA.items()]
PLANTED = [*sized("quadratic", 2, 5, 10), *sized("rosenbrock", 2, 4), *sized("exponential", 3, 8)]
LARGE = [*sized("quadratic", 20), *sized("exponential", 20)]


def residuals(base, rng):
    """A map of the offset from the optimum whose entries all vanish there, and nowhere else."""
    size = base.variables
    turn = rotation(size, rng)
    if base.shape == "rosenbrock":

        def valley(offset):
            z = 1 + 0.4 * turn @ offset
            return np.concatenate([10 * (z[1:] - z[:-1] ** 2), 1 - z[:-1]])

        return valley
    # Twice as many rows as variables, as in a fit. Their squares have a condition number of 100.
    rows = np.sqrt(2) * rotation(2 * size, rng)[:, :size] * np.geomspace(0.1, 1, size) @ turn
    if base.shape == "quadratic":
        return lambda offset: rows @ offset
    return lambda offset: np.expm1(0.5 * rows @ offset)


def sum_of_squares(residual, offset):
    return residual @ residual


def planted(base, rng, *, limits=None, combine=sum_of_squares, optimum=None):
    """Build a base whose shape is ``combine(residuals, offset)``, with that many binding limits."""
    size = base.variables
    limits = max(size // 2, 1) if limits is None else limits
    optimum = rng.uniform(-3, 3, size) if optimum is None else optimum
    residual = residuals(base, rng)
    # Leaning every normal the same way leaves the feasible set a roomy interior.
    normals = rng.standard_normal((limits, size)) + 0.7 * rng.standard_normal(size)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    bends = rng.standard_normal((limits, 2, size)) / np.sqrt(size)

    offsets = rng.uniform(-HALF_WIDTH, HALF_WIDTH, (100, size)) - optimum
    usual_shape = np.median([combine(residual(offset), offset) for offset in offsets])
    # The pull of the limits is then a tenth to a third of the shape, at a typical point.
    multipliers = rng.uniform(0.05, 0.15, limits) / np.sqrt(max(limits, 1))
    tilt = -multipliers @ normals
    scale = 10 ** rng.uniform(-1, 2)
    best_value = scale * rng.uniform(-1, 1)

    def simulate(x):
        offset = x - optimum
        bent = bends @ offset
        curve = bent**2 / 2 if base.shape == "quadratic" else np.sqrt(1 + 4 * bent**2) - 1
        height = combine(residual(offset), offset) / usual_shape + tilt @ offset
        return Outputs.of(best_value + scale * height, normals @ offset + 0.08 * curve.sum(axis=1))

    box = np.full(size, HALF_WIDTH)
    instance = Instance(
        str(base),
        simulate,
        -box,
        box,
        best_value,
        best_point=optimum,
        multipliers=scale * multipliers,
    )
    return _in_typical_units(instance)


def design(name, rng):
    original, optimum = packaged_case(name), np.array(_DESIGN_OPTIMA[name])
    size = optimum.size
    low, high = (
        optimum + rng.uniform(0.2, 0.6, size) * (end - optimum)
        for end in (original.lower, original.upper)
    )
    order, signs = rng.permutation(size), rng.choice([-1.0, 1.0], size)
    back = np.argsort(order)
    lower, upper = np.sort([signs * low[order], signs * high[order]], axis=0)
    instance = Instance(
        name,
        lambda x: original.simulate((signs * x)[back]),
        lower,
        upper,
        original.best_value,
        best_point=signs * optimum[order],
    )
    return _in_typical_units(instance)


def _in_typical_units(instance):
    """Divide each limit by its typical size, so that one tolerance and one noise suit them all."""
    _, sizes = instance.typical_outputs()

    def simulate(x):
        outputs = instance.simulate(x)
        return outputs._replace(g=outputs.g / sizes)

    multipliers = None if instance.multipliers is None else instance.multipliers * sizes
    return replace(instance, simulate=simulate, multipliers=multipliers).measured()
