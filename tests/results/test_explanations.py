"""Standard errors of fitted parameters, importance, and what the report makes of them."""

import re
import zlib
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, curve_fit

import esmf
from esmf import minimize_esmf
from esmf.results.wording import change_in_words, with_error, with_factor
from tests.benchmarks.problems import sensitivity
from tests.support import bowl, every_seed, one_run, pass_rate

TIMES = np.linspace(0, 4, 20)
DATA = 3e7 * np.exp(-0.8 * TIMES) + 1e6 * np.random.default_rng(0).normal(size=TIMES.size)


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def fit(residuals, x0, bounds, **options):
    return one_run(residuals, x0, bounds, combine="squares", **options)


def words(result):
    return " ".join(result.report().split())


@pytest.mark.parametrize("log", [False, True])
@pass_rate(2, of=4)
def test_the_covariance_is_curve_fits(seed, log):
    bounds = [(1e5, 1e9), (0.01, 5)]
    result = fit(lambda x: decay(TIMES, *x) - DATA, [1e7, 2], bounds, rng=seed, log_scale=log)
    covariance = curve_fit(decay, TIMES, DATA, [3e7, 1])[1]
    with every_seed():
        assert_allclose(result.x_error**2, result.x_covariance.diagonal())
    assert_allclose(result.x_covariance, covariance, rtol=0.02)
    assert re.search(r"x0 \(\d\.\d{3} ± 0\.0\d\d\)e\+07", words(result))


@pass_rate(2, of=4)
def test_jitter_does_not_pass_for_the_slopes_behind_the_errors(seed):
    def residuals(x):
        jitter = np.random.default_rng(zlib.crc32(x.tobytes())).normal(size=TIMES.size)
        return decay(TIMES, *x) - DATA + 300 * jitter

    bounds = [(0, 1e8), (0, 5)]
    result = minimize_esmf(residuals, [1e7, 2], bounds, combine="squares", maxfev=40, rng=seed)
    covariance = curve_fit(decay, TIMES, DATA, [3e7, 1])[1]
    assert_allclose(result.x_error, np.sqrt(covariance.diagonal()), rtol=0.05)
    assert result.history["phase"][-4:].tolist() == ["gradient"] * 4


def test_only_a_sum_of_squares_has_errors():
    result = one_run(lambda x: x - [1, 2], [0, 0], combine="abs", maxfev=20)
    assert (result.x_error, result.x_covariance) == (None, None)


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    def residuals(x):
        return decay(TIMES, x[0] * x[1], x[2]) - DATA / 1e7

    result = fit(residuals, [1, 1, 1], [(0.1, 9)] * 3, names=[*"abk"])
    assert np.isinf(result.x_error).tolist() == [True, True, False]
    assert "cannot tell apart a and b" in result.message


def test_a_bound_that_makes_an_error_misleading_is_named():
    result = fit(lambda x: decay(TIMES, *x) - DATA, [1e7, 2], [(0, 1e9), (1, 5)], names=[*"ak"])
    assert "errors mislead, since they ignore what binds: k at its lower bound" in words(result)


def test_too_few_evaluations_give_no_error_rather_than_a_wrong_one():
    result = fit(lambda x: decay(TIMES, *x) - DATA, [1e7, 2], [(0, 1e9), (0, 5)], maxfev=4)
    assert (result.nfev, np.isnan(result.x_error).all()) == (4, True)
    assert "near the answer are too few" in words(result)


@pass_rate(2, of=4)
def test_importance_follows_sobols_total_effects(seed):
    fun, bounds = sensitivity.ellipsoid, [(-1, 1)] * 5
    shares = minimize_esmf(fun, None, bounds, maxfev=100, rng=seed).importance
    assert shares.sum() == pytest.approx(1)
    assert_allclose(shares, sensitivity.total_effects(fun, bounds, 20_000), atol=0.05)


@pass_rate(2, of=4)
def test_pure_noise_has_no_importance(seed):
    rng = np.random.default_rng(seed)
    result = minimize_esmf(lambda x: rng.normal(), None, [(0, 1)] * 3, maxfev=40, rng=seed)
    assert result.importance is None
    assert "do not show which variables matter" in words(result)


@pytest.mark.parametrize(
    ("before", "now", "unit", "words"),
    [
        (11.14, 11.87, "dBi", "0.73 dB"),
        (80, 60, "°C", "20 °C"),
        (80, 60, "kg", "25%"),
        (50, 60, "%", "10 points"),
    ],
)
def test_a_change_is_a_share_only_where_the_unit_has_a_true_zero(before, now, unit, words):
    assert change_in_words(before, now, unit) == words


def test_a_large_error_on_a_log_scale_is_a_factor():
    assert (with_factor(870, 510), with_factor(870, 5)) == ("870 ×/÷ 1.8", "870.0 ± 5.0")


@pass_rate(2, of=8)
def test_the_report_leads_with_the_limits_and_estimates_each_leading_variable(seed):
    def cost(x):
        return 10 + 4 * (x[0] - 1) ** 2 + (x[1] - 1) ** 2

    limit = NonlinearConstraint(lambda x: x[1], -np.inf, 0.5)
    names = {"names": ["a", "b", "idle"], "constraint_names": ["load"]}
    result = minimize_esmf(cost, [3, 0, 1], [(-1, 3)] * 3, limit, maxfev=60, rng=seed, **names)
    said = words(result)
    with every_seed():
        assert said.endswith(f"Written on {date.today()} by esmf {esmf.__version__}.")
    assert said.startswith("Result The design meets its limits. The lowest objective found is 10.2")
    assert "The objective is 62% lower than in the starting design, which" in said
    assert re.search(r"importance a 9\d% b \d%.* idle had no effect", said)
    at_ends = re.search(r"a -1 (\S+) ± \S+ (\S+) .* 3 (\S+) ± .* b -1 .* model's estimates", said)
    assert at_ends
    assert list(map(float, at_ends.groups())) == pytest.approx([26.25, 0.5, 26.25], rel=0.1)


def test_a_limit_binds_only_where_it_does_and_an_unknown_gain_is_not_nothing():
    rows = NonlinearConstraint(lambda x: [x[0] < 0.3, x[0]], -np.inf, [0, 0.9])
    said = words(minimize_esmf(bowl(0), [0.8], [(0, 1)], rows, maxfev=40, rng=1))
    assert "binds" not in said
    assert "at most 0 met not known yet" in said
    assert "nothing" not in words(minimize_esmf(bowl(0), [0.8], [(0, 1)], rows, maxfev=2))


@pass_rate(2, of=4)
def test_seven_printed_digits_are_not_called_noise(seed):
    def volume(x):
        return float(f"{1e-4 * (1 + bowl([0.3, 0.6])(x)):.6e}")

    assert "nois" not in words(minimize_esmf(volume, None, [(0, 1)] * 2, maxfev=150, rng=seed))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.468119e7, 1.4e7, "(3.5 ± 1.4)e+07"),
        (127.4963, 0.912, "127.50 ± 0.91"),
        (-0.00004, 0.3, "0.00 ± 0.30"),
        (2.5, 0, "2.5"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


@pass_rate(1, of=3)
def test_a_front_lists_every_design(seed):
    result = esmf.minimize_pareto(
        lambda x: (x[0], (1 - x[0]) ** 2 + x[1]), [0.5, 1], [(0, 1)] * 2, maxfev=60, rng=seed
    )
    numbers = re.findall(r"^  (\d+) +[\d.]", result.report(), re.MULTILINE)
    with every_seed():
        assert numbers == [str(k + 1) for k in range(len(result.x))]
    assert len(numbers) > 30
