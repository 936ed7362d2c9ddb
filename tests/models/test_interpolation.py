"""The models, and the subproblem on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.models.interpolation import Models, Shapes, model_size
from esmf.models.subproblem import Subproblem
from esmf.problem.rows import Limits


def fit(outputs, n, seed, radius=0.1):
    offsets = radius * np.random.default_rng(seed).standard_normal((model_size(n), n))
    offsets = offsets[np.argsort(np.linalg.norm(offsets, axis=1))]
    centre = outputs(np.zeros(n))
    changes = np.array([outputs(d) for d in offsets]) - centre
    shapes = Shapes(centre.size, n)
    for _ in range(6):
        models = Models(offsets, changes, centre, shapes, np.ones(centre.size))
        models.learn()
    return models, shapes


@pytest.mark.parametrize("seed", range(4))
def test_linear_and_quadratic_outputs_are_recovered_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    slopes, root = rng.normal(size=(2, 4)), rng.normal(size=(4, 4))
    hessian, units = root + root.T, 10.0 ** rng.integers(-100, 100, 2)
    models, shapes = fit(lambda d: units * (slopes @ d + [0, d @ hessian @ d / 2]), 4, seed)
    assert shapes.curved.tolist() == [False, True]
    assert_allclose(models.slopes / units[:, None], slopes, atol=1e-4)
    found = models.hessian(np.array([0, 1 / units[1]]))
    assert_allclose(found, hessian, atol=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_derivatives_agree_with_the_values(seed):
    models, _ = fit(lambda d: np.array([np.exp(3 * d[0]) * d[1], np.sin(5 * d).sum()]), 3, seed)
    d, weights = np.array([0.05, -0.08, 0.02]), np.array([1.0, -2.0])
    steps = 1e-5 * np.eye(3)
    slopes = [(models.values(d + step) - models.values(d - step)) / 2e-5 for step in steps]
    hessian = [
        weights @ (models.gradients(step) - models.gradients(-step)) / 2e-5 for step in steps
    ]
    assert_allclose(models.gradients(d), np.transpose(slopes), atol=1e-5)
    assert_allclose(models.slopes, models.gradients(1e-12 * d), atol=1e-9)
    assert_allclose(models.hessian(weights), hessian, atol=1e-4)


def wavy(d):
    return np.array([np.exp(3 * d[0]) * d[1], np.sin(5 * d).sum(), d.sum()])


@pytest.mark.parametrize("seed", range(4))
def test_the_error_is_about_the_true_one_and_vanishes_at_the_iterate(seed):
    models, _ = fit(wavy, 3, seed)
    points = 0.15 * np.random.default_rng(seed + 9).normal(size=(20, 3))
    ratios = [abs(models.values(d) - wavy(d))[:2] / models.errors(d)[:2] for d in points]
    assert 0.05 < np.median(ratios) < 5
    assert_allclose(models.errors(np.zeros(3)), 0)
    assert_allclose(models.values(np.ones(3))[2], 3, rtol=1e-5)


def test_the_hyperparameters_show_which_variable_bends_an_output():
    _, shapes = fit(lambda d: np.array([np.exp(8 * d[0]) + d[1] + d[2]]), 3, seed=0)
    assert shapes.logs[0, 0] > shapes.logs[0, 1:3].max() + 2


@pytest.mark.parametrize("reach", [1.0, 0.1])
def test_the_step_meets_a_curved_limit_or_gets_as_near_as_it_can(reach):
    # The disc of radius 0.1 around (0.5, 0) is lowest at (0.5, -0.1).
    models, _ = fit(lambda d: np.array([d[1], (d[0] - 0.5) ** 2 + d[1] ** 2 - 0.01]), 2, seed=0)
    limits = Limits(np.array([-np.inf]), np.zeros(1))
    problem = Subproblem(models, limits, np.ones(1))
    step = problem.solve(np.full(2, -reach), np.full(2, reach), np.array([5.0]))
    assert step.attainable == (reach == 1)
    # From a violation of 0.24, each of two Newton steps leaves about a quarter.
    assert step.d[0] == pytest.approx(min(reach, 0.4), rel=0.1)
    assert step.predicted[1] < (0.03 if step.attainable else 0.18)


def test_two_constraints_that_pin_a_variable_and_are_a_little_askew_leave_the_other_free():
    models, _ = fit(lambda d: np.array([-d[0], d[1] + 1e-7 * d[0], -d[1] + 1e-7 * d[0]]), 2, seed=0)
    limits = Limits(np.full(2, -np.inf), np.zeros(2))
    problem = Subproblem(models, limits, np.ones(2), rounding=np.full(2, 1e-6))
    step = problem.solve(np.full(2, -1.0), np.ones(2), np.zeros(2))
    assert_allclose(step.d, [1, 0], atol=1e-6)


def test_a_direction_that_no_point_explores_is_the_least_poised():
    offsets = np.array([[0.1, 0, 0], [0, 0.1, 0], [-0.1, 0.1, 0]])

    def poisedness(offsets):
        return Models(offsets, offsets[:, :1], np.zeros(1), Shapes(1, 3), np.ones(1)).poisedness()

    lengths, directions = poisedness(offsets)
    assert lengths[0] > 100
    assert abs(directions[0, 2]) == pytest.approx(1)
    assert poisedness(np.vstack([offsets, [0, 0, 0.1]]))[0][0] < 0.3
