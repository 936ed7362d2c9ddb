"""Evaluations go where they pay."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import minimize_esmf
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.made import combined
from tests.benchmarks.solvers.esmf_direct import solve_with_esmf
from tests.support import cost_of, pass_rate, stop_at


def longest_stay(result, width=1.0):
    """Return the most evaluations in a row that were all within 1e-9 widths of each other."""
    points = np.column_stack([result.history[f"x{i}"] for i in range(result.x.size)])
    moved = (np.abs(np.diff(points, axis=0)) > 1e-9 * width).any(1)
    return 1 + max((len(list(stay)) for went, stay in groupby(moved) if not went), default=0)


@cache
def search_beside_a_crash(seed):
    def fun(x):
        u = np.append(x[:4], x[4] / 7)
        return 1e20 if np.count_nonzero(u < 0.7) >= 3 and u[4] < 0.8 else u @ u

    return minimize_esmf(
        fun, [0.9] * 4 + [7], [(0, 1)] * 4 + [(0, 7)], integrality=[0] * 4 + [1],
        maxfev=100, rng=seed,
    )  # fmt: skip


def test_a_discrete_move_that_fails_is_not_tried_again_and_again():
    assert max(longest_stay(search_beside_a_crash(seed)) for seed in range(5)) < 20


@pass_rate(1, of=20)
def test_a_discrete_move_leads_around_a_crash(seed):
    assert search_beside_a_crash(seed).fun == pytest.approx(36 / 49, abs=1e-3)


@pass_rate(2, of=4)
def test_a_run_comes_back_from_a_violated_limit_that_levels_off(seed):
    percentage = NonlinearConstraint(
        lambda x: 96 * np.tanh(30 * max(0, 0.6 - x[:5].min())), -np.inf, 0
    )
    result = minimize_esmf(
        np.sum, np.full(10, 0.9), [(0, 1)] * 10, percentage, maxfev=120, rng=seed
    )
    assert result.maxcv == 0
    assert result.fun < 3.2


@pass_rate(1, of=3)
def test_switches_that_gate_amounts(seed):
    matrix = np.random.default_rng(1).random((6, 8))
    data = matrix[:, [1, 4, 6]] @ [1, 0.5, 0.8]
    switches = np.repeat([0, 1], 8)
    result = minimize_esmf(
        lambda z: np.square(matrix @ (z[:8] * z[8:]) - data).sum(),
        None, [(0, 2)] * 8 + [(0, 1)] * 8, LinearConstraint(switches, ub=3),
        integrality=switches, maxfev=1000, callback=stop_at(1e-8), rng=seed,
    )  # fmt: skip
    assert result.fun <= 1e-8


def infected(rates):
    def change(_, y):
        new, recovered = rates[0] * y[0] * y[1] / 763, rates[1] * y[1]
        return [-new, new - recovered, recovered]

    return solve_ivp(change, (0, 60), [762, 1, 0], t_eval=np.linspace(0, 60, 20)).y[1]


@pass_rate(2, of=7)
def test_a_solver_s_jitter_is_not_sampled_as_noise(seed):
    data = infected([1.7, 0.45]) * (1 + 0.05 * np.random.default_rng(0).standard_normal(20))
    plain, exact = (
        minimize_esmf(
            lambda x: infected(x) - data, [1, 0.5], [(0.01, 3), (0.01, 1)],
            combine="squares", rng=seed, **options,
        )
        for options in ({}, {"noise": False})
    )  # fmt: skip
    assert plain.success
    assert plain.fun == pytest.approx(exact.fun, rel=1e-6)
    assert "sample" not in set(plain.history["phase"])
    assert plain.nfev <= 1.1 * exact.nfev


def seven_digits(x):
    return float(f"{100 + rosen(x):.7g}")


@pass_rate(2, of=4)
def test_rounded_outputs_are_not_refined_without_a_budget(seed):
    brief = minimize_esmf(seven_digits, [-1, 1], [(-2, 2)] * 2, restarts=1, rng=seed)
    assert brief.success
    assert brief.fun < 100.001
    assert "sample" not in set(brief.history["phase"])
    assert "noisy" not in brief.message


@pass_rate(2, of=7)
def test_rounded_outputs_are_refined_with_budget_to_spare(seed):
    ample = minimize_esmf(seven_digits, [-1, 1], [(-2, 2)], maxfev=400, rng=seed)
    assert ample.success
    assert rosen(ample.x) < 1e-7


@pass_rate(2, of=4)
def test_unused_variables_make_no_other_optima(seed):
    result = minimize_esmf(
        lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2, None, [(0, 1)] * 4, rng=seed
    )
    assert result.success
    assert len(result.optima) == 1
    assert "x2 and x3 had no effect" in result.message


def test_a_variable_that_is_idle_only_at_the_start_is_woken():
    result = minimize_esmf(
        lambda x: (x[0] - 0.5) ** 2 + x[0] * (x[1] - 0.7) ** 2,
        [0, 0],
        [(0, 1)] * 2,
        restarts=0,
        rng=0,
    )
    assert result.x == pytest.approx([0.5, 0.7], abs=1e-5)
    assert "no effect" not in result.message


@pass_rate(1, of=4)
def test_a_long_valley_keeps_the_budget_while_it_descends(seed):
    result = minimize_esmf(rosen, np.zeros(20), maxfev=3000, callback=stop_at(1e-6), rng=seed)
    assert result.fun <= 1e-6
    assert np.mean(result.history["phase"] == "wide") < 0.1


@pass_rate(2, of=8)
def test_rugged_ground_elsewhere_does_not_starve_the_first_descent(seed):
    def valley_among_hills(x):
        return 100 + rosen(x) + 1e6 * np.sum(np.maximum(abs(x) - 2, 0) * (1 + np.sin(9 * x)))

    options = {"maxfev": 2000, "callback": stop_at(100.001), "rng": seed}
    result = minimize_esmf(valley_among_hills, np.full(8, -1.2), [(-5, 5)], **options)
    assert 0 < np.mean(result.history["phase"] == "wide") < 0.5
    assert cost_of(result, 100.001) < 1100


@pytest.mark.parametrize("problem", combined.problems()[:5:2], ids=lambda problem: problem.name)
def test_no_search_dwells_on_a_point_or_on_a_source_that_gains_nothing(problem):
    case = problem.build(200)
    n, meter = case.lower.size, Meter(case, 30 * case.lower.size, stop_when_solved=False)
    result = solve_with_esmf(meter, case.x0, 0)
    assert longest_stay(result, width=10) <= n + 15
    entries = zip(
        result.history["run"], result.history["phase"], result.history["best"], strict=True
    )
    assert max(len(list(stretch)) for _, stretch in groupby(entries)) <= 10 * (n + 5)


@pass_rate(1, of=3)
def test_coarse_digits_do_not_hold_up_the_integers(seed):
    def five_digits(x):
        return float(f"{100 + np.square(x - [0.3, 0.6, 2]).sum() + x[0] ** 4:.5g}")

    brief, ample = (
        minimize_esmf(
            five_digits, [1, 1, 5], [(0, 1), (0, 1), (0, 5)], integrality=[0, 0, 1],
            rng=seed, **options,
        )
        for options in ({"restarts": 1}, {"maxfev": 150})
    )  # fmt: skip
    assert (brief.success, brief.x[2], brief.nfev < 100) == (True, 2, True)
    assert (brief.fun < 100.05, ample.fun) == (True, 100.01)


@pass_rate(2, of=4)
def test_gradients_leave_a_steep_smooth_fit_to_the_models(seed):
    t, true = np.linspace(0, 10, 60), np.array([5, 0.3, 4, 3, 1, 3, 7, 0.8])

    def curve(x):
        peaks = [x[i] * np.exp(-(((t - x[i + 1]) / x[i + 2]) ** 2)) for i in (2, 5)]
        return x[0] * np.exp(-x[1] * t) + sum(peaks)

    result = minimize_esmf(
        lambda x: np.square(curve(x) - curve(true)).sum(), true * np.linspace(0.95, 1.05, 8),
        np.column_stack([true / 100, 20 * true]), restarts=0, callback=stop_at(1e-6), rng=seed,
    )  # fmt: skip
    assert "gradient" not in result.history["phase"][: cost_of(result, 1e-6)]


@pass_rate(2, of=6)
def test_gradients_that_err_on_a_plateau_do_not_ask_for_one_step_forever(seed):
    t, x0 = np.arange(0.0, 330, 10), np.array([50, 150, -100, 1, 2.0])

    def curve(x):
        return x[0] + x[1] * np.exp(-x[3] * t) + x[2] * np.exp(-x[4] * t)

    def misfit(x):
        with np.errstate(all="ignore"):
            return np.sum((curve(x) - curve([0.4, 2, -1.5, 0.013, 0.022])) ** 2)

    bounds = np.outer(abs(x0), [-10, 10])
    result = minimize_esmf(misfit, x0, bounds, restarts=0, maxfev=2500, rng=seed)
    assert np.sum(result.history["phase"] == "gradient") < 800


@pass_rate(5, of=10)
def test_exact_models_do_not_crawl_along_a_very_narrow_valley(seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3))).Q
    result = minimize_esmf(
        lambda x: np.square(rotation @ (x - 0.3)) @ [1, 1e5, 1e10],
        [-0.5, 0.8, -0.7], [(-1, 1)], restarts=0, maxfev=100, callback=stop_at(1e-8), rng=seed,
    )  # fmt: skip
    assert result.fun <= 1e-8


@pass_rate(5, of=12)
def test_the_compass_leaves_an_oblique_edge_to_the_models(seed):
    result = minimize_esmf(
        lambda x: np.nan if x @ [1, 2] > 1 else np.square(x - 1).sum(),
        [-1.5, -1], [(-2, 2)], maxfev=60, rng=seed,
    )  # fmt: skip
    assert result.fun == pytest.approx(0.8, abs=1e-4)
    assert np.count_nonzero(result.history["phase"] == "compass") <= 6


def rastrigin(x):
    return np.sum((x - 1) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1))))


@pass_rate(1, of=4)
def test_the_end_of_a_budget_polishes_what_a_population_has_found(seed):
    result = minimize_esmf(rastrigin, np.full(6, -4), [(-5, 5)], maxfev=1200, rng=seed)
    phases = result.history["phase"]
    assert "wide" in phases
    assert "wide" not in phases[-80:]
    assert result.success


@pass_rate(1, of=4)
def test_restarts_look_beside_the_best_of_many_optima(seed):
    def ripples(x):
        return rastrigin(1 + 300 * (x - 0.4))

    result = minimize_esmf(ripples, np.full(2, 0.9), [(0, 1)], maxfev=900, rng=seed)
    starts = result.history["phase"] == "start"
    gaps = np.maximum(*(abs(result.history[name][starts] - 0.4) for name in ("x0", "x1")))
    assert np.count_nonzero((gaps > 0.002) & (gaps < 0.05)) > 1
    assert result.fun < 1e-6
