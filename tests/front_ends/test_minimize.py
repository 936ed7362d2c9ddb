"""What `minimize_esmf` promises of any call: limits, failures and repeatability."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, rosen

from esmf import Status, minimize_esmf, testproblems
from tests.evaluation.support import assert_same
from tests.support import (
    Watched,
    both_presets,
    bowl,
    every_seed,
    one_run,
    pass_rate,
    solve_problem,
    stop_at,
)

BOX = [(-2, 2)] * 2
G9 = testproblems.get("G9")


@both_presets
@pytest.mark.parametrize("batch_size", [1, 5])
@pytest.mark.parametrize("maxfev", [1, 2, 9, 23])
def test_maxfev_is_met_exactly_wherever_it_cuts(maxfev, batch_size, preset):
    fun = Watched(rosen)
    result = one_run(fun, [-1, 2], BOX, maxfev=maxfev, batch_size=batch_size, preset=preset)
    assert fun.calls == result.nfev == maxfev
    assert (result.success, result.status) == (False, Status.MAXFEV)
    assert "Raise maxfev" in result.message


@both_presets
def test_maxiter(preset):
    result = one_run(rosen, [-1, 2], BOX, maxiter=4, preset=preset)
    assert (result.success, result.status, result.nit) == (False, Status.MAXITER, 4)


def test_maxtime_still_evaluates_the_start():
    result = one_run(rosen, [-1, 2], BOX, maxtime=1e-12)
    assert (result.success, result.status, result.nfev) == (False, Status.MAXTIME, 1)


def test_f_target_stops_at_the_first_feasible_point_that_meets_it():
    floor = NonlinearConstraint(np.sum, 1, np.inf)
    result = one_run(bowl(0), [0, 0], BOX, floor, f_target=0.6)
    met = result.history["feasible"] & (result.history["fun"] <= 0.6)
    assert np.flatnonzero(met).tolist() == [result.nfev - 1]
    assert (result.success, result.status) == (True, Status.TARGET_REACHED)


def test_a_looser_tol_stops_sooner():
    loose, tight = (one_run(rosen, [-1, 2], BOX, tol=tol, preset="paper") for tol in (1e-1, 1e-4))
    assert loose.nfev < tight.nfev


@pass_rate(2, of=4)
def test_restarts_find_the_deeper_well_and_list_both(seed):
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.2 * x[0] + x[1] ** 2

    result = minimize_esmf(wells, [1, 0], BOX, sigma0=0.01, restarts=10, rng=seed)
    assert result.success, result.message
    places = [optimum.x[0] for optimum in result.optima]
    assert_allclose([result.x[0], places[0], places[-1]], [-1.024, -1.024, 0.974], atol=0.02)


@both_presets
@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("culprit", ["objective", "constraint"])
@pass_rate(1, of=3)
def test_the_search_goes_on_from_a_failed_start(culprit, failure, preset, seed):
    def fragile(name, function):
        return lambda x: failure if name == culprit and x[0] > 1.4 else function(x)

    floor = NonlinearConstraint(fragile("constraint", np.sum), 1, np.inf)
    fun = fragile("objective", bowl(0))
    result = one_run(fun, [1.5, 1.5], BOX, floor, preset=preset, rng=seed, callback=stop_at(0.51))
    with every_seed():
        assert result.history["failed"][0]
        assert result.nfail == result.history["failed"].sum()
    assert result.maxcv == 0
    assert 0.5 <= result.fun <= 0.51


def test_a_huge_value_in_place_of_an_error_does_no_harm():
    result = one_run(lambda x: 1e20 if x[0] > 0.6 else bowl(0.5)(x), [0, 0], BOX)
    assert result.success, result.message
    assert_allclose(result.x, 0.5, atol=1e-4)


@both_presets
def test_the_same_seed_gives_the_same_bits_and_another_does_not(preset):
    def solve(**seed):
        return solve_problem(G9, maxfev=70, preset=preset, **seed)

    first = solve(rng=5)
    assert_same(solve(rng=5), first)
    assert_same(solve(seed=5), first)
    assert_same(solve(rng=np.random.default_rng(5)), first)
    assert not np.array_equal(solve(rng=6).history["fun"], first.history["fun"])


def test_a_random_state_is_a_seed_too():
    runs = [
        solve_problem(G9, maxfev=30, preset="paper", seed=np.random.RandomState(1)) for _ in "ab"
    ]
    assert_same(*runs)


def test_a_function_that_draws_from_the_callers_generator_does_not_change_the_search():
    def solve(draws):
        rng = np.random.default_rng(1)
        return one_run(
            lambda x: (rng.random(draws), rosen(x))[1], [0, 0], preset="paper", maxfev=30, rng=rng
        )

    assert_same(solve(3), solve(0))


def test_points_that_a_function_keeps_are_never_changed():
    kept = []
    result = one_run(lambda x: (kept.append(x), rosen(x))[1], [0, 0], BOX, maxfev=30)
    assert_array_equal(kept, np.column_stack([result.history["x0"], result.history["x1"]]))


@both_presets
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_extreme_values_raise_no_warning_and_leave_global_state_alone(scale, preset):
    def global_state():
        return np.random.get_state(), list(warnings.filters), np.geterr()  # noqa: NPY002

    ring = NonlinearConstraint(lambda x: scale * float(x @ x), scale, 2 * scale)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = global_state()
        minimize_esmf(
            lambda x: scale * float(rosen(x)), [0, 0], BOX, ring, preset=preset, maxfev=150, rng=1
        )
        np.testing.assert_equal(global_state(), before)
    assert {f"{w.filename}:{w.lineno}: {w.message}" for w in caught} == set()


def test_a_warning_in_the_users_function_reaches_the_user():
    with pytest.warns(RuntimeWarning, match="invalid value"):
        one_run(lambda x: np.sqrt(x[0]), [-1], maxfev=3)


@pytest.mark.parametrize("seed", range(2))
def test_no_evaluation_goes_to_a_run_that_the_verdict_makes_needless(seed):
    result = solve_problem(testproblems.get("G6"), rng=seed, maxiter=10_000)
    assert result.status == Status.CONVERGED
    assert result.history["phase"][-1] != "start"


@pass_rate(1, of=4)
def test_a_looser_tolerance_costs_less(seed):
    loose, tight = (solve_problem(testproblems.get("G7"), rng=seed, tol=t) for t in (1e-2, 1e-8))
    assert loose.nfev < tight.nfev


@pass_rate(1, of=4)
def test_one_value_in_several_places_takes_more_runs_to_confirm(seed):
    def runs(fun):
        result = minimize_esmf(fun, [1, 1], BOX, rng=seed, maxiter=10_000)
        assert result.status == Status.CONVERGED
        return np.unique(result.history["run"]).size

    assert runs(lambda x: x @ x) < 10 <= runs(lambda x: (x[0] - x[1]) ** 2)
