"""Units and offsets change neither the answer nor, by much, its cost."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, NonlinearConstraint

from esmf import testproblems
from tests.support import cost_of, one_run, pass_rate, target_of

BEAM = testproblems.get("WBD")
CHANGES = [
    *({name: factor} for name in ("x_unit", "f_unit", "row_unit") for factor in (1e-6, 1e6)),
    {"x_unit": (1e6, 1, 1e-6, 1e3)},
    {"f_offset": 1e4},
    {"x_offset": 1e3},
]


@functools.cache
def solve_beam(seed, x_unit=1.0, f_unit=1.0, row_unit=1.0, f_offset=0.0, x_offset=0.0):
    """Return the design in the usual units, and the evaluations to reach it."""

    def usual(x):
        return x / x_unit - x_offset

    def fun(x):
        return f_unit * BEAM.fun(usual(x)) + f_offset

    def rows(x):
        return BEAM.constraints[0].fun(usual(x)) * [row_unit, 1, 1, 1, 1, 1]

    bounds = Bounds((BEAM.bounds.lb + x_offset) * x_unit, (BEAM.bounds.ub + x_offset) * x_unit)
    result = one_run(fun, None, bounds, NonlinearConstraint(rows, -np.inf, 0), rng=seed)
    assert (result.success, result.maxcv) == (True, 0), result.message
    return usual(result.x), cost_of(result, f_unit * target_of(BEAM) + f_offset)


@pytest.mark.parametrize("change", CHANGES, ids=str)
@pass_rate(1, of=3)
def test_the_welded_beam_in_other_units(change, seed):
    (design, cost), (usual_design, usual_cost) = solve_beam(seed, **change), solve_beam(seed)
    assert_allclose(design, usual_design, rtol=1e-4)
    assert cost <= 2 * usual_cost


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_without_bounds_the_start_gives_the_scale(unit):
    disc = NonlinearConstraint(lambda x: np.sum((x / unit) ** 2), -np.inf, 2)
    result = one_run(lambda x: np.sum(x / unit), [3 * unit, 2 * unit], None, disc)
    assert result.success, result.message
    assert_allclose(result.x / unit, -1, atol=1e-4)
