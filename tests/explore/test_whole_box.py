"""Small budgets on functions that are not one bowl, with noise and without."""

import copy
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, minimize_esmf, read_checkpoint
from tests.benchmarks.problems.landscapes.classics import branin, hartmann3
from tests.evaluation.support import assert_same, points_of
from tests.support import Watched, bowl, every_seed, pass_rate

pytestmark = pytest.mark.filterwarnings("error")

SQUARE, DEEP = [(0, 1)] * 2, np.array([0.8, 0.7])


def wells(x):
    """A shallow well at (0.2, 0.25), and a deep one at DEEP."""
    return -0.6 * np.exp(-bowl([0.2, 0.25])(x[:2]) / 0.03) - np.exp(-bowl(DEEP)(x[:2]) / 0.03)


def noisy(function, seed, deviation):
    rng = np.random.default_rng(seed)
    return lambda x: function(x) + deviation * rng.normal()


def phases(result, *names):
    return np.isin(result.history["phase"], names).sum()


@pass_rate(2, of=4)
def test_fifty_evaluations_find_the_deeper_well_and_polish_it(seed):
    result = minimize_esmf(wells, [0.15, 0.2], SQUARE, maxfev=50, rng=seed)
    with every_seed():
        assert result.fun == wells(result.x)
    assert_allclose(result.x, DEEP, atol=2e-3)


@pass_rate(3, of=5)
def test_a_bowl_costs_only_a_look(seed):
    result = minimize_esmf(bowl(0.3), [0.9] * 4, [(0, 1)] * 4, maxfev=50, rng=seed)
    assert result.success
    assert result.history["best"][24] < 1e-12
    assert phases(result, "global") == 0
    assert phases(result, "transect") <= 8


def test_one_run_stays_in_the_basin_of_its_start():
    result = minimize_esmf(wells, [0.15, 0.2], SQUARE, maxfev=50, rng=1, restarts=0)
    assert_allclose(result.x, [0.2, 0.25], atol=1e-3)
    assert phases(result, "global", "transect") == 0


@pass_rate(2, of=4)
def test_with_no_budget_it_is_good_when_cut_off(seed):
    optimizer = Optimizer([0.15, 0.2], SQUARE, rng=seed)
    for _ in range(70):
        x = optimizer.ask()
        optimizer.tell(x, wells(x))
    assert optimizer.result().fun < -0.9


@pass_rate(2, of=4)
def test_six_rounds_of_eight_are_all_different_and_find_the_basin(seed):
    fun = Watched(hartmann3)
    result = minimize_esmf(fun, [0.9, 0.1, 0.2], [(0, 1)] * 3, maxfev=48, batch_size=8, rng=seed)
    with every_seed():
        assert (fun.repeats, result.history["round"].max()) == (0, 6)
    assert result.fun < -3.7


@pass_rate(1, of=3)
def test_it_learns_a_limit_and_where_calls_fail(seed):
    def fun(x):
        return (np.nan if x[1] < 0.15 else wells(x)), [x[0] - 0.75]

    result = minimize_esmf(fun, [0.15, 0.2], SQUARE, maxfev=70, rng=seed)
    assert_allclose(result.x, [0.75, 0.7], atol=0.02)
    probes = result.history["phase"] == "global"
    assert (result.history["failed"] & probes).sum() <= 0.25 * probes.sum()


@pass_rate(2, of=5)
def test_it_moves_integers_and_categories_and_passes_over_unused_variables(seed):
    def fun(x):
        return wells(np.array([x[0], x[1] / 10])) * [0.5, 0.7, 1][int(x[2])]

    bounds, kinds = [(0, 1), (0, 10), (0, 2), (0, 1), (0, 1)], np.eye(5, dtype=bool)
    result = minimize_esmf(
        fun,
        [0.2, 2, 0, 0.5, 0.5],
        bounds,
        integrality=kinds[1],
        categorical=kinds[2],
        maxfev=100,
        rng=seed,
    )
    assert result.x[1:3].tolist() == [7, 2]
    assert result.fun < -0.99


@pytest.mark.parametrize(
    "rules",
    [
        {"constraints": LinearConstraint([1, 1, 0], ub=1.45, keep_feasible=True)},
        {"constraints": LinearConstraint([1, 1, 1], 1.6, 1.6, keep_feasible=True)},
        {"cheap_constraints": NonlinearConstraint(lambda x: x[:2] @ x[:2], 0, 1.1)},
    ],
    ids=["row", "equality", "cheap"],
)
@pass_rate(1, of=3)
def test_probes_keep_the_rules_that_cannot_be_broken(rules, seed):
    fun = Watched(wells)
    result = minimize_esmf(fun, [0.3, 0.3, 1], [(0, 1)] * 3, maxfev=70, rng=seed, **rules)
    (rule,) = rules.values()
    values = fun.points @ rule.A.T if hasattr(rule, "A") else np.array([*map(rule.fun, fun.points)])
    with every_seed():
        assert ((values <= rule.ub + 1e-9) & (values >= rule.lb - 1e-9)).all()
    assert result.fun < -0.9
    assert phases(result, "global") > 10


@pass_rate(3, of=5)
def test_told_points_inform_the_model(seed):
    grid = [np.array(x) for x in itertools.product(np.linspace(0.05, 0.95, 6), repeat=2)]
    earlier = [(x, wells(x)) for x in grid]
    result = minimize_esmf(wells, [0.15, 0.2], SQUARE, warm_start=earlier, maxfev=20, rng=seed)
    assert result.fun < -0.999


