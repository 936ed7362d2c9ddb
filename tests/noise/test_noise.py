"""Noisy functions: finding the noise, the true optimum, and how sure that is."""

import copy
import itertools
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import Optimizer, Status, minimize_esmf
from tests.benchmarks.problems.libraries import ising
from tests.benchmarks.stress import run_case
from tests.evaluation.support import assert_same, points_of
from tests.support import Watched, bowl, every_seed, pass_rate

pytestmark = pytest.mark.filterwarnings("error")

BOX, X0 = [(-2, 2)] * 2, [-1.5, 1.2]
DRAWS = {
    "additive": lambda f, rng: f + 0.1 * rng.normal(),
    "proportional": lambda f, rng: f * (1 + 0.2 * rng.normal()),
    "heavy-tailed": lambda f, rng: f + 0.05 * rng.standard_t(2),
    "counted": lambda f, rng: rng.poisson(50 * f + 2) / 50,
    "rounded": lambda f, rng: float(f"{f + 10:.2e}"),
}


def noisy(function, seed, deviation=0.1):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + deviation * rng.normal()


def disc(seed, deviation=0.05):
    return NonlinearConstraint(noisy(lambda x: x @ x, 99 + seed, deviation), -np.inf, 1)


@pytest.mark.parametrize("kind", DRAWS)
@pass_rate(1, of=3)
def test_each_kind_of_noise_is_found_and_averaged_out(kind, seed):
    rng = np.random.default_rng(seed)
    fun = Watched(lambda x: DRAWS[kind](bowl(0.3)(x), rng))
    result = minimize_esmf(fun, X0, BOX, maxfev=250, rng=seed)
    with every_seed():
        assert fun.repeats == 0
        assert tuple(result.x) in points_of(result)
    assert (result.status, result.success) == (Status.NOISE_FLOOR, True)
    assert bowl(0.3)(result.x) < 3e-3
    assert result.fun_error > 0
    said = "digits" if kind == "rounded" else f"standard error of {result.fun_error:.2g}"
    assert said in result.message


@cache
def under_a_noisy_limit(seed):
    return minimize_esmf(noisy(np.sum, seed), X0, BOX, disc(seed), maxfev=120, rng=seed)


def misses_of(result):
    """Return how many of their errors the objective and the row are from the truth."""
    x, (row,), (row_error,) = result.x, result.constr[0], result.constr_error[0]
    return np.abs([(result.fun - x.sum()) / result.fun_error, (row - x @ x) / row_error])


@pass_rate(7, of=12)
def test_answers_meet_a_noisy_limit(seed):
    x = under_a_noisy_limit(seed).x
    assert x @ x <= 1


@pass_rate(6, of=9)
def test_answers_come_close_to_a_noisy_limit(seed):
    assert under_a_noisy_limit(seed).x.sum() < -(2**0.5) + 0.04


@pass_rate(6, of=10)
def test_errors_at_a_noisy_limit_cover_the_truth(seed):
    assert misses_of(under_a_noisy_limit(seed)).max() < 2


@pass_rate(3, of=13)
def test_errors_at_a_noisy_limit_are_not_inflated(seed):
    assert misses_of(under_a_noisy_limit(seed)).max() > 0.5


@pass_rate(4, of=10)
def test_a_noisy_limit_has_its_multiplier(seed):
    assert under_a_noisy_limit(seed).multipliers[0][0] == pytest.approx(2**-0.5, rel=0.1)


@pass_rate(1, of=3)
def test_more_confidence_keeps_farther_from_the_limit(seed):
    def margin(confidence):
        result = minimize_esmf(
            np.sum, X0, BOX, disc(seed), maxfev=120, rng=seed, confidence=confidence
        )
        assert result.fun_error == 0
        return (1 - result.constr[0][0]) / result.constr_error[0][0]

    assert abs(margin(0.5)) < 1
    assert 3 < margin(0.999) < 5


@pass_rate(2, of=5)
def test_an_exact_limit_is_met_exactly_beside_a_noisy_objective(seed):
    limit = NonlinearConstraint(lambda x: np.exp(x) @ x, -np.inf, 1)
    result = minimize_esmf(noisy(bowl(1), seed), X0, BOX, limit, maxfev=150, rng=seed)
    assert (result.maxcv, result.constr_error[0][0], result.active[0][0]) == (0, 0, True)
    assert_allclose(result.x, 0.35173, atol=0.05)


