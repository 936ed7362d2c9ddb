"""Constraints that cost nothing, and that the simulator must never see violated."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, minimize_esmf, testproblems
from tests.support import (
    Watched,
    bowl,
    cost_of,
    every_seed,
    pass_rate,
    stop_at,
    stop_when_solved,
    target_of,
)

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-2, 2)] * 3


def squared(x):
    return x @ x


BALL = NonlinearConstraint(squared, -np.inf, 1)


@pytest.mark.parametrize("name", ["G5", "G7", "G10", "TCS", "WBD"])
@pass_rate(1, of=3)
def test_fun_is_called_only_inside_and_no_more_often(name, seed):
    problem = testproblems.get(name)
    fun, options = Watched(problem.fun), {"callback": stop_when_solved(problem), "rng": seed}
    start, target = (problem.x0, problem.bounds), target_of(problem)
    result = minimize_esmf(fun, *start, cheap_constraints=problem.constraints, **options)
    with every_seed():
        assert fun.calls == result.nfev
        for each in problem.constraints:
            values, slack = np.array([each.fun(x) for x in fun.points]), 1e-4 * (each.lb == each.ub)
            assert ((each.lb - slack <= values) & (values <= each.ub + slack)).all()
    plain = minimize_esmf(problem.fun, *start, problem.constraints, **options)
    assert cost_of(result, target) <= cost_of(plain, target)


@pass_rate(1, of=4)
def test_they_are_called_only_at_legal_points(seed):
    rule, fun = Watched(squared), Watched(bowl([3.2, 3.2, 0.5]))
    options = {"integrality": [1, 1, 0], "maxfev": 40, "rng": seed}
    ball = NonlinearConstraint(rule, -np.inf, 13.1)
    result = minimize_esmf(fun, [4, 4, 4], [(0, 4)] * 3, cheap_constraints=ball, **options)
    with every_seed():
        assert ((rule.points >= 0) & (rule.points <= 4)).all()
        assert not (rule.points[:, :2] % 1).any()
        assert max(map(squared, fun.points)) <= 13.1
    assert_allclose(np.sort(result.x), [0.1**0.5, 2, 3], atol=1e-5)


def test_they_mix_with_ordinary_rows_and_leave_their_multipliers_right():
    plane = LinearConstraint([0, 0, 1], 0.25, np.inf)
    floor = NonlinearConstraint(lambda x: x[0], -0.25, np.inf)
    result = minimize_esmf(np.sum, None, BOX, floor, cheap_constraints=[BALL, plane], rng=1)
    y = -(0.875**0.5)
    assert result.success
    assert_allclose(result.x, [-0.25, y, 0.25], atol=1e-6)
    assert_allclose(result.multipliers[0], [-(1 + 0.25 / y)], rtol=1e-3)


@pass_rate(1, of=4)
def test_a_rule_may_be_true_or_false(seed):
    fun, rule = Watched(bowl(0.5)), {"type": "ineq", "fun": lambda x: x[0] >= 1}
    result = minimize_esmf(fun, [0, 0], BOX[:2], cheap_constraints=rule, maxfev=100, rng=seed)
    with every_seed():
        assert fun.points[:, 0].min() >= 1
    assert result.fun == pytest.approx(0.25, abs=1e-3)


@pass_rate(2, of=6)
def test_a_kink_is_followed_along_them(seed):
    def distance(x):
        return np.abs(x - [1, 1, 0.1]).sum()

    best = 2 - 2 * 0.495**0.5
    options = {"maxfev": 400, "callback": stop_at(best + 5e-6), "rng": seed}
    result = minimize_esmf(distance, None, BOX, cheap_constraints=BALL, **options)
    assert result.fun == pytest.approx(best, abs=1e-5)


@pass_rate(1, of=4)
def test_noise_is_found_on_their_edge(seed):
    rng = np.random.default_rng(seed)
    result = minimize_esmf(
        lambda x: x.sum() + rng.normal(0, 0.05),
        None,
        BOX,
        cheap_constraints=BALL,
        maxfev=150,
        rng=seed,
    )
    assert result.fun_error > 0
    assert result.x.sum() == pytest.approx(-(3**0.5), abs=0.01)


@pytest.mark.parametrize(
    "rules",
    [
        NonlinearConstraint(squared, 20, np.inf),
        LinearConstraint([1, 1, 1], 7, 8),
        [BALL, LinearConstraint([1, 0, 0], 1.5, 2)],
    ],
)
def test_an_empty_set_is_refused_before_any_simulation(rules):
    with pytest.raises(ValueError, match="cheap_constraints: no point"):
        minimize_esmf(pytest.fail, None, BOX, cheap_constraints=rules)


def test_one_without_a_function_is_refused():
    with pytest.raises(ValueError, match=r"cheap_constraints\[0\] has no function"):
        minimize_esmf(pytest.fail, None, BOX, cheap_constraints=NonlinearConstraint(None, 0, 1))


def test_an_optimizer_keeps_them_in_a_copy_and_needs_them_to_load(tmp_path):
    optimizer = Optimizer([2, 2, 2], BOX, cheap_constraints=BALL, rng=1)
    for _ in range(8):
        optimizer.tell(x := optimizer.ask(), x.sum())
    optimizer.save(tmp_path / "saved")
    with pytest.raises(ValueError, match="Give them again"):
        Optimizer.load(tmp_path / "saved")
    copies = copy.deepcopy(optimizer), Optimizer.load(tmp_path / "saved", cheap_constraints=BALL)
    x = optimizer.ask()
    assert squared(x) <= 1
    assert [each.ask().tolist() for each in copies] == [x.tolist()] * 2
