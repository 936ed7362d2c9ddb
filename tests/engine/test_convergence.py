"""A run converges at an optimum, and nowhere else; and there it needs no second opinion."""

import numpy as np
import pytest

from esmf import minimize_esmf, testproblems
from tests.benchmarks.reports.rounds import rounds_to_target
from tests.support import solve_problem


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["G7", "G10"])
def test_no_run_converges_on_a_bound_that_it_would_pay_to_leave(name, seed):
    # Each has one optimum, with a variable just short of a bound on which long steps land.
    problem = testproblems.get(name)
    result = solve_problem(problem, rng=seed)
    assert [optimum.fun for optimum in result.optima] == [pytest.approx(result.fun)]


@pytest.mark.parametrize("seed", range(12))
def test_steps_within_the_rounding_of_x_cast_no_doubt_on_a_minimum_at_zero(seed):
    result = minimize_esmf(lambda x: x @ x, [5, 5, 5], restarts=0, rng=seed)
    assert result.success
    assert "wide" not in result.history["phase"]


def test_a_start_that_had_to_be_pulled_to_the_best_point_confirms_nothing():
    def fun(x):
        return x @ x if np.abs(x).max() < 0.3 else np.nan

    result = minimize_esmf(fun, [0.1, 0.1], [(-5, 5)] * 2, restarts=8, rng=1)
    assert len(set(result.history["run"][~result.history["failed"]])) > 4
    assert result.optima[0].runs <= 2


def test_restarts_in_a_batch_see_only_their_own_probes():
    # With the points of earlier runs, every restart from this start ends in one wrong basin.
    assert rounds_to_target("G13", start=4, batch_size=8, budget=2500) is not None