@pass_rate(3, of=5)
def test_a_noisy_limit_that_does_not_bind_costs_no_sampling(seed):
    result = minimize_esmf(bowl(0.1), X0, BOX, disc(seed, 1e-3), rng=seed)
    assert (result.status, result.fun_error) == (Status.CONVERGED, 0)
    assert result.fun < 1e-12
    assert result.constr_error[0][0] > 0


@pass_rate(1, of=4)
def test_a_larger_budget_buys_a_better_answer_and_is_spent(seed):
    def solve(maxfev):
        result = minimize_esmf(noisy(bowl(0.3), seed, 0.5), X0, BOX, maxfev=maxfev, rng=seed)
        with every_seed():
            assert result.nfev == maxfev
        return np.array([bowl(0.3)(result.x), result.fun_error])

    assert (solve(2000) < solve(80) / 3).all()


@pass_rate(1, of=4)
def test_restarts_find_the_deeper_basin_under_noise(seed):
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 - 0.3 * x[0] + x[1] ** 2

    result = minimize_esmf(noisy(wells, seed, 0.003), [-1.1, 0.2], BOX, sigma0=0.02, rng=seed)
    assert result.success
    assert result.x[0] == pytest.approx(1.036, abs=0.02)
    assert len(result.optima) == 2


@pass_rate(2, of=5)
def test_a_useful_range_that_is_tiny_in_its_box_is_found(seed):
    rng = np.random.default_rng(seed)

    def cost(x):
        return (x * rng.gamma(25, 1 / 25, x.size) + 1 / x).sum()

    result = minimize_esmf(cost, [20] * 4, [(0.01, 1000)], maxfev=300, rng=seed)
    assert (result.x + 1 / result.x).sum() < 8.2


@pass_rate(1, of=4)
def test_outliers_on_half_of_the_calls(seed):
    rng = np.random.default_rng(seed)
    result = minimize_esmf(
        lambda x: rosen(x) * (1 + 100 * rng.random() * (rng.random() < 0.5)), np.zeros(5), rng=seed
    )
    assert result.success
    assert rosen(result.x) < 1e-3


@pass_rate(2, of=5)
def test_an_outlier_below_the_true_value_is_not_the_answer(seed):
    rng = np.random.default_rng(seed)

    def fun(x):
        return bowl(0.3)(x) + 1e3 * rng.normal() * (rng.random() < 0.4)

    result = minimize_esmf(fun, X0, BOX, maxfev=1500, rng=seed)
    assert bowl(0.3)(result.x) < 1e-6
    assert result.fun == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "fun",
    [
        rosen,
        lambda x: abs(x - 0.3).sum(),
        lambda x: np.sqrt(abs(x)).sum(),
        lambda x: x @ x + 0.1 * np.sin(1e5 * x).sum(),
        lambda x: x @ x + (x[0] > 0),
        lambda x: np.square(np.round(3 * x)).sum() + 7,
        lambda x: 0.5 * abs(x).sum() - 0.1 * x[0] - 1.25 * abs(x.sum()),
    ],
    ids=["valley", "kink", "cusp", "fine ripples", "jump", "counts", "short decimals"],
)
@pytest.mark.parametrize("x0", [X0, [0, 0]])
def test_shape_is_not_taken_for_noise_and_pays_little_for_the_test(fun, x0):
    result = minimize_esmf(fun, x0, BOX, maxfev=250, rng=1)
    assert (result.fun, result.fun_error) == (fun(result.x), 0)
    assert (result.history["phase"] == "noise").sum() <= 20


@pass_rate(1, of=3)
def test_huge_values_by_chance_are_not_taken_for_noise(seed):
    rng = np.random.default_rng(seed)
    result = minimize_esmf(
        lambda x: 1e20 if rng.random() < 0.3 else rosen(x), X0, BOX, maxfev=400, rng=seed
    )
    assert (result.fun, result.fun_error) == (result.history["fun"].min(), 0)
    assert result.fun < 1e-8


def test_promising_no_noise_spares_the_test():
    result = minimize_esmf(noisy(bowl(0), 1), X0, BOX, maxfev=100, rng=1, noise=False)
    assert not {"noise", "sample"} & set(result.history["phase"])
    assert (result.fun, result.fun_error) == (result.history["fun"].min(), 0)


