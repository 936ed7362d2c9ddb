"""Problems with plateaus or jumps that the solver is not told about."""

from dataclasses import replace
from functools import partial

import numpy as np

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.bases import DESIGNS, LARGE, PLANTED
from tests.benchmarks.problems.made.instance import catalogue

_GRID = 0.5
_TREAD = 0.3


def rounded_inside(every, base, rng):
    """The function rounds every variable, or every other one, to a grid through the optimum."""
    smooth = base.build(rng)
    is_rounded = np.arange(base.variables) % every == 0

    def simulate(x):
        on_grid = smooth.best_point + _GRID * np.rint((x - smooth.best_point) / _GRID)
        return smooth.simulate(np.where(is_rounded, on_grid, x))

    return replace(smooth, simulate=simulate).measured()


def _three_digits(value):
    return float(f"{value:.2e}")


def three_digits(base, rng):
    def distort(x, true):
        return Outputs.of(_three_digits(true.f), [_three_digits(row) for row in true.g])

    return replace(base.build(rng), distort=distort)


def jumps(base, rng):
    """A staircase in f takes the place of the first limit, with the optimum at its foot.

    It rises twice as fast as the limit's multiplier, so no tread is as low as the optimum.
    """
    smooth = base.build(rng)
    riser = 2 * smooth.multipliers[0] * _TREAD

    def simulate(x):
        f, g, _ = smooth.simulate(x)
        return Outputs.of(f + riser * np.ceil(max(g[0], 0) / _TREAD), g[1:])

    return replace(smooth, simulate=simulate, multipliers=smooth.multipliers[1:]).measured()


def problems():
    return catalogue(
        {
            "rounded": (partial(rounded_inside, 1), PLANTED + LARGE[:1]),
            "half-rounded": (partial(rounded_inside, 2), PLANTED),
            "digits": (three_digits, PLANTED + DESIGNS),
            "jumps": (jumps, PLANTED + LARGE[1:]),
        }
    )
