"""Every form of the start and the bounds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

from esmf import Status, minimize_esmf
from tests.support import Watched, both_presets, bowl, one_run

INF = np.inf


@pytest.mark.parametrize(
    ("bounds", "answer"),
    [
        (None, [-2, 3]),
        ([(0, 1), (0, 2)], [0, 2]),
        (np.array([[0, 1], [0, 2]]), [0, 2]),
        ([(0, 1)], [0, 1]),
        ([(0, None), (None, 2)], [0, 2]),
        ([(None, 1), (0, INF)], [-2, 3]),
        ([(None, None)] * 2, [-2, 3]),
        ([(np.array([0]), np.array([1])), (0, 2)], [0, 2]),
        ([(0.5, 0.5), (0, 9)], [0.5, 3]),
        ([(-1e20, 1e20)] * 2, [-2, 3]),
        (Bounds(0, 1), [0, 1]),
        (Bounds([0, -INF], [INF, 2]), [0, 2]),
        (Bounds([-1, 0], 2, keep_feasible=True), [-1, 2]),
        (Bounds(), [-2, 3]),
    ],
)
def test_each_form_of_bounds(bounds, answer):
    result = one_run(bowl([-2, 3]), [0.5, 0.5], bounds)
    assert result.success, result.message
    assert_allclose(result.x, answer, atol=1e-5)


def test_pairs_may_be_an_iterator():
    assert_array_equal(one_run(bowl(5), [0, 0], zip([0, 0], [1, 2], strict=True)).x, [1, 2])


@pytest.mark.parametrize("x0", [[1], (1,), 1, 1.0, np.array(1), np.ones(1, np.float32), [True]])
def test_each_form_of_start_is_the_first_point_as_float64(x0):
    fun = Watched(bowl(0.25))
    result = one_run(fun, x0)
    assert fun.points[0].tolist() == [1]
    assert fun.points.dtype == result.x.dtype == np.float64
    assert_allclose(result.x, [0.25], atol=1e-6)


def test_no_start_means_the_centre():
    assert_array_equal(one_run(bowl(0), None, [(0, 4), (-3, -1)], maxfev=1).x, [2, -2])


@both_presets
@pytest.mark.parametrize("unrelaxable", ["projection", "barrier"])
def test_a_start_outside_is_clipped_and_no_call_leaves_the_box(preset, unrelaxable):
    fun, row = Watched(bowl([-1, 0.3, 9])), Watched(lambda x: 5 - x.sum())
    lower, upper = [0.1, 0, -0.7], [0.3, 1, 0.7]
    options = {"preset": preset, "unrelaxable": unrelaxable, "maxfev": 2000}
    result = one_run(
        fun, [7, 0.5, -7], Bounds(lower, upper), {"type": "ineq", "fun": row}, **options
    )
    assert_array_equal(fun.points[0], [0.3, 0.5, -0.7])
    for points in (fun.points, row.points):
        assert ((lower <= points) & (points <= upper)).all()
    assert_allclose(result.x, [0.1, 0.3, 0.7], atol=1e-2)


def test_all_variables_pinned_cost_one_evaluation():
    result = minimize_esmf(bowl(0), [0, 0], [(1, 1), (2, 2)])
    assert (result.success, result.status, result.nfev) == (True, Status.EXHAUSTED, 1)
    assert result.fun == 5


def test_the_callers_arrays_are_left_alone():
    x0, bounds = np.array([9.0, 0.5]), Bounds(np.zeros(2), np.full(2, 1.5))
    one_run(bowl(0), x0, bounds, integrality=[True, False], maxfev=20)
    assert_array_equal([x0, bounds.lb, bounds.ub], [[9, 0.5], [0, 0], [1.5, 1.5]])


@pytest.mark.parametrize(
    ("x0", "bounds", "words"),
    [
        ([0, np.nan], None, r"x0\[1\] is nan; give a finite start"),
        ([INF], None, r"x0\[0\] is inf"),
        ([[0, 0], [0, 0]], None, r"x0 has shape \(2, 2\); give a flat list"),
        ([], None, r"x0 has shape \(0,\)"),
        (["1"], None, "x0 must be a real number"),
        ([1j], None, "x0 must be a real number"),
        ([0, None], None, "x0 must be a real number"),
        (None, None, "Give x0, or finite bounds"),
        (None, [(0, 1), (0, None)], "Give x0, or finite bounds"),
        ([0, 0], [(0, 1)] * 3, "bounds has limits for 3 variables, but x0 has 2"),
        ([0, 0], [(0, 1), (2, 1)], "bounds leaves no room at index 1.*lower limit first"),
        ([0], [(INF, INF)], "bounds leaves no room"),
        ([0], [(np.nan, 1)], "bounds has a NaN limit; use -inf or inf"),
        ([0], [], r"bounds must be.*\(low, high\) pairs"),
        ([0, 0], (0, 1), r"bounds must be.*\(low, high\) pairs"),
        ([0], [(0, 1, 2)], r"bounds must be.*\(low, high\) pairs"),
        ([0], [([0, 0], 1)], "bounds must hold one number"),
    ],
)
def test_a_bad_start_or_bound_is_named_with_its_cure(x0, bounds, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize_esmf(pytest.fail, x0, bounds)