def test_declared_deviations_need_no_test():
    rows = [LinearConstraint([1, 0], ub=5), disc(1)]
    result = minimize_esmf(noisy(np.sum, 1), X0, BOX, rows, maxfev=99, rng=1, noise=[0.1, 0, 0.05])
    assert "noise" not in result.history["phase"]
    assert [bool(errors[0]) for errors in result.constr_error] == [False, True]


def lattice(fun, **options):
    return minimize_esmf(fun, None, [(0, 3)] * 2, integrality=True, noise=True, **options)


@pytest.mark.parametrize("batch_size", [1, 8, 32])
@pass_rate(1, of=3)
def test_declared_noise_repeats_points_of_a_lattice(seed, batch_size):
    fun = Watched(noisy(bowl([0.7, 2.8]), seed, 0.5))
    result = lattice(fun, maxfev=200, rng=seed, batch_size=batch_size)
    with every_seed():
        assert result.nfev == fun.calls == 200
    assert result.x.tolist() == [1, 3]
    assert result.fun == pytest.approx(0.13, abs=3 * result.fun_error)
    assert result.fun_error < 0.2


def test_a_checkpoint_keeps_every_repeat(tmp_path):
    def fun(x):
        return bowl(1)(x) + next(draws)

    errors = np.random.default_rng(0).normal(size=120)
    draws = iter(errors)
    for maxfev in 60, 120:
        whole = lattice(fun, maxfev=maxfev, rng=1, batch_size=3, checkpoint=tmp_path / "whole")
    draws = iter(errors)
    for maxfev in 60, 90, 120, 120:
        resumed = lattice(fun, maxfev=maxfev, rng=1, batch_size=3, checkpoint=tmp_path / "run")
    assert_same(resumed, whole)
    assert "given" not in resumed.history["phase"]
    warm = lattice(fun=lambda x: 0.0, maxfev=1, warm_start=tmp_path / "run")
    assert warm.history["fun"].size == 121


def test_a_copy_of_an_optimizer_keeps_every_repeat():
    optimizer = Optimizer(None, [(0, 3)] * 2, integrality=True, noise=0.5, rng=1)
    fun = noisy(bowl(1), 1, 0.5)
    for _ in range(25):
        for x in optimizer.ask(3)[::-1]:
            optimizer.tell(x, fun(x))
    twin = copy.deepcopy(optimizer)
    assert optimizer.nfev > 16
    assert_same(twin.result(), optimizer.result())
    assert_array_equal(twin.ask(3), optimizer.ask(3))


@pass_rate(2, of=7)
def test_a_batch_under_noise_is_nearly_all_samples_and_saves_rounds(seed):
    serial, batched = (
        minimize_esmf(noisy(bowl(0.3), seed), X0, BOX, maxfev=30 * size, rng=seed, batch_size=size)
        for size in (1, 16)
    )
    assert len(set(batched.history["run"][-200:]) - {-1}) == 1
    assert bowl(0.3)(batched.x) < bowl(0.3)(serial.x) / 8


@pass_rate(1, of=4)
def test_a_lucky_value_does_not_reach_the_target(seed):
    def solve(target):
        fun = noisy(bowl(0), seed)
        return minimize_esmf(fun, X0, BOX, noise=0.1, maxfev=150, f_target=target, rng=seed)

    with every_seed():
        assert solve(-0.2).status != Status.TARGET_REACHED
    assert solve(0.1).status == Status.TARGET_REACHED


@pass_rate(1, of=3)
def test_the_callback_sees_the_recommended_point(seed):
    seen = []
    result = minimize_esmf(
        noisy(bowl(0.3), seed), X0, BOX, maxfev=200, rng=seed, callback=seen.append
    )
    luckiest = points_of(result)[result.history["fun"].argmin()]
    assert bowl(0.3)(seen[-1]) < 1e-3
    assert tuple(seen[-1]) != luckiest


@pass_rate(1, of=3)
def test_sampling_keeps_away_from_where_the_simulator_fails(seed):
    fun = noisy(lambda x: bowl(0.3)(x) if x[0] < 0.8 else np.nan, seed)
    result = minimize_esmf(fun, X0, BOX, maxfev=200, rng=seed)
    assert bowl(0.3)(result.x) < 3e-3
    assert result.nfail < 50


