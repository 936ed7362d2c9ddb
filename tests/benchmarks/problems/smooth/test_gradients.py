"""The derivatives are those of the functions, and are wrong only where they are meant to be."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from tests.benchmarks.problems.smooth import gradients, s2mpj


def case_of(name, given):
    pytest.importorskip("optiprofiler")
    return next(each for each in gradients.problems(given) if each.name == name).build(0)


@pytest.mark.parametrize("name", ["SYNTHES1", "HONG", "MARATOS"])
def test_the_derivatives_match_differences(name):
    case = case_of(name, gradients.all_right)
    x = case.x0 + 0.1
    given = np.vstack([case.gradient(x), case.inequality_jacobian(x), case.equality_jacobian(x)])
    differences = approx_fprime(x, lambda x: np.hstack(case.simulate(x)))
    assert given == pytest.approx(differences, rel=1e-4, abs=1e-5)


def test_the_wrong_gradients_are_wrong_as_described():
    x0 = case_of("HONG", gradients.all_right).x0
    right, off, flipped = (
        case_of("HONG", given).gradient(x0)
        for given in (gradients.all_right, gradients.slightly_wrong, gradients.wrong_sign)
    )
    assert off / right == pytest.approx([1.05, 0.95, 1.05, 0.95])
    assert flipped / right == pytest.approx(np.where(abs(right) == abs(right).max(), -1, 1))


def test_no_problem_is_tuned_on_in_one_family_and_reported_in_the_other():
    halves = {problem.name: problem.half for problem in s2mpj.problems()}
    for problem in gradients.problems(gradients.all_right):
        assert halves.get(problem.name.partition("_")[0], problem.half) == problem.half
