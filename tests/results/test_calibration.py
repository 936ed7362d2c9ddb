"""An error is calibrated, or says that it is not known yet."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, curve_fit

from esmf import Optimizer, minimize_esmf
from tests.benchmarks.problems import sensitivity
from tests.cli.test_experiments import true_yield
from tests.support import bowl, every_seed, pass_rate

REACTION = [(40, 120), (1, 10), (0.1, 2)]
TIMES = np.linspace(0, 4, 20)


def told(points, measure, bounds, **options):
    optimizer = Optimizer(None, bounds, rng=1, **options)
    for x in points:
        optimizer.tell(x, *measure(x))
    return optimizer.result()


def reaction_after(count, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(*np.transpose(REACTION), (count, 3))
    return told(points, lambda x: [3 * rng.normal() - true_yield(*x)], REACTION, noise=True)


@pytest.mark.parametrize("count", [1, 4, 8])
def test_a_few_results_do_not_show_the_noise(count):
    result = reaction_after(count, seed=0)
    assert np.isnan(result.fun_error)
    assert "noise is not known yet" in result.message
    first_section = " ".join(result.report().sections[0].sentences)
    assert "noise is not known yet" in first_section
    assert "±" not in first_section


def test_twelve_results_give_an_error_that_holds_and_is_of_the_size_of_the_noise():
    results = [reaction_after(12, seed) for seed in range(20)]
    errors = np.array([result.fun_error for result in results])
    misses = np.array([abs(result.fun + true_yield(*result.x)) for result in results])
    assert np.mean(misses < 2 * errors) >= 0.85
    assert 1.5 < np.median(errors) < 15


def test_replicates_show_the_noise_sooner():
    rng = np.random.default_rng(0)
    points = [[60, 5, 1]] * 4 + [[100, 9, 2]]
    result = told(points, lambda x: [3 * rng.normal() - true_yield(*x)], REACTION, noise=True)
    assert 0.2 < result.fun_error < 6


def test_a_measured_limit_has_an_error_although_no_twins_were_made_and_a_linear_one_has_none():
    limits = [NonlinearConstraint(None, -np.inf, 0.6), LinearConstraint([1, 1], -np.inf, 1.9)]
    held = []
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def measure(x, rng=rng):
            return 0.02 * rng.normal() - x.sum(), [x @ x + 0.05 * rng.normal()]

        result = told(rng.random((20, 2)), measure, [(0, 1)] * 2, constraints=limits, noise=True)
        (measured,), (linear,) = result.constr_error
        assert (0 < measured < 0.2, linear) == (True, 0)
        held.append(abs(result.constr[0][0] - result.x @ result.x) < 2 * measured)
    assert sum(held) >= 7


def test_a_search_claims_exact_values_only_once_it_has_looked_for_noise():
    def search(**options):
        return minimize_esmf(bowl(0.3), None, [(0, 1)] * 2, rng=1, **options)

    assert np.isnan(search(maxfev=4).fun_error)
    assert "No test for noise" in search(maxfev=4).message
    assert search(maxfev=4, noise=False).fun_error == search(maxfev=30).fun_error == 0


@pytest.mark.parametrize(("count", "is_known"), [(4, False), (12, True)])
def test_the_errors_of_a_front_wait_for_the_noise_too(count, is_known):
    rng = np.random.default_rng(0)

    def measure(x):
        return [np.array([x[0], (1 - x[0]) ** 2 + x[1]]) + 0.05 * rng.normal(size=2)]

    result = told(rng.random((count, 2)), measure, [(0, 1)] * 2, combine="pareto", noise=True)
    assert (result.fun_error > 0.01).all() if is_known else np.isnan(result.fun_error).all()
    assert ("not known yet" in result.message) != is_known


@pass_rate(2, of=4)
def test_rounding_does_not_tell_two_factors_of_a_product_apart(seed):
    t = np.arange(8)
    data = 6 * np.exp(-0.4 * t) + 0.05 * np.sin(5 * t)

    def residuals(x):
        return np.round(x[0] * x[1] * np.exp(-x[2] * t), 3) - data

    options = {"combine": "squares", "maxfev": 60, "names": [*"abk"]}
    result = minimize_esmf(residuals, None, [(0.1, 9)] * 3, rng=seed, **options)
    with every_seed():
        assert not np.isfinite(result.x_error[:2]).any()
    assert "cannot tell apart a and b" in result.message
    assert_allclose(result.x_error[2], 0.0044, rtol=0.3)


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def errors_over_curve_fits(model, times=TIMES, **options):
    data = decay(times, 3, 0.8, 0.5) + 0.05 * np.random.default_rng(0).normal(size=times.size)
    bounds = [(0, 9), (0.1, 3), (-2, 2)]
    result = minimize_esmf(
        lambda x: model(times, *x) - data, None, bounds, combine="squares", **options
    )
    return result.x_error / np.sqrt(curve_fit(decay, times, data, [3, 1, 0])[1].diagonal()), result


@pytest.mark.parametrize("options", [{"steps": [0, 0, 0.001]}, {"_formats": ["", "", ".3f"]}])
@pass_rate(1, of=3)
def test_a_parameter_with_few_digits_still_adds_to_the_errors_of_the_others(options, seed):
    assert_allclose(errors_over_curve_fits(decay, maxfev=60, rng=seed, **options)[0], 1, rtol=0.1)


@pass_rate(2, of=4)
def test_a_noisy_model_gives_right_errors_or_none(seed):
    rng = np.random.default_rng(seed)

    def noisy(t, *x):
        return decay(t, *x) + 0.02 * rng.normal(size=t.size)

    ratios = errors_over_curve_fits(noisy, maxfev=60, rng=seed)[0]
    with every_seed():
        assert not (ratios < 0.6).any()
    assert (ratios < 2).all()


@pass_rate(2, of=4)
def test_two_spare_residuals_widen_the_errors_by_students_t(seed):
    ratios, result = errors_over_curve_fits(decay, TIMES[::4], maxfev=60, rng=seed)
    assert_allclose(ratios, 4.303 / 2, rtol=0.05)
    assert re.search(r"widened 2\.2 times", result.message)


@pass_rate(3, of=5)
def test_each_value_of_a_discrete_variable_counts_alike_in_the_importance(seed):
    result = minimize_esmf(np.sum, None, [(0, 3), (0, 2)], integrality=[0, 1], maxfev=40, rng=seed)
    assert_allclose(result.importance, [9 / 17, 8 / 17], atol=0.03)


@pass_rate(7, of=10)
def test_the_importance_of_a_quartic_bowl_is_right_or_not_given(seed):
    rng, bounds = np.random.default_rng(seed), [(-1, 1)] * 3
    centre, weights = rng.uniform(-0.8, 0.8, 3), 10 ** rng.uniform(-1, 1, 3)

    def quartic(x):
        return (x.T - centre) ** 4 @ weights

    shares = minimize_esmf(quartic, rng.uniform(-1, 1, 3), bounds, maxfev=30, rng=seed).importance
    truth = sensitivity.total_effects(quartic, bounds, 5000)
    assert shares is None or abs(shares - truth).max() <= 0.2
