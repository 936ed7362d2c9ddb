import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from esmf import testproblems

# Rounded optima, from which a local solver must arrive at the best known value.
NEAR_OPTIMUM = {
    "G3": [20**-0.5] * 20,
    "PVD": [0.778, 0.385, 40.32, 200],
    "TCS": [0.0517, 0.357, 11.29],
    "WBD": [0.2057, 3.47, 9.037, 0.2057],
    "wing": [43.043, 6.738, 0.28, 3, 0.749, 3.942, 0.3],
}


def pymoo_twin(name):
    problems = pytest.importorskip("pymoo.problems")
    return problems.get_problem(name.lower(), **({"n_var": 20} if name == "G3" else {}))


def constraint_values(problem, x):
    return np.concatenate([constraint.fun(x) for constraint in problem.constraints])


def relaxed_margins(problem, x):
    margins = []
    for constraint in problem.constraints:
        values = constraint.fun(x)
        margins += [1e-4 - values, 1e-4 + values] if constraint.lb == 0 else [-values]
    return np.concatenate(margins)


@pytest.mark.parametrize("name", [f"G{number}" for number in range(1, 14)])
def test_g_problem_matches_pymoo(name):
    problem, twin = testproblems.get(name), pymoo_twin(name)
    np.testing.assert_array_equal([problem.bounds.lb, problem.bounds.ub], [twin.xl, twin.xu])
    points = np.random.default_rng(0).uniform(twin.xl, twin.xu, (50, twin.n_var))
    expected = np.hstack(twin.evaluate(points, return_values_of=["F", "G", "H"]))
    ours = [[problem.fun(x), *constraint_values(problem, x)] for x in points]
    np.testing.assert_allclose(ours, expected, rtol=1e-10)

    equalities = sum(c.fun(problem.x0).size for c in problem.constraints if c.lb == 0)
    assert equalities == (1 if name == "G11" else twin.n_eq_constr)  # pymoo relaxes G11's


@pytest.mark.parametrize("name", testproblems.names())
def test_best_value_is_a_local_minimum(name):
    problem = testproblems.get(name)
    near = NEAR_OPTIMUM.get(name) or np.atleast_2d(pymoo_twin(name).pareto_set())[0]
    scale = np.abs(near)
    result = minimize(
        lambda z: problem.fun(z * scale) / abs(problem.best_value),
        np.sign(near),
        method="SLSQP",
        jac="3-point",
        bounds=np.column_stack([problem.bounds.lb / scale, problem.bounds.ub / scale]),
        constraints={"type": "ineq", "fun": lambda z: relaxed_margins(problem, z * scale)},
        options={"ftol": 1e-14},
    )
    assert relaxed_margins(problem, result.x * scale).min() > -1e-5
    assert problem.fun(result.x * scale) == pytest.approx(problem.best_value, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", testproblems.names())
def test_corners_and_interior_give_finite_values_silently(name):
    problem = testproblems.get(name)
    lower, upper = problem.bounds.lb, problem.bounds.ub
    corners = itertools.islice(itertools.product(*zip(lower, upper, strict=True)), 128)
    interior = np.random.default_rng(0).uniform(lower, upper, (100, lower.size))
    for x in [*map(np.array, corners), upper, *interior]:
        assert np.isfinite([problem.fun(x), *constraint_values(problem, x)]).all()


def test_the_springs_pole_is_infeasible():
    assert constraint_values(testproblems.get("TCS"), np.array([0.5, 0.5, 5]))[1] == np.inf


@pytest.mark.parametrize("name", testproblems.names())
def test_survives_pickling(name):
    problem = testproblems.get(name)
    copy = pickle.loads(pickle.dumps(problem))
    assert len(copy.variable_names) == copy.x0.size
    assert copy.fun(copy.x0) == problem.fun(problem.x0)
    np.testing.assert_array_equal(
        constraint_values(copy, copy.x0), constraint_values(problem, problem.x0)
    )


def test_names_ignore_case():
    assert testproblems.get("pvd").name == "PVD"
    assert testproblems.get("WING").name == "wing"


def test_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match=r"'G14'.*G1, G2.*wing"):
        testproblems.get("G14")


def test_changing_a_problem_leaves_the_next_copy_alone():
    testproblems.get("G6").x0[:] = 0
    np.testing.assert_array_equal(testproblems.get("G6").x0, [56.5, 50])