@pass_rate(2, of=5)
def test_a_start_whose_probes_are_all_barred(seed):
    inside = NonlinearConstraint(lambda x: x @ x, 0, 0.5, keep_feasible=True)
    result = minimize_esmf(
        noisy(bowl(0.3), seed, 0.05), [0, 0], [(-3, 3)], inside, maxfev=250, rng=seed
    )
    assert bowl(0.3)(result.x) < 5e-3
    assert result.fun_error < 0.03


def test_a_noisy_row_that_bars_every_point():
    never = NonlinearConstraint(noisy(bowl(0), 0), -np.inf, -1, keep_feasible=True)
    seen = []
    result = minimize_esmf(pytest.fail, X0, BOX, never, maxfev=150, rng=1, callback=seen.append)
    assert (result.success, result.fun_error, len(seen) > 0) == (False, 0, True)


@pass_rate(1, of=4)
def test_noise_alone_ends_by_itself(seed):
    result = minimize_esmf(noisy(lambda x: 0.0, seed), X0, BOX, rng=seed)
    assert abs(result.fun) < 3 * result.fun_error
    assert result.nfev < 7000


@pass_rate(1, of=4)
def test_an_unreachable_noisy_limit_ends_by_itself(seed):
    outside = NonlinearConstraint(noisy(lambda x: x @ x, seed), -np.inf, -1)
    result = minimize_esmf(np.sum, X0, BOX, outside, rng=seed)
    with every_seed():
        assert not result.success
    assert result.status == Status.INFEASIBLE
    assert result.nfev < 7000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": -1}, "noise must be"),
        ({"noise": "yes"}, "noise must be"),
        ({"noise": [0.1, np.nan]}, "noise must be"),
        ({"noise": [[0.1]]}, "noise must be"),
        ({"noise": True, "preset": "paper"}, "drop one of the two"),
        ({"confidence": 1}, "confidence must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"confidence": 0.4}, "confidence must be"),
        (
            {"noise": [1, 1], "constraints": NonlinearConstraint(pytest.fail, [0, 0], [1, 1])},
            "one for each of the 2 constraint rows",
        ),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(options, words):
    with pytest.raises(ValueError, match=words):
        minimize_esmf(pytest.fail, X0, BOX, **options)


def test_deviations_that_turn_out_not_to_fit_lose_no_evaluation():
    calls = itertools.count(1)
    with pytest.raises(ValueError, match="noise has 3 standard deviations") as caught:
        minimize_esmf(lambda x: (next(calls), [0.0]), X0, BOX, noise=[1, 1, 1])
    assert caught.value.esmf_result.nfev == 1 == next(calls) - 1


def test_samples_that_pile_up_on_known_corners_do_not_stall_the_search():
    # An integer and a tight linear row project most candidates onto a few points.
    assert run_case(701, budget=120) is Status.MAXFEV


def test_a_start_at_a_zero_of_high_order_is_not_taken_for_noise():
    def ripples(x):
        return -(np.sin(2 * np.pi * x[0]) ** 3) * np.sin(2 * np.pi * x[1]) / (1 + x.sum())

    result = minimize_esmf(ripples, [5, 5], [(0, 10)] * 2, maxfev=150, rng=0)
    assert "sample" not in result.history["phase"]
    assert result.fun == ripples(result.x)


@pass_rate(2, of=4)
def test_a_limit_with_slight_noise_is_reported_as_it_was_measured(seed):
    rng = np.random.default_rng(seed)

    def wavy(x):
        return x @ x - 1 + 0.02 * np.sin(90 * x).sum()

    limit = NonlinearConstraint(lambda x: wavy(x) + 1e-6 * rng.normal(), -np.inf, 0)
    result = minimize_esmf(noisy(np.sum, seed), X0, BOX, limit, maxfev=120, rng=seed)
    assert result.constr[0][0] == pytest.approx(wavy(result.x), abs=1e-4)
    assert wavy(result.x) <= 0


@pass_rate(2, of=3)
def test_a_noisy_run_does_not_walk_away_across_a_periodic_objective(seed):
    chain = ising.problems()[1].build(seed)
    shots = np.random.default_rng(seed)
    result = minimize_esmf(lambda x: chain.sample(x, shots).f, chain.x0, maxfev=300, rng=seed)
    assert chain.simulate(result.x).f - chain.best_value < 0.2 * chain.typical_gap
    assert abs(result.x).max() < 20
