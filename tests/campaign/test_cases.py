"""Problems on which established solvers have failed their users, with default options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import Status, minimize_esmf
from tests.support import Watched, bowl, every_seed, pass_rate, two_seeds

pytestmark = pytest.mark.filterwarnings("error")

EQ_TOL = 1e-4


def assert_solved(result, value, within, maxcv=0.0):
    with every_seed():
        assert result.maxcv <= max(maxcv, 1e-8) or not result.success
    assert result.success, result.message
    assert result.fun == pytest.approx(value, abs=within)
    assert result.maxcv <= maxcv


@pass_rate(1, of=3)
def test_no_success_at_an_infeasible_or_flat_point(seed):
    def rate(x):
        return -np.log1p(x[0]) / (1 + 1e4 * x[1]) - np.log1p(x[2]) / (1 + 1e4 * x[3])

    share = {"type": "eq", "fun": lambda x: x[0] + x[2] - 1}
    result = minimize_esmf(rate, [0.5] * 4, [(0, 1)] * 4, share, maxfev=400, rng=seed)
    assert_solved(result, -2 * np.log(1.5), within=EQ_TOL, maxcv=EQ_TOL)
    assert_allclose(result.x, [0.5, 0, 0.5, 0], atol=1e-3)


@pass_rate(3, of=5)
def test_no_success_at_a_maximum(seed):
    total = {"type": "eq", "fun": lambda x: x[0] + x[1] - 5}
    result = minimize_esmf(np.prod, [0, 0], [(0, 100), (0, 5)], total, rng=seed)
    assert_solved(result, 0, within=1e-6, maxcv=EQ_TOL)


@pass_rate(1, of=4)
def test_tiny_scales(seed):
    times, truth = np.linspace(1, 2, 100), [1.2e-8, 1.4, 0.11]

    def peak(p):
        with np.errstate(all="ignore"):
            return p[0] * np.exp(-((times - p[1]) ** 2) / (2 * p[2] ** 2))

    def misfit(p):
        return np.sum((peak(p) - peak(truth)) ** 2)

    result = minimize_esmf(misfit, [1.5e-8, 1.6, 0.2], rng=seed)
    assert result.success, result.message
    assert_allclose([*result.x[:2], abs(result.x[2])], truth, rtol=1e-4)


@pass_rate(1, of=4)
def test_a_kink_in_a_constraint(seed):
    floor = NonlinearConstraint(np.min, -20, np.inf)
    result = minimize_esmf(np.sum, np.zeros(10), None, floor, maxfev=2500, rng=seed)
    assert_solved(result, -200, within=0.02)


@pass_rate(1, of=4)
def test_no_feasible_point(seed):
    rows = [
        lambda x: 2 * x[0] + 3 * x[1] - 6,
        lambda x: 12 - 3 * x[0] - 2 * x[1],
        lambda x: x[0] - 10,
        lambda x: x[1] - 10,
    ]
    constraints = [{"type": "ineq", "fun": row} for row in rows]
    result = minimize_esmf(bowl(4), [20, 20], None, constraints, rng=seed)
    with every_seed():
        assert not result.success
    assert result.status is Status.INFEASIBLE
    assert "infeasible" in result.message
    violated = [row(result.x) < -1e-8 for row in rows]
    assert any(violated)
    assert [f"constraints[{i}]" in result.message for i in range(4)] == violated


@pass_rate(1, of=3)
def test_the_penalty_does_not_run_away(seed):
    def crowding(x):
        points = x.reshape(3, 2)
        squares = np.square(points[:, None] - points).sum(axis=2)
        return -np.sort(squares, axis=1)[:, 1].sum()

    disc = NonlinearConstraint(lambda x: np.linalg.norm(x.reshape(3, 2), axis=1), -np.inf, 3)
    result = minimize_esmf(crowding, [1, 0, 0, 1, -1, -0.5], None, disc, maxfev=800, rng=seed)
    assert_solved(result, -81, within=81e-4)


@pytest.mark.parametrize("offset", [0, 1e4])
@pass_rate(1, of=3)
def test_an_offset_does_not_change_the_answer(offset, seed):
    result = minimize_esmf(lambda x: rosen(x) + offset, [-1, 2], [(-5, 5)] * 2, rng=seed)
    assert result.success, result.message
    assert_allclose(result.x, 1, atol=1e-4)


@two_seeds
def test_nan_everywhere(seed):
    result = minimize_esmf(lambda x: np.nan, [1], rng=seed)
    assert (result.success, result.status) == (False, Status.ALL_FAILED)
    assert "NaN" in result.message
    assert result.nfail == result.nfev <= 200


@pytest.mark.parametrize("x0", [(0, 0), (4, 4)])
@pass_rate(2, of=4)
def test_nan_in_a_region(x0, seed):
    def fragile(x):
        return np.nan if x.sum() > 3 else bowl(1)(x)

    result = minimize_esmf(fragile, x0, [(-5, 5)] * 2, rng=seed)
    assert_solved(result, 0, within=1e-8)
    assert_allclose(result.x, 1, atol=1e-4)


@pass_rate(2, of=4)
def test_a_pinned_variable(seed):
    fun, total = Watched(rosen), Watched(np.sum)
    bounds, limit = [(0, 10), (0, 10), (2, 2)], NonlinearConstraint(total, -np.inf, 10)
    result = minimize_esmf(fun, [2, 2, 2], bounds, limit, rng=seed)
    with every_seed():
        for function in (fun, total):
            assert function.points.shape[1] == 3
            assert (function.points[:, 2] == 2).all()
    assert_solved(result, 0.2070047115, 1e-8)


@pytest.mark.parametrize(
    "strip",
    [
        LinearConstraint([-1, 1], 0, 0.05, keep_feasible=True),
        NonlinearConstraint(lambda x: x[1] - x[0], 0, 0.05, keep_feasible=True),
    ],
    ids=["linear", "nonlinear"],
)
@pass_rate(2, of=4)
def test_no_forbidden_evaluation(strip, seed):
    fun = Watched(bowl([0.8, 0.2]))
    result = minimize_esmf(fun, [0.49, 0.491], [(0, 1)] * 2, strip, rng=seed)
    gaps = np.diff(fun.points)
    with every_seed():
        assert 0 <= gaps.min() <= gaps.max() <= 0.05
    assert_solved(result, 0.18, within=1.8e-5)


@pass_rate(3, of=5)
def test_a_start_at_the_optimum_does_not_hang(seed):
    result = minimize_esmf(lambda x: (2 - np.cos(x[0]) + x[1] ** 2) ** 2, [0, 0], rng=seed)
    assert_solved(result, 1, within=1e-12)
    assert result.nfev <= 2500


@pass_rate(3, of=5)
def test_repeated_constraints(seed):
    line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
    result = minimize_esmf(bowl(0), [3, 0], None, [line] * 3, rng=seed)
    assert_solved(result, 0.5, within=1.01 * EQ_TOL, maxcv=EQ_TOL)


@pass_rate(3, of=5)
def test_one_variable_in_a_narrow_box(seed):
    result = minimize_esmf(bowl(1.0000004), 1, [(1, 1.000001)], rng=seed)
    assert result.success, result.message
    assert_allclose(result.x, [1.0000004], rtol=0, atol=1e-10)
