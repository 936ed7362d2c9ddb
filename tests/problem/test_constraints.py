"""Every form of constraint that scipy takes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from esmf import minimize_esmf
from tests.support import bowl, one_run

INF = np.inf


def total(x):
    return x[0] + x[1]


# Each says x0 + x1 <= 2, or x0 + x1 = 2.
FORMS = {
    "dense": LinearConstraint([[1, 1]], -INF, 2),
    "flat matrix": LinearConstraint([-1, -1], lb=-2),
    "sparse array": LinearConstraint(sparse.csr_array([[1, 1]]), ub=2),
    "sparse matrix": LinearConstraint(sparse.coo_matrix([[1, 1]]), ub=2),
    "linear two-sided": LinearConstraint([1, 1], 1, 2),
    "linear equality": LinearConstraint([1, 1], 2, 2),
    "nonlinear": NonlinearConstraint(total, -INF, 2),
    "nonlinear two-sided": NonlinearConstraint(total, 1, 2),
    "nonlinear equality": NonlinearConstraint(total, 2, 2),
    "scalar limits for a vector": NonlinearConstraint(lambda x: [total(x), x[0]], -INF, 2),
    "column": NonlinearConstraint(lambda x: np.array([[total(x)], [0]]), -INF, [2, 1]),
    "row without limits": NonlinearConstraint(lambda x: [total(x), x[0]], -INF, [2, INF]),
    "dict": {"type": "ineq", "fun": lambda x: 2 - total(x)},
    "dict in capitals": {"type": "EQ", "fun": lambda x: total(x) - 2},
    "dict of a vector": {"type": "ineq", "fun": lambda x: (2 - total(x), 9 - x[0])},
    "dict with args": {"type": "ineq", "fun": lambda x, a, b: a * b - total(x), "args": (1, 2)},
    "dict with a bare arg": {"type": "ineq", "fun": lambda x, a: a - total(x), "args": 2},
    "dict with jac": {
        "type": "ineq",
        "fun": lambda x: 2 - total(x),
        "jac": lambda x: -np.ones(x.size),
    },
    "mixed tuple": (
        {"type": "ineq", "fun": lambda x: 9 - x[0]},
        LinearConstraint(np.empty((0, 2))),
        NonlinearConstraint(total, -INF, 2),
        LinearConstraint([1, -1], -5, 5),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_constraint(form):
    result = one_run(bowl([3, 2]), [4, 4], None, FORMS[form])
    assert result.success, result.message
    assert_allclose(result.x, [1.5, 0.5], atol=2e-4)


@pytest.mark.parametrize("nothing", [None, (), [], LinearConstraint(np.empty((0, 2)))])
def test_each_form_of_no_constraint(nothing):
    result = one_run(bowl([3, 2]), [4, 4], None, nothing)
    assert (result.success, result.maxcv) == (True, 0)
    assert_allclose(result.x, [3, 2], atol=1e-5)


def test_bounds_given_as_a_constraint_are_relaxable():
    result = one_run(bowl([3, 2]), [4, 4], None, Bounds(0, [1, 5]))
    assert result.history["maxcv"][0] == 3
    assert_allclose(result.x, [1, 2], atol=1e-5)


def test_a_dict_gets_its_own_args_and_not_the_objectives():
    constraints = [
        {"type": "ineq", "fun": lambda x, top: top - x[0], "args": (1,)},
        {"type": "ineq", "fun": lambda x: 2 - x[1]},
    ]
    result = one_run(lambda x, centre: bowl(centre)(x), [0, 0], None, constraints, args=(5,))
    assert_allclose(result.x, [1, 2], atol=1e-5)


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (total, r"constraints\[0\] is <function.*NonlinearConstraint\(fun, lb, ub\)"),
        ([FORMS["dict"], 3], r"constraints\[1\] is 3"),
        ({"type": "less", "fun": total}, "'eq'.*'ineq'.*got type 'less'"),
        ({"type": "eq"}, "needs a 'fun'"),
        ({"type": "eq", "fun": 3}, r"fun of constraints\[0\] must be callable"),
        (NonlinearConstraint(total, 2, 1), r"constraints\[0\] leaves no room.*lower limit first"),
        (NonlinearConstraint(total, np.nan, 1), "NaN limit; use -inf or inf"),
        (NonlinearConstraint(total, None, 1), r"lb of constraints\[0\] \(use -inf"),
        (NonlinearConstraint(total, [0, 0], [1, 1, 1]), r"lengths \[2, 3, 1\]; give each one"),
        (LinearConstraint([1, 1, 1], 0, 1), r"shape \(1, 3\).*one column a variable \(2\)"),
        (LinearConstraint([1, np.nan], 0, 1), "NaN or infinity; give finite entries"),
        (Bounds([0, 0, 0], 1), "3 limits"),
    ],
)
def test_a_bad_constraint_is_named_with_its_cure(constraints, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize_esmf(pytest.fail, [0, 0], None, constraints)
