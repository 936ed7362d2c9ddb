"""Statuses, messages and the record of a search."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from esmf import Optimizer, Status, minimize_esmf
from tests.support import Watched, bowl, every_seed, one_run, pass_rate, two_seeds

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(-2, 2)] * 3
X0 = [1, 1, 1]
# What "promptly" allows a problem of three variables.
PROMPT = 1500


def assert_ends(result, status, success, word):
    assert (result.status, result.success) == (status, success), result.message
    assert word in result.message
    assert result.nfev <= PROMPT


@pass_rate(1, of=4)
def test_an_infeasible_problem_gives_the_least_violation_and_names_the_row(seed):
    rows = NonlinearConstraint(lambda x: [x[0], x @ x], -np.inf, [9, -1])
    result = minimize_esmf(np.sum, X0, BOX, rows, rng=seed)
    with every_seed():
        assert not result.success
    assert_ends(result, Status.INFEASIBLE, False, "infeasible")
    assert result.maxcv == pytest.approx(1, abs=1e-3)
    assert "constraints[0][1]" in result.message
    assert "constraints[0][0]" not in result.message


@two_seeds
@pytest.mark.parametrize(
    "constraints", [(), LinearConstraint([1, -1, 0], 0, 1)], ids=["free", "strip"]
)
def test_an_unbounded_problem(constraints, seed):
    result = minimize_esmf(np.sum, X0, None, constraints, rng=seed)
    assert_ends(result, Status.UNBOUNDED, False, "unbounded")


def test_a_far_optimum_is_not_unbounded():
    result = one_run(bowl(1e8), X0)
    assert result.success, result.message
    assert result.x == pytest.approx([1e8] * 3)


@two_seeds
@pytest.mark.parametrize("bounds", [BOX, None], ids=["boxed", "open"])
def test_a_flat_problem(bounds, seed):
    assert_ends(minimize_esmf(lambda x: 7, X0, bounds, rng=seed), Status.FLAT, True, "flat")


def test_a_flat_objective_still_finds_a_feasible_point():
    ball = NonlinearConstraint(bowl(-1), -np.inf, 0.01)
    result = minimize_esmf(lambda x: 0, X0, BOX, ball, rng=1)
    assert_ends(result, Status.FLAT, True, "flat")
    assert result.maxcv == 0


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: np.nan, ()),
        (lambda x: np.inf, ()),
        (np.sum, NonlinearConstraint(lambda x: [0, np.nan], 0, 1)),
    ],
    ids=["NaN", "infinity", "constraint"],
)
def test_a_problem_that_fails_everywhere(fun, constraints):
    result = minimize_esmf(fun, X0, BOX, constraints, rng=1)
    assert_ends(result, Status.ALL_FAILED, False, "Every evaluation failed")
    assert result.nfail == result.nfev


@pass_rate(1, of=4)
def test_a_noisy_problem_stops_at_the_noise_floor(seed):
    noise = np.random.default_rng(seed)
    result = minimize_esmf(lambda x: bowl(0.3)(x) + 1e-3 * noise.normal(), X0, BOX, rng=seed)
    assert_ends(result, Status.NOISE_FLOOR, True, "noise")
    assert bowl(0.3)(result.x) < 1e-2


def test_a_budget_that_ends_outside_does_not_call_the_problem_infeasible():
    result = minimize_esmf(np.sum, X0, BOX, LinearConstraint([1, 1, 1], ub=0), maxfev=1)
    assert_ends(result, Status.MAXFEV, False, "violates constraints[0] by 3")


@pytest.mark.parametrize(("target", "missed"), [(-1, True), (0.1, False), (-np.inf, False)])
def test_a_success_says_so_if_it_missed_the_target(target, missed):
    result = one_run(bowl(0), X0, BOX, f_target=target)
    assert result.success
    assert ("f_target was not reached" in result.message) is missed


def test_the_answer_is_the_best_feasible_point_or_else_the_least_infeasible():
    optimizer = Optimizer([0], [(0, 9)], rng=1)
    # x, f and c, and the x that is the answer from then on.
    for x, fun, row, answer in [
        (1, 0, 5, 1),
        (2, 9, 1, 2),
        (3, np.nan, -1, 2),
        (4, 8, 1e-9, 4),
        (5, 20, 0, 5),
        (6, -9, 1e-3, 5),
        (7, 10, -3, 7),
    ]:
        optimizer.tell([x], fun, [row])
        assert optimizer.result().x == [answer]


def test_the_history_holds_every_evaluation_in_order():
    fun = Watched(lambda x: np.nan if x[0] > 0.9 else bowl(-1)(x))
    rows = [NonlinearConstraint(lambda x: x[:2], 0, np.inf), LinearConstraint([0, 0, 1], ub=0.5)]
    result = one_run(fun, X0, BOX, rows, maxfev=60)
    table, points = pandas.DataFrame(result.history), fun.points
    values = np.array([fun(x) for x in points])
    violations = np.maximum(0, points * [-1, -1, 1] - [0, 0, 0.5]).max(axis=1)
    feasible = (violations == 0) & ~np.isnan(values)
    assert_array_equal(table[["x0", "x1", "x2"]], points)
    assert_array_equal(table[["c0", "c1", "c2"]], points)
    assert_array_equal(table[["fun", "maxcv"]].T, [values, violations])
    assert_array_equal(table[["feasible", "failed"]].T, [feasible, np.isnan(values)])
    assert_array_equal(table["best"], table["fun"].where(feasible).cummin().ffill())
    assert table["best"].iloc[-1] == result.fun


def test_the_result_is_scipys_and_prints_on_one_screen():
    result = one_run(bowl(0), np.ones(30), maxfev=40)
    assert isinstance(result, OptimizeResult)
    assert type(result.success) is bool
    assert len(repr(result).splitlines()) < 24


@pass_rate(1, of=4)
def test_a_noisy_search_is_no_success_until_its_estimate_has_settled(seed):
    def solve(**options):
        noise = np.random.default_rng(seed)
        return minimize_esmf(lambda x: x @ x + 1e-3 * noise.normal(), [1, 1], rng=seed, **options)

    assert solve(restarts=0).status == Status.NOISE_FLOOR
    assert solve(maxfev=25).status == Status.MAXFEV
    assert solve(maxfev=300).status == Status.NOISE_FLOOR


@pass_rate(2, of=4)
def test_runs_that_find_no_valid_point_confirm_nothing(seed):
    def fun(x):
        return x @ x if abs(x).max() < 1e-3 else np.nan

    result = minimize_esmf(fun, [1e-4, 1e-4], [(-1, 1)], sigma0=1e-4, rng=seed, maxfev=600)
    assert result.success
    assert result.nfev == 600
