"""Kinds of problem that defeat a plain model-based search, and batches that must be filled."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from esmf import minimize_esmf, testproblems
from tests.support import (
    cost_of,
    pass_rate,
    solve_problem,
    stop_at,
    stop_when_solved,
    target_of,
)

pytestmark = pytest.mark.filterwarnings("error")


@pass_rate(2, of=6)
def test_a_narrow_rotated_valley(seed):
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6)))[0]

    def fun(x):
        return np.logspace(0, 6, 6) @ (turn @ x - 1) ** 2

    options = {"rng": seed, "maxfev": 300, "callback": stop_at(1e-9)}
    assert minimize_esmf(fun, np.zeros(6), [(-9, 9)], **options).fun <= 1e-9


@pass_rate(2, of=4)
def test_a_collapse_on_a_ridge_is_not_taken_for_convergence(seed):
    result = minimize_esmf(lambda x: abs(x - [0, 1, 2, 3]).sum(), [7] * 4, rng=seed, restarts=0)
    assert result.success
    assert result.fun < 1e-5


@pass_rate(2, of=5)
def test_bounds_that_stand_in_for_none(seed):
    bounds = [(-1e9, 1e9), (-5, 5), (0, 1e6)]
    assert minimize_esmf(rosen, [-1, 2, 1], bounds, rng=seed, restarts=0).fun < 1e-10


@pass_rate(3, of=5)
def test_a_tiny_start_that_only_means_near_zero(seed):
    result = minimize_esmf(lambda x: ((x - 2) ** 2).sum(), [1e-17, 1, 1e-9], rng=seed, maxfev=100)
    assert result.fun < 1e-12


@pytest.mark.parametrize("sign", [1, -1])
@pass_rate(2, of=4)
def test_equalities_written_as_absolute_values(sign, seed):
    g5 = testproblems.get("G5")
    inequalities, equalities = g5.constraints
    limits = (-np.inf, 0) if sign > 0 else (0, np.inf)
    folded = NonlinearConstraint(lambda x: sign * (np.abs(equalities.fun(x)) - 1e-4), *limits)
    options = {"rng": seed, "maxfev": 400, "callback": stop_at(target_of(g5))}
    result = minimize_esmf(g5.fun, g5.x0, g5.bounds, [inequalities, folded], **options)
    assert result.history["best"][-1] <= target_of(g5)


@pass_rate(1, of=4)
def test_more_variables_than_one_model_holds(seed):
    centre = np.linspace(-1, 1, 200)
    row = NonlinearConstraint(np.sum, 20, np.inf)
    options = {"maxfev": 3000, "callback": stop_at(2.49), "rng": seed}
    result = minimize_esmf(
        lambda x: ((x - centre) ** 2).sum(), np.ones(200), [(-2, 2)], row, **options
    )
    assert result.maxcv == 0
    assert result.fun < 2.5  # from 267, and the optimum is 2


@pytest.mark.parametrize("name", ["G7", "G10"])
@pass_rate(1, of=3)
def test_a_batch_saves_rounds(name, seed):
    problem = testproblems.get(name)

    def rounds(size):
        result = solve_problem(
            problem, rng=seed, batch_size=size, callback=stop_when_solved(problem)
        )
        return result.history["round"][cost_of(result, target_of(problem)) - 1]

    assert rounds(16) <= rounds(1) / 2
