"""Rows marked keep_feasible: the objective is never called outside them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Status, minimize_esmf
from tests.support import Watched, both_presets, bowl, one_run, stop_at

INF = np.inf
both_ways = pytest.mark.parametrize("unrelaxable", ["projection", "barrier"])
WEIGHTS = LinearConstraint([1, 1, 1], 1, 1, keep_feasible=True)


def solve_closely(fun, x0, bounds, constraints, best, **options):
    """Get within 1e-3 of the value `best`, which the paper's preset is slow to better."""
    stop = stop_at(best + 1e-3, maxcv=1e-11)
    result = one_run(fun, x0, bounds, constraints, callback=stop, maxfev=3000, **options)
    assert best - 1e-9 <= result.fun <= best + 1e-3, result.message
    return result


@both_presets
@both_ways
@pytest.mark.parametrize("x0", [[0.1, 0.2], [3, 2.5]], ids=["inside", "outside"])
class TestTheObjectiveStaysInside:
    def test_linear_inequalities(self, x0, preset, unrelaxable):
        fun, matrix = Watched(bowl([2, 1])), np.array([[1, 1], [1, -1]])
        wedge = LinearConstraint(matrix, -INF, [1, 0.5], keep_feasible=True)
        solve_closely(fun, x0, [(-3, 3)] * 2, wedge, 2.125, preset=preset, unrelaxable=unrelaxable)
        assert all((matrix @ x <= [1, 0.5]).all() for x in fun.points)

    def test_weights_that_sum_to_one(self, x0, preset, unrelaxable):
        fun = Watched(bowl([0.9, 0.5, -0.4]))
        options = {"preset": preset, "unrelaxable": unrelaxable}
        solve_closely(fun, [*x0, 0.7], [(0, 1)] * 3, WEIGHTS, 0.24, **options)
        assert_allclose(fun.points.sum(axis=1), 1, rtol=0, atol=1e-11)
        assert fun.points.min() >= 0

    def test_a_nonlinear_row(self, x0, preset, unrelaxable):
        fun, radius = Watched(bowl([1.2, 0])), Watched(lambda x: x @ x)
        disc = NonlinearConstraint(radius, -INF, 1, keep_feasible=True)
        options = {"preset": preset, "unrelaxable": unrelaxable}
        result = solve_closely(fun, x0, [(-3, 3)] * 2, disc, 0.04, **options)
        assert all(x @ x <= 1 for x in fun.points)
        assert fun.calls <= radius.calls == result.nfev
        assert result.nfail == 0


@pytest.mark.parametrize(("preset", "nearest"), [("default", [0.6, 0.2]), ("paper", [1, 0])])
def test_a_start_outside_is_projected_in_l2_or_for_the_paper_in_l1(preset, nearest):
    row = LinearConstraint([1, 2], -INF, 1, keep_feasible=True)
    result = one_run(bowl(0), [1, 1], [(-2, 2)] * 2, row, preset=preset, maxfev=1)
    assert_allclose(result.x, nearest, atol=1e-9)


def test_keep_feasible_goes_by_row():
    fun = Watched(bowl(2))
    rows = LinearConstraint(np.eye(2), -INF, 1, keep_feasible=[True, False])
    result = one_run(fun, [3, 3], None, rows)
    assert_allclose(fun.points[0], [1, 3], atol=1e-9)
    assert fun.points[:, 0].max() <= 1
    assert_allclose(result.x, 1, atol=1e-5)


def test_other_constraints_are_called_inside_only_and_still_bind():
    spread = Watched(lambda x: x @ x)
    constraints = [NonlinearConstraint(spread, -INF, 0.5), WEIGHTS]
    result = one_run(lambda x: -x[0], [1, 1, 1], [(0, 1)] * 3, constraints)
    assert_allclose(spread.points.sum(axis=1), 1, rtol=0, atol=1e-11)
    assert_allclose(result.x, [2 / 3, 1 / 6, 1 / 6], atol=1e-3)


@pytest.mark.parametrize(
    "rows",
    [([[1, 1]] * 2, [1, -INF], [INF, 1]), ([[1, 1], [2, 2], [1, 1]], [1, 2, 1], [1, 2, 1])],
    ids=["opposed inequalities", "repeated equalities"],
)
def test_degenerate_rows_that_leave_a_line(rows):
    fun = Watched(bowl([1, 0.5]))
    result = one_run(fun, [3, 3], None, LinearConstraint(*rows, keep_feasible=True))
    assert_allclose(fun.points.sum(axis=1), 1, rtol=0, atol=1e-10)
    assert result.success, result.message
    assert_allclose(result.x, [0.75, 0.25], atol=1e-5)


def test_rows_that_leave_one_point():
    point = LinearConstraint([[1, 1], [1, -1]], [3, 1], [3, 1], keep_feasible=True)
    result = minimize_esmf(bowl(0), [0, 0], None, point, rng=1)
    assert result.success, result.message
    assert_allclose(result.x, [2, 1])
    assert result.nfev <= 20


def test_a_pinned_variable_counts_in_a_row():
    result = one_run(bowl([1, 0, 0.6]), [0, 0, 0], [(0, 1), (0.2, 0.2), (0, 1)], WEIGHTS)
    assert_allclose(result.x, [0.6, 0.2, 0.2], atol=1e-5)


@both_presets
@pytest.mark.parametrize(
    "rows",
    [([1, 1], 3, INF), ([1, 1], 3, 3), ([[1, 1]] * 2, [1, -INF], [INF, 0.5]), ([0, 0], 1, 2)],
)
def test_an_empty_unrelaxable_set_is_refused(rows, preset):
    empty = LinearConstraint(*rows, keep_feasible=True)
    with pytest.raises(ValueError, match=r"constraints: no point.*drop keep_feasible"):
        minimize_esmf(pytest.fail, [0, 0], [(0, 1)] * 2, empty, preset=preset)


def test_a_nonlinear_row_that_admits_nothing_is_infeasible_without_a_call():
    closed = NonlinearConstraint(lambda x: x @ x, -INF, -1, keep_feasible=True)
    result = minimize_esmf(pytest.fail, [1, 1], [(-2, 2)] * 2, closed, rng=1)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert result.maxcv == pytest.approx(1, abs=1e-3)
