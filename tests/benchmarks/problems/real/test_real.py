"""The simulators are wired up rightly. Each test is skipped where its package is not installed."""

import numpy as np
import pytest

from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.problems.real import lander
from tests.benchmarks.scorecard.families import FAMILIES


def problems(family):
    if not installed(FAMILIES[family].needs):
        pytest.skip("needs the simulators")
    return FAMILIES[family].problems


def build(family, name=None):
    return problems(family)[name or family].build(0)


def test_nists_certified_parameters_solve_every_fit_and_the_starts_do_not():
    fits = [problem.build(0) for problem in problems("nist").values()]
    assert len(fits) == 25
    for fit in fits:
        best = fit.simulate(fit.certified)
        assert fit.is_solved(best.f, fit.violation(fit.certified, best)), fit.name
        assert best.f == pytest.approx(fit.best_value, rel=1e-6, abs=1e-15), fit.name
        assert fit.simulate(fit.x0).f > fit.target, fit.name


def test_an_equality_that_bocode_voids_comes_back_with_its_sign():
    case = build("cec2020", "p9")  # x1 = 2 exp(-x2)
    assert case.simulate(np.array([1.4, 1.0, 0.0])).h == pytest.approx([1.4 - 2 / np.e])
    assert case.simulate(np.array([0.6, 1.0, 0.0])).h == pytest.approx([0.6 - 2 / np.e])


def test_the_known_design_of_the_pipes_is_feasible_and_none_of_them_can_be_narrower():
    case, best = build("pipes"), np.array([10.0, 6, 9, 3, 9, 6, 6, 0])
    outputs = case.simulate(best)
    assert (outputs.f, case.violation(best, outputs)) == (case.best_value, 0)
    assert all(case.simulate(best - step).g.max() > 0 for step in np.eye(8)[:7])


def test_a_simopt_call_is_a_fresh_draw_around_the_judges_value():
    case, rng = build("network"), np.random.default_rng(0)
    calls = [case.show(case.x0, rng).f for _ in range(30)]
    assert len(set(calls)) == 30
    assert np.mean(calls) == pytest.approx(case.simulate(case.x0).f, abs=np.std(calls))


def test_the_hand_made_constants_steer_as_gymnasiums_own_rule_does():
    problems("lander")
    from gymnasium.envs.box2d.lunar_lander import LunarLander, heuristic

    world, rng = LunarLander(), np.random.default_rng(0)
    for state in np.hstack([rng.normal(0, 0.3, (300, 6)), rng.random((300, 2)) < 0.2]):
        assert lander.steer(lander.HAND_MADE, state) == heuristic(world, state)
