"""Integers, steps, logarithmic scales and categories."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Status, minimize_esmf, testproblems
from tests.support import Watched, both_presets, bowl, every_seed, one_run, pass_rate

INF = np.inf


def test_integer_bounds_are_rounded_inward_and_the_start_to_the_nearest():
    fun = Watched(bowl([-9, 9, 0.3]))
    bounds = [(-2.7, 40), (-40, 3.9), (-1, 1)]
    result = one_run(fun, [5.6, 0.4, 0.5], bounds, integrality=[True, True, False])
    assert_array_equal(fun.points[0], [6, 0, 0.5])
    assert not (fun.points[:, :2] % 1).any()
    assert_allclose(result.x, [-2, 3, 0.3], atol=1e-5)


@pytest.mark.parametrize("bounds", [None, [(-1000, 1000)]], ids=["open", "boxed"])
@pass_rate(2, of=4)
def test_the_search_does_not_freeze_below_one_step(bounds, seed):
    centre = np.array([17.3, -41.6, 5.2, 230.9])
    fun = Watched(bowl(centre))
    result = one_run(fun, np.zeros(4), bounds, integrality=True, sigma0=1e-6, rng=seed)
    with every_seed():
        assert fun.repeats == 0
    assert result.success, result.message
    assert_array_equal(result.x, centre.round())


def test_steps_count_from_the_lower_bound_or_else_from_zero():
    fun = Watched(bowl([9, 0.8, 0.123]))
    bounds = [(0.125, 2), (None, None), (0, 1)]
    result = one_run(fun, [1, 3.1, 0.5], bounds, steps=[0.25, 0.5, 0])
    assert not ((fun.points[:, :2] - [0.125, 0]) % [0.25, 0.5]).any()
    assert_allclose(result.x, [1.875, 1, 0.123], atol=1e-5)


def test_the_last_step_reaches_its_bound_despite_rounding():
    assert one_run(bowl(1), [0], [(0, 0.3)], steps=0.1).x[0] == 0.3


def test_a_log_scale_starts_at_the_geometric_centre_and_resolves_small_values():
    fun = Watched(lambda x: bowl([-10.5, 3])(np.log10(x)))
    result = one_run(fun, None, [(1e-12, 1), (1, 1e8)], log_scale=True)
    assert_allclose(fun.points[0], [1e-6, 1e4])
    assert ((fun.points >= [1e-12, 1]) & (fun.points <= [1, 1e8])).all()
    assert_allclose(result.x, [10**-10.5, 1e3], rtol=1e-4)


def test_an_integer_on_a_log_scale():
    fun = Watched(lambda x: np.log(x[0] / 37) ** 2)
    result = one_run(fun, None, [(1, 1e6)], log_scale=True, integrality=True)
    assert not (fun.points % 1).any()
    assert result.x[0] == 37


@pass_rate(1, of=4)
def test_categories_have_no_order(seed):
    # The best choice lies between the two worst, and each wants its own value of x[1].
    cost, wanted = [2, 3, 9, 0, 8, 1], [0.1, 0.9, 0.5, 0.7, 0.2, 0.3]
    fun = Watched(lambda x: cost[int(x[0])] + 10 * (x[1] - wanted[int(x[0])]) ** 2)
    result = minimize_esmf(fun, [0, 0], [(0, 5), (0, 1)], categorical=[True, False], rng=seed)
    with every_seed():
        assert set(fun.points[:, 0]) <= set(range(6))
    assert result.success, result.message
    assert_allclose(result.x, [3, 0.7], atol=1e-4)


@both_presets
@pytest.mark.parametrize("batch_size", [1, 7])
def test_a_small_space_is_used_up_once(preset, batch_size):
    fun = Watched(lambda x: np.sin(x @ [3, 5, 7]))
    kinds = {"integrality": [1, 0, 0], "steps": [0, 0.5, 0], "categorical": [0, 0, 1]}
    options = {"preset": preset, "batch_size": batch_size, "restarts": "budget", "maxfev": 500}
    result = one_run(fun, None, [(1, 4), (0, 1), (0, 2)], **kinds, **options)
    space = list(itertools.product([1, 2, 3, 4], [0, 0.5, 1], [0, 1, 2]))
    assert sorted(map(tuple, fun.points)) == space
    assert (result.success, result.status) == (True, Status.EXHAUSTED)
    assert result.fun == min(fun(np.array(x)) for x in space)


def test_a_used_up_space_with_no_feasible_point_is_infeasible():
    between = NonlinearConstraint(np.sum, 0.2, 0.8)
    result = minimize_esmf(np.sum, None, [(0, 1)] * 2, between, integrality=True, rng=1)
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert result.nfev <= 4


def test_integers_keep_a_keep_feasible_equality():
    fun = Watched(bowl([7.2, 1.1, 4.4]))
    ten = LinearConstraint([1, 1, 1], 10, 10, keep_feasible=True)
    result = minimize_esmf(fun, [0, 0, 0], [(0, 10)] * 3, ten, integrality=True, maxfev=30, rng=1)
    assert (fun.points.sum(axis=1) == 10).all()
    assert not (fun.points % 1).any()
    assert_array_equal(result.x, [6, 0, 4])


@pass_rate(1, of=5)
def test_the_pressure_vessel_in_sixteenths_of_an_inch(seed):
    vessel = testproblems.get("PVD")
    bounds = [(0.0625, 99 * 0.0625)] * 2 + [(10, 200)] * 2
    steps = [0.0625, 0.0625, 0, 0]
    result = minimize_esmf(
        vessel.fun, None, bounds, vessel.constraints, steps=steps, maxfev=200, rng=seed
    )
    assert (result.success, result.maxcv) == (True, 0)
    assert_array_equal(result.x[:2], [0.8125, 0.4375])
    assert result.fun == pytest.approx(6059.714, abs=1e-2)


def test_x_scale_sets_the_size_of_the_first_steps():
    fun = Watched(bowl(0))
    one_run(fun, [1, 1], x_scale=[1e-4, 1e4], maxfev=8, preset="paper")
    small, large = np.abs(fun.points - 1).max(axis=0)
    assert small < 1e-2 < 1e2 < large


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ([(0.2, 0.8)], {"integrality": True}, "integrality: no integer.*variable 0; widen"),
        (None, {"integrality": [True] * 3}, r"integrality has shape \(3,\)"),
        (None, {"steps": -1}, "steps must be 0"),
        (None, {"steps": 0.5, "integrality": True}, "whole for an integer variable"),
        ([(1, 2), (0, 1)], {"log_scale": True}, "log_scale: variable 1 needs a positive lower"),
        ([(1, 3)], {"log_scale": True, "categorical": True}, "cannot be categorical"),
        ([(0, INF)], {"categorical": True}, "categorical: give variable 0 the bounds"),
        ([(0, 1e4)], {"categorical": True}, "the limit is 5000"),
        (None, {"x_scale": [1, 0]}, "x_scale must be positive"),
        (
            [(1, 9)],
            {"log_scale": True, "constraints": LinearConstraint([1, 1], 0, 5, keep_feasible=True)},
            "State that row as a NonlinearConstraint",
        ),
    ],
)
def test_a_bad_kind_of_variable_is_named_with_its_cure(bounds, options, words):
    with pytest.raises(ValueError, match=words):
        minimize_esmf(pytest.fail, [1, 1], bounds, **options)
