"""The regression under noise, its terms, and its coordinates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.local.regression.design import Design, Optimum
from esmf.local.regression.fits import Regressions, noisy_models
from esmf.local.regression.monomials import MOST_TERMS, Monomials
from esmf.local.regression.transform import transforms
from esmf.noise.rounding import rounding_step

LOWER, UPPER, CENTRE = np.array([0.01, -2.0]), np.array([2.0, -0.01]), np.array([1.0, -1.0])


def fitted(function, deviation, seed, transform=0, count=300):
    rng = np.random.default_rng(seed)
    points = rng.uniform(LOWER, UPPER, (count, 2))
    values = function(points.T) + deviation(points.T) * rng.normal(size=count)
    regressions = Regressions(Monomials(2), transforms(LOWER, UPPER, np.zeros(2))[transform], None)
    for _ in range(3):
        regressions.fit(points, [values], CENTRE, np.ones(1), np.zeros(1))
    return regressions


def at(regressions, point):
    return [each.item() for each in regressions.estimates(point[None], np.zeros((1, 1)))]


@pytest.mark.parametrize(("n", "complete"), [(1, 4), (7, 4), (10, 3), (25, 2), (40, 1)])
def test_the_terms_are_as_complete_as_is_affordable(n, complete):
    terms = Monomials(n)
    assert terms.complete == complete
    assert len(np.unique(terms.exponents, axis=0)) == len(terms.exponents) <= MOST_TERMS + 2 * n
    z = np.random.default_rng(n).normal(size=n)
    assert_allclose(terms.values(z[None])[0], np.prod(z**terms.exponents, axis=1))


@pytest.mark.parametrize("transform", [0, 1])
def test_derivatives_agree_with_the_values(transform):
    regressions = fitted(lambda x: np.sin(x[0]) * x[1] ** 2, lambda x: 0.01, 0, transform)
    models, steps = noisy_models(regressions, None, CENTRE, np.zeros(1)), 1e-5 * np.eye(2)
    d = np.array([0.2, -0.3])
    slopes = [(models.values(d + step) - models.values(d - step)) / 2e-5 for step in steps]
    hessian = [(models.gradients(step) - models.gradients(-step))[0] / 2e-5 for step in steps]
    assert_allclose(models.gradients(d), np.transpose(slopes), atol=1e-7)
    assert_allclose(models.hessian(np.ones(1)), hessian, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_grows_with_the_value_is_learnt(seed):
    def height(x):
        return (x[0] - 1) ** 2 + (x[1] + 1) ** 2

    regressions = fitted(height, lambda x: 0.01 + 0.2 * height(x), seed)
    value, error, noise = at(regressions, CENTRE)
    assert abs(value) < 3 * error < 0.03
    assert noise < 0.03
    assert at(regressions, np.array([1.7, -1.7]))[2] == pytest.approx(0.2, rel=0.4)


@pytest.mark.parametrize(
    ("function", "best"), [(lambda x: 1 / x[0] + x[0] / x[1], 1), (lambda x: x[0] * x[1] ** 2, 0)]
)
def test_the_score_picks_the_transform_that_suits(function, best):
    scores = [fitted(function, lambda x: 0.01, 0, transform).score for transform in (0, 1)]
    assert scores[best] > scores[1 - best]


def test_only_ranges_that_span_a_decade_beside_zero_are_logged():
    assert len(transforms(np.array([-1.0, 2.0]), np.array([1.0, 3.0]), np.zeros(2))) == 1
    transform = transforms(np.array([0.0, -5.0, -1.0]), np.array([1.0, -0.1, 1.0]), np.zeros(3))[1]
    points = np.array([[0.0, -5.0, -1.0], [1.0, -0.1, 0.5]])
    assert_allclose(transform.backward(transform.forward(points)), points, atol=1e-12)
    assert (np.diff(transform.forward(points), axis=0) > 0).all()
    assert transform.forward(points)[:, 2].tolist() == [-1, 0.5]


def test_the_design_samples_along_the_direction_in_which_the_optimum_is_loose():
    regressions = fitted(lambda x: 100 * (x[0] - 1) ** 2 + (x[1] + 1) ** 2, lambda x: 0.1, 0)
    optimum = Optimum(CENTRE, np.ones(1), np.zeros(2), np.diag([200.0, 2.0]), np.empty((0, 2)))
    candidates = CENTRE + 0.5 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [0, 0]])
    order = list(Design(regressions, optimum, 1.0, 2.0).best_of(candidates))
    assert sorted(order[:2]) == [2, 3]


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([1230.0, 45.6, 7.89, 7.9, 0.0123], 0.01),
        ([120.25, 45.5, 7.75, 7.9, 0.01], 0.01),
        ([12300.0, 4560.0, 789.0, 791.0, 800.0], 1.0),
        ([12345.0, 456.0, 7.0, 8.0, 9.0], 0),
        ([1.5, 2.5, 3.5, 4.5, np.pi], 0),
        ([1.5, 2.5, 2.5, 2.5], 0),
    ],
)
def test_rounding_is_read_from_the_digits(values, step):
    assert rounding_step(np.array(values), values[2]) == pytest.approx(step)
