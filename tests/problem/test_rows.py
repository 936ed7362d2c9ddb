"""Constraint rows: their limits, the relaxed equalities, and their number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from tests.support import bowl, one_run

INF = np.inf
LOWER, UPPER = [1, -INF, 2, -1, -1, -INF], [1, -2, INF, 3, 3, INF]


@pytest.mark.parametrize(
    "constraint",
    [NonlinearConstraint(lambda x: x, LOWER, UPPER), LinearConstraint(np.eye(6), LOWER, UPPER)],
    ids=["nonlinear", "linear"],
)
def test_one_vector_may_mix_every_kind_of_row(constraint):
    result = one_run(bowl([0, 0, 0, 5, -5, 4]), np.zeros(6), None, constraint)
    assert result.success, result.message
    assert_allclose(result.x, [1 - 1e-4, -2, 2, 3, -1, 4], atol=2e-5)
    assert_array_equal(result.constr, [result.x])
    assert result.maxcv == 1 - result.x[0] <= 1e-4


@pytest.mark.parametrize(
    ("eq_tol", "slack"),
    [
        (None, [1e-4, 1e-4]),
        (0.1, [0.1, 0.1]),
        ([0.1, 0.3], [0.1, 0.3]),
        ([0.1, 9, 0.3], [0.1, 0.3]),
    ],
    ids=["default", "scalar", "each equality", "each row"],
)
def test_eq_tol_relaxes_the_equalities_but_not_maxcv(eq_tol, slack):
    constraints = [
        {"type": "eq", "fun": lambda x: x[0] - 1},
        NonlinearConstraint(lambda x: x[1:], 1, [INF, 1]),
    ]
    result = one_run(bowl(0), [2, 2, 2], None, constraints, eq_tol=eq_tol)
    assert result.success, result.message
    assert_allclose(result.x, [1 - slack[0], 1, 1 - slack[1]], atol=2e-5)
    assert result.maxcv == pytest.approx(max(slack), abs=2e-5)


@pytest.mark.parametrize(
    ("constraints", "eq_tol"),
    [
        (NonlinearConstraint(lambda x: x @ x, 2, 2), 0),
        ([NonlinearConstraint(lambda x: x @ x, *ends) for ends in ((2, INF), (-INF, 2))], None),
    ],
    ids=["exact equality", "opposed inequalities"],
)
def test_a_set_with_no_interior_is_met_to_feasibility_tol(constraints, eq_tol):
    result = one_run(np.sum, [0.3, -2], None, constraints, eq_tol=eq_tol)
    assert result.success, result.message
    assert result.maxcv <= 1e-8
    assert_allclose(result.x, -1, atol=1e-3)


def test_eq_tol_of_the_wrong_length_is_named():
    with pytest.raises(ValueError, match=r"eq_tol has 3 values.*each equality \(2\)"):
        one_run(bowl(0), [0, 0], None, NonlinearConstraint(lambda x: x, 1, 1), eq_tol=[1, 1, 1])


def test_a_constraint_whose_length_changes_is_named():
    growing = NonlinearConstraint(lambda x: np.zeros(3 if x.any() else 2), -1, 1)
    with pytest.raises(ValueError, match=r"constraints\[0\] gave 3 values.*must never change"):
        one_run(bowl(1), [0, 0], None, growing)


def test_a_constraint_shorter_than_its_limits_is_named():
    with pytest.raises(ValueError, match=r"constraints\[0\] gave 2 values where its limits"):
        one_run(bowl(1), [0, 0], None, NonlinearConstraint(lambda x: x, [0, 0, 0], 1))


def test_a_vector_constraint_may_fail_with_a_lone_nan_before_its_length_is_known():
    fragile = NonlinearConstraint(lambda x: x if x.any() else np.nan, -INF, 1)
    result = one_run(bowl(2), [0, 0], None, fragile)
    assert result.history["failed"][0]
    assert_allclose(result.constr, [[1, 1]], atol=1e-5)
