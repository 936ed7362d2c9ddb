"""Results that lie outside, that esmf did not measure, or that give only a violation."""

import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, minimize_esmf
from tests.support import Watched, every_seed, pass_rate

BOX = [(-5, 5)] * 3


def bowl(x):
    return float(((x - 1) ** 2).sum() + 2)


@pytest.mark.parametrize("entry", [([2.0, 0.0, 1.5], 1.0), ([1.0, 1.0, 1.0], 1.9)])
@pass_rate(2, of=4)
def test_a_wrong_entry_gives_way_to_the_search_s_own_calls(entry, seed):
    with pytest.warns(UserWarning, match="The warm start disagrees"):
        result = minimize_esmf(bowl, None, BOX, warm_start=[entry], maxfev=120, rng=seed)
    with every_seed():
        assert result.fun == bowl(result.x)
    assert result.fun < 2 + 1e-6


def test_a_search_that_has_overruled_its_warm_start_resumes(tmp_path):
    fun, given = Watched(bowl), {"warm_start": [([2.0, 0, 1], 1.0)], "checkpoint": tmp_path / "log"}
    with pytest.warns(UserWarning, match="disagrees"):
        first, again = (minimize_esmf(fun, None, BOX, maxfev=90, rng=1, **given) for _ in "12")
    assert (len(fun.points), again.fun) == (first.nfev, first.fun)


@pytest.mark.parametrize("noise", [0, 0.01])
@pass_rate(2, of=4)
def test_a_right_entry_is_not_doubted(noise, seed):
    rng = np.random.default_rng(seed)
    fun = Watched(lambda x: bowl(x) + noise * rng.normal())
    with warnings.catch_warnings(action="error"):
        minimize_esmf(fun, None, BOX, warm_start=[(np.ones(3), 2.0)], maxfev=60, rng=seed)
    is_repeated = (fun.points == 1).all(1).any()
    with every_seed():
        assert noise or not is_repeated
    assert not is_repeated


def test_the_report_says_when_the_answer_was_not_measured():
    result = minimize_esmf(bowl, None, BOX, warm_start=[(np.ones(3), 2.0)], maxfev=3, rng=1)
    assert "esmf has not measured them" in " ".join(result.report().split())


def hills(x):
    return float(np.sin(3 * x[0]) + 0.05 * (x[0] - 3.5) ** 2 + 4 * (x[1] - 0.3) ** 2)


@pass_rate(3, of=5)
def test_results_off_the_grid_guide_the_search_but_are_not_its_answer(seed):
    points = np.random.default_rng(seed).uniform([-5, 0], [5, 0.6], (120, 2)).round(1) + 0.025
    with pytest.warns(UserWarning, match="120 of the 120 points"):
        result = minimize_esmf(
            hills, [-4, 0], [(-5, 5), (0, 0.6)], steps=0.05, maxfev=14, rng=seed,
            warm_start=[(x, hills(x)) for x in points],
        )  # fmt: skip
    with every_seed():
        assert result.x / 0.05 == pytest.approx((result.x / 0.05).round())
    assert result.x[0] == pytest.approx(3.65, abs=0.2)


def test_a_told_mixture_need_only_be_within_its_tolerance():
    whole = LinearConstraint(np.ones(3), 100, 100)
    optimizer = Optimizer(None, [(0, 100)] * 3, cheap_constraints=whole, eq_tol=0.5, rng=1)
    optimizer.tell([40.67, 50.26, 9.17], 1.0)
    optimizer.tell([40, 50, 12], 0.0)
    assert optimizer.result().x.tolist() == [40.67, 50.26, 9.17]
    assert optimizer.ask(8).sum(1) == pytest.approx([100] * 8)


@pytest.mark.parametrize("n", [2, 5])
@pass_rate(2, of=4)
def test_the_violation_leads_the_way_in_where_there_is_no_objective(n, seed):
    def fun(x):
        excess = ((x - 3) ** 2).sum() - 0.5
        return np.inf if excess > 0 else x.sum(), [excess]

    limit, best = NonlinearConstraint(None, -np.inf, 0), 3 * n - (n / 2) ** 0.5
    call = fun, np.full(n, -4.0), [(-5, 5)] * n, limit
    assert minimize_esmf(*call, maxfev=25 * n, rng=seed).fun < best + 1e-3
