"""The made problems are what they claim to be, and their stated optima are optima."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.made import bases, crashes, integers, kinks, noise, steps
from tests.benchmarks.problems.made.bases import Base
from tests.benchmarks.solvers import local

MODULES = (noise, kinks, crashes, steps, integers)
PROBLEMS = {problem.name: problem for module in MODULES for problem in module.problems()}


def build(name, number=0):
    return PROBLEMS[name].build(number)


def generator(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize("base", [*bases.PLANTED, *bases.DESIGNS, bases.LARGE[1]], ids=str)
def test_slsqp_finds_a_bases_optimum_and_nothing_lower(base):
    case = base.build(generator())
    case = replace(case, x0=case.random_point(generator(1)))
    run = Meter(case, 150 * base.variables, stop_when_solved=False).run(local.scaled_slsqp, 0)
    assert abs(run.best_feasible - case.best_value) < 1e-6 * case.typical_gap


@pytest.mark.parametrize("base", bases.PLANTED, ids=str)
def test_planted_limits_bind(base):
    case = base.build(generator())
    assert case.simulate(case.best_point).g.tolist() == [0] * max(base.variables // 2, 1)
    free = optimize.minimize(lambda x: case.simulate(x).f, case.best_point)
    assert free.fun < case.best_value - 1e-4 * case.typical_gap


@pytest.mark.parametrize(
    "name",
    [name for name, problem in PROBLEMS.items() if problem.quick and problem.variables <= 5],
)
def test_no_feasible_point_near_or_far_beats_the_stated_optimum(name):
    case, rng = build(name), generator()
    at_best = case.simulate(case.best_point)
    assert at_best.f == pytest.approx(case.best_value, abs=1e-7 * case.typical_gap)
    assert case.violation(case.best_point, at_best) < 1e-7
    assert case.violation(case.start(0), at_best) < 1e-7  # the start is in the box
    for reach in np.geomspace(1e-4, 1, 200):
        x = case.best_point + reach * (case.random_point(rng) - case.best_point)
        if case.integrality is not None:
            x = np.where(case.integrality, np.rint(x), x)
        true = case.simulate(x)
        if (true.g <= 0).all():
            assert true.f >= case.best_value - 1e-9 * case.typical_gap


@pytest.mark.parametrize("name", ["bowl-quadratic-2", "lattice-rosenbrock-2", "bins-items-6"])
@pytest.mark.parametrize("number", [0, 1])
def test_integer_optima_agree_with_enumeration(name, number):
    case = build(name, number)
    ranges = map(np.arange, case.lower, case.upper + 1)
    outputs = (case.simulate(np.array(x)) for x in itertools.product(*ranges))
    assert min(each.f for each in outputs if (each.g <= 0).all()) == pytest.approx(case.best_value)


def test_the_closest_lattice_point_is_not_just_the_rounded_centre():
    rng, grid = generator(), np.array(list(itertools.product(range(-4, 5), repeat=4)))
    rounded_was_best = []
    for _ in range(10):
        matrix, centre = rng.standard_normal((4, 4)), rng.uniform(-2, 2, 4)
        best = grid[np.argmin((((grid - centre) @ matrix.T) ** 2).sum(axis=1))]
        assert integers.closest_lattice_point(matrix, centre, 4).tolist() == best.tolist()
        rounded_was_best.append((best == np.rint(centre)).all())
    assert not all(rounded_was_best)


def test_moving_one_item_always_overfills_a_bin():
    case = build("bins-items-9")
    assert case.simulate(case.x0).g.max() == 0
    for item, shift in itertools.product(range(9), (1, 2)):
        moved = case.x0.copy()
        moved[item] = (moved[item] + shift) % 3
        assert case.simulate(moved).g.max() == 1


@pytest.mark.parametrize("name", ["l1-exponential-3", "minimax-rosenbrock-4", "ridge-quadratic-5"])
def test_the_objective_has_a_kink_at_the_optimum(name):
    case = build(name)
    direction = generator().standard_normal(case.lower.size)

    def bend(step):
        ends = [case.simulate(case.best_point + each * direction).f for each in (step, -step)]
        return sum(ends) - 2 * case.best_value

    assert bend(1e-4) / bend(1e-5) == pytest.approx(10, rel=0.01)  # it would be 100 if smooth


def test_kinked_limits_show_less_than_the_truth_but_agree_on_feasibility():
    worst, clipped = build("worst-quadratic-10"), build("clipped-quadratic-10")
    x = worst.x0
    assert worst.show(x, None).g.tolist() == [worst.simulate(x).g.max()]
    assert clipped.show(x, None).g.tolist() == np.maximum(clipped.simulate(x).g, 0).tolist()


def test_an_equalitys_slack_tempts_the_solver_but_does_not_move_the_judge():
    case = build("l1-sum-quadratic-4")
    ends = [case.best_point + shift for shift in (2e-5, -2e-5)]
    assert [case.simulate(x).f for x in ends] == pytest.approx([case.best_value] * 2, abs=1e-10)
    assert min(case.show(x, None).f for x in ends) < case.best_value - 1e-5 * case.typical_gap


@pytest.mark.parametrize(
    ("failure", "has_failed"),
    [
        ("nan", lambda shown: np.isnan(shown.f)),
        ("huge", lambda shown: shown.f == crashes.HUGE),
        ("flag", lambda shown: shown.g[-1] == 1),
    ],
)
@pytest.mark.parametrize("base", ["quadratic-5", "TCS"])
def test_crashes_begin_at_the_optimum_and_starts_are_as_named(failure, has_failed, base):
    good, bad = build(f"{failure}-good-{base}"), build(f"{failure}-bad-{base}")
    assert not has_failed(good.show(good.x0, None))
    assert has_failed(bad.show(bad.x0, None))
    steps = generator().normal(size=(200, good.x0.size)) * 1e-4 * (good.upper - good.lower)
    assert {bool(has_failed(good.show(good.best_point + d, None))) for d in steps} == {True, False}


def test_steps_hide_small_moves():
    for name in ("rounded-quadratic-5", "digits-quadratic-5"):
        case = build(name)
        assert case.show(case.x0, None).f == case.show(case.x0 + 1e-7, None).f


def test_a_jump_begins_at_the_optimum():
    case = build("jumps-quadratic-2")
    rises = [case.simulate(case.best_point + d).f - case.best_value for d in (1e-9, -1e-9)]
    assert min(rises) < 1e-6 * case.typical_gap < 1e-2 * case.typical_gap < max(rises)


@pytest.mark.parametrize(
    ("kind", "gap", "spread"),
    [
        (noise.additive, 5, 0.03),
        (noise.proportional, 0, 0.003),
        (noise.proportional, 0.9, 0.03),
        (noise.shots, 0, 0.03),
    ],
)
def test_noise_has_no_bias_and_its_stated_size(kind, gap, spread):
    rng = generator()
    errors = [kind(gap, 0.03, rng) for _ in range(3000)]
    assert abs(np.mean(errors)) < 0.1 * spread
    assert np.std(errors) == pytest.approx(spread, rel=0.06)


@pytest.mark.parametrize("limit_noise", [0, noise.LIMIT_NOISE])
def test_noise_is_in_units_of_the_typical_gap_and_limit(limit_noise):
    case = noise.noisy(noise.additive, 0.03, limit_noise, Base("quadratic", 2), generator())
    rng = generator()
    f, g, _ = zip(*(case.show(case.best_point, rng) for _ in range(2000)), strict=True)
    gap, sizes = case.typical_outputs()
    assert np.std(f) == pytest.approx(0.03 * gap, rel=0.06)
    assert np.std(g) == pytest.approx(limit_noise * sizes[0], rel=0.06)


def test_a_number_fixes_an_instance_and_another_number_changes_it():
    first, again, other = (build("l1-rosenbrock-4", number) for number in (3, 3, 4))
    assert first.simulate(first.x0).f == again.simulate(again.x0).f
    assert not np.allclose(first.best_point, other.best_point)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_at_least_half_of_a_family_is_not_quadratic(module):
    assert np.mean([problem.quadratic for problem in module.problems()]) <= 0.5
