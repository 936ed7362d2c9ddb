"""Searches that are given gradients: right ones, wrong ones, and only some."""

import re
import warnings

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize, rosen, rosen_der

from esmf import Status, minimize_esmf
from esmf.models.quasi_newton import QuasiNewton
from tests.support import one_run, pass_rate

CENTRE, BOX = np.array([1.0, -0.5, 2.0, 0.3]), [(-3, 3)] * 4


def bumpy(x):
    return np.sum(np.cosh(x - CENTRE))


def bumpy_slope(x):
    return np.sinh(x - CENTRE)


def ball(jac=lambda x: 2 * x):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=jac)


def start(seed, n=4):
    return np.random.default_rng(seed).uniform(-2, 2, n)


BEST = minimize(bumpy, np.zeros(4), constraints=ball(), tol=1e-12).fun


def test_the_models_learn_quadratics_and_agree_with_their_own_derivatives():
    rng = np.random.default_rng(0)
    roots, slopes, steps = (
        rng.normal(size=(3, 3, 3)),
        rng.normal(size=(3, 3)),
        rng.normal(size=(5, 3)),
    )
    hessians, factors, d = roots @ roots.mT, np.array([1.0, 0.5, 2.0]), rng.normal(size=3)
    changes = np.einsum("oij,kj->koi", hessians, steps)
    models = QuasiNewton(np.ones(3), slopes, steps, changes, factors, radius=1.0)
    assert models.values(d)[1:] == pytest.approx(1 + (slopes @ d + hessians @ d @ d / 2)[1:])
    assert models.hessian(factors) @ steps[-1] == pytest.approx(factors @ changes[-1])
    differences = [(models.values(d + h) - models.values(d - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert models.gradients(d) == pytest.approx(np.transpose(differences))


@pass_rate(3, of=5)
def test_with_all_gradients_a_run_costs_about_what_slsqp_does(seed):
    result = one_run(bumpy, start(seed), BOX, ball(), jac=bumpy_slope, rng=seed)
    assert (result.status, result.maxcv) == (Status.CONVERGED, 0)
    assert result.fun == pytest.approx(BEST, abs=1e-7)
    assert result.nfev <= 20
    assert result.jac.tolist() == bumpy_slope(result.x).tolist()


@pass_rate(2, of=5)
def test_a_long_valley_costs_about_what_l_bfgs_b_does(seed):
    x0 = -1 + 0.1 * start(seed, 12)
    result = one_run(rosen, x0, jac=rosen_der, rng=seed)
    assert result.success
    assert np.abs(result.jac).max() < 1e-2
    assert result.nfev < 1.5 * minimize(rosen, x0, jac=rosen_der, method="L-BFGS-B").nfev


@pytest.mark.parametrize(
    ("jac", "constraint_jac", "name"),
    [
        (lambda x: -bumpy_slope(x), lambda x: 2 * x, "fun"),
        (lambda x: 1.05 * bumpy_slope(x), lambda x: 2 * x, "fun"),
        (bumpy_slope, lambda x: 2 * x + [0.3, 0, 0, 0], r"constraints\[0\]"),
    ],
)
@pass_rate(2, of=4)
def test_a_wrong_gradient_is_named_and_dropped(jac, constraint_jac, name, seed):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = one_run(bumpy, start(seed), BOX, ball(constraint_jac), jac=jac, rng=seed)
    assert result.fun == pytest.approx(BEST, abs=1e-6)
    assert [bool(re.search(f"gradient of {name} ", str(w.message))) for w in caught] == [True]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("jac", [None, bumpy_slope])
@pass_rate(2, of=4)
def test_some_gradients_are_enough(jac, seed):
    constraint = ball() if jac is None else ball("2-point")
    result = one_run(bumpy, start(seed), BOX, constraint, jac=jac, rng=seed)
    assert result.success
    assert result.fun == pytest.approx(BEST, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The jac")
@pass_rate(2, of=4)
def test_a_gradient_may_be_missing_at_some_points(seed):
    rng = np.random.default_rng(seed)
    result = one_run(
        bumpy, start(seed), BOX, jac=lambda x: bumpy_slope(x) * rng.choice([1, np.nan]), rng=seed
    )
    assert result.fun == pytest.approx(4, abs=1e-8)


@pytest.mark.filterwarnings("error")
@pass_rate(2, of=5)
def test_a_kink_is_neither_a_wrong_gradient_nor_an_optimum(seed):
    sums = np.tril(np.ones((4, 4)))
    result = one_run(
        lambda x: abs(sums @ (x - CENTRE)).sum(),
        start(seed),
        BOX,
        jac=lambda x: np.sign(sums @ (x - CENTRE)) @ sums,
        maxfev=400,
        rng=seed,
    )
    assert result.fun < 1e-5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("fun", "options", "best"),
    [
        (lambda x: np.nan if x[0] > 0.5 else bumpy(x), {}, 3 + np.cosh(0.5)),
        (bumpy, {"integrality": [0, 0, 0, 1]}, 3 + np.cosh(0.3)),
        (lambda x: round(bumpy(x), 5), {}, 4),
    ],
)
@pass_rate(2, of=5)
def test_crashes_integers_and_few_digits_are_coped_with(fun, options, best, seed):
    x0 = np.append(-abs(start(seed, 3)), 2)
    result = minimize_esmf(fun, x0, BOX, jac=bumpy_slope, maxfev=200, rng=seed, **options)
    assert result.fun == pytest.approx(best, abs=1e-2)


def test_a_start_at_a_maximum_is_not_the_answer():
    result = one_run(lambda x: -x @ x, np.zeros(4), BOX, jac=lambda x: -2 * x)
    assert result.fun == pytest.approx(-36)


@pass_rate(2, of=4)
def test_restarts_still_find_the_better_optimum(seed):
    def wells(x):
        return np.sum((x**2 - 1) ** 2 + 0.3 * x), 4 * x * (x**2 - 1) + 0.3

    result = minimize_esmf(wells, [1.1, 1.1], [(-2, 2)] * 2, jac=True, maxfev=150, rng=seed)
    assert (result.x < -1).all()
