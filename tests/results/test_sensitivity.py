"""Binding constraints, multipliers and distinct optima, against known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import minimize_esmf, testproblems
from tests.support import pass_rate, solve_problem

pytestmark = pytest.mark.filterwarnings("error")


@pass_rate(3, of=5)
def test_an_upper_limit_a_lower_limit_an_equality_and_a_slack_row(seed):
    # The optimum is (1, 2, 3, 0), where the gradient is (-8, 4, 6, 0).
    def fun(x):
        return (x[0] - 5) ** 2 + x[1:] @ x[1:]

    rows = NonlinearConstraint(lambda x: [x[0] ** 3, 2 * x[1], x[3]], [-9, 4, -1], [1, 99, 1])
    constraints = [rows, LinearConstraint([0, 0, 3, 0], 9, 9)]
    result = minimize_esmf(fun, np.ones(4), None, constraints, rng=seed, restarts=0)
    assert [part.tolist() for part in result.active] == [[True, True, False], [True]]
    assert_allclose(np.concatenate(result.multipliers), [8 / 3, -2, 0, -2], rtol=1e-3)


def test_a_bound_takes_its_share_of_the_gradient():
    row = LinearConstraint([1, 1], ub=3)
    result = minimize_esmf(lambda x: -x[0] - 5 * x[1], [0, 0], [(0, 9), (0, 2)], row, rng=1)
    assert_allclose(result.multipliers[0], [1], rtol=1e-4)


def test_a_multiplier_foretells_what_relaxing_buys():
    wing = testproblems.get("wing")
    (rows,) = wing.constraints
    tight = solve_problem(wing, rng=1, restarts=0)
    relaxed = NonlinearConstraint(rows.fun, -np.inf, [10, 0, 0])
    loose = minimize_esmf(wing.fun, wing.x0, wing.bounds, relaxed, rng=1, restarts=0)
    assert tight.active[0].tolist() == [True, True, False]
    assert tight.fun - loose.fun == pytest.approx(10 * tight.multipliers[0][0], rel=0.02)


def test_no_multiplier_is_claimed_before_convergence():
    result = minimize_esmf(np.sum, [1, 1], None, LinearConstraint([1, 1], 2, 2), maxfev=2, rng=1)
    assert result.active[0].all()
    assert np.isnan(result.multipliers[0]).all()


@pass_rate(1, of=3)
def test_the_distinct_optima_are_listed_best_first(seed):
    result = minimize_esmf(lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], [1], [(-2, 2)], rng=seed)
    left, _, right = np.sort(np.roots([4, 0, -4, 0.3]))
    assert_allclose([optimum.x[0] for optimum in result.optima], [left, right], atol=0.02)
    assert result.optima[0].fun == pytest.approx(result.fun)
    assert min(optimum.runs for optimum in result.optima) > 1