@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_larger_budget_continues_the_path_that_the_first_one_planned(batch_size, tmp_path):
    fun, options = Watched(wells), {"rng": 1, "batch_size": batch_size}
    results = [
        minimize_esmf(fun, [0.15, 0.2], SQUARE, maxfev=m, checkpoint=tmp_path / "run", **options)
        for m in (30, 45, 60)
    ]
    assert points_of(results[2])[:30] == points_of(results[0])
    assert (fun.calls, fun.repeats) == (60, 0)
    assert phases(results[0], "global") > 5
    assert "given" not in results[2].history["phase"]
    assert "given" not in read_checkpoint(tmp_path / "run").history["phase"]


def test_a_saved_optimizer_keeps_its_plan_through_larger_budgets(tmp_path):
    optimizer = Optimizer([0.15, 0.2], SQUARE, maxfev=30, rng=1)
    for maxfev in 45, 60, 60:
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, wells(x))
        optimizer.save(tmp_path / "saved")
        before, optimizer = optimizer.result(), Optimizer.load(tmp_path / "saved", maxfev=maxfev)
        assert_array_equal(optimizer.result().history["phase"], before.history["phase"])
    assert_same(copy.deepcopy(optimizer).result(), before)


def test_looking_at_a_noisy_search_does_not_change_it():
    def solve(**options):
        return minimize_esmf(
            noisy(wells, 1, 0.03), [0.15, 0.2], SQUARE, maxfev=50, rng=1, **options
        )

    assert_same(solve(callback=lambda x: None), solve())


@pass_rate(2, of=4)
def test_the_deeper_well_is_found_under_noise(seed):
    result = minimize_esmf(noisy(wells, seed, 0.03), [0.15, 0.2], SQUARE, maxfev=60, rng=seed)
    assert wells(result.x) < -0.95
    assert result.fun == pytest.approx(wells(result.x), abs=3 * result.fun_error)


@pytest.mark.parametrize("restarts", [None, 0])
@pass_rate(2, of=4)
def test_the_answer_was_not_measured_as_bad(seed, restarts):
    fun = noisy(lambda x: -x[0] * np.exp(-x[0]), seed, 0.005)
    result = minimize_esmf(fun, None, [(0, 8)], maxfev=40, rng=seed, restarts=restarts)
    assert result.x[0] == pytest.approx(1, abs=0.2)
    assert result.fun == pytest.approx(-0.368, abs=0.015)


@pytest.mark.parametrize("noise", [None, 0.2])
@pass_rate(2, of=5)
def test_noise_is_not_taken_for_a_tiny_scale(seed, noise):
    fun = noisy(bowl(1), seed, 0.2)
    result = minimize_esmf(fun, [0], [(0, 10)], maxfev=80, rng=seed, noise=noise)
    assert bowl(1)(result.x) < 0.05  # a quarter of the noise; at the start it is 1
    assert result.fun == pytest.approx(bowl(1)(result.x), abs=3 * result.fun_error)
    assert result.fun_error < 0.2
    assert phases(result, "poll", "gradient") == 0


@pass_rate(2, of=5)
def test_repeats_on_a_lattice_shrink_the_error(seed):
    fun = noisy(bowl(1), seed, 0.3)
    result = minimize_esmf(fun, None, SQUARE, integrality=True, noise=True, maxfev=200, rng=seed)
    assert result.x.tolist() == [1, 1]
    assert 0.015 < result.fun_error < 0.06
    assert abs(result.fun) < 3 * result.fun_error


@pytest.mark.parametrize("noise", [1.0, True])
@pass_rate(1, of=3)
def test_declared_noise_gives_an_error_bar_for_rounded_points(seed, noise):
    def truth(x):
        return bowl([1, 0.5, 0.2])(x / [80, 10, 2]) * 20

    fun = noisy(truth, seed, 1.0)
    optimizer = Optimizer(None, [(40, 120), (1, 10), (0.1, 2)], noise=noise, batch_size=4, rng=seed)
    for turn in range(8):
        for x in optimizer.ask(4).round(1):
            optimizer.tell(x, fun(x))
        early = optimizer.result()
        may_wait = noise is True and turn < 2 and "noise is not known yet" in early.message
        with every_seed():
            assert early.fun_error > 0 or may_wait
    result = optimizer.result()
    assert 0.1 < result.fun_error < 2
    assert result.fun == pytest.approx(truth(result.x), abs=3 * result.fun_error)


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize("bounds", [SQUARE, None])
def test_declared_noise_gives_an_error_bar_for_points_that_were_only_told(count, bounds):
    optimizer, fun = Optimizer([0.5, 0.5], bounds, noise=0.1, rng=1), noisy(bowl(0.3), 1, 0.1)
    for x in np.random.default_rng(1).random((count, 2)):
        optimizer.tell(x, fun(x))
    assert 0.01 < optimizer.result().fun_error < 0.15


@pass_rate(2, of=4)
def test_the_test_for_noise_costs_a_few_evaluations(seed):
    fun = noisy(branin, seed, 5.0)
    result = minimize_esmf(fun, None, [(-5, 10), (0, 15)], maxfev=40, rng=seed)
    assert 1 <= phases(result, "noise") <= 6
    assert result.fun_error > 0


@pass_rate(4, of=8)
def test_error_bars_hold_at_a_kinked_optimum(seed):
    def truth(x):
        return abs(x - 0.3).max() + abs(x - 0.3).sum()

    result = minimize_esmf(noisy(truth, seed, 0.05), None, [(0, 1)] * 3, maxfev=100, rng=seed)
    assert abs(result.fun - truth(result.x)) <= 2 * result.fun_error
