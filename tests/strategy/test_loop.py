"""The paper's loop, driven with scripted results."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.campaign.outcome import Ending
from esmf.campaign.start import Start
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from tests.strategy.support import local_run, paper_context

OUTSIDE = None
# For n = 2 there are λ = 6 offspring and μ = 3 parents.
WEIGHTS = np.log(3.5 / np.arange(1, 4)) / np.log(3.5**3 / 6)


class Script:
    """A run from σ = 1, so ρ = 1e-4. Each result is (f, c1, c2, …), or OUTSIDE."""

    def __init__(self, start, **options):
        context = paper_context(rows=len(start) - 1, **options)
        self.run = local_run(context, Start(np.zeros(2), 1.0))
        self.state = self.run.state
        self._indices = itertools.count()
        self.start = start
        self.answer(lambda u: start)

    def answer(self, function):
        points = [self._point(u, function(u)) for u in self.run.request.points]
        self.run.receive(points)
        return points

    def _point(self, u, result):
        if result is OUTSIDE:
            return Point(u, None)
        values = np.array(result, dtype=float)
        return Point(u, values, np.maximum(values[1:], 0).sum(), 0.0, next(self._indices))

    def iterate(self, trial, offspring=None):
        """Play one iteration. Return whether x moved, and the factor by which σ changed."""
        before, sigma = self.state.iterate, self.state.sigma
        self.answer(offspring or (lambda u: self.start))
        (point,) = self.answer(lambda u: trial)
        assert self.state.iterate in (before, point)
        return self.state.iterate is point, self.state.sigma / sigma


def restoring(**options):
    """Return a script in Restoration at f = 0 and g = 2, where δ̄ = 10 and M = 20."""
    script = Script((0, 2), **options)
    script.iterate((15, 1))
    assert script.state.restoring
    return script


def assert_successful(outcome):
    moved, factor = outcome
    assert moved
    assert factor >= 1


def assert_unsuccessful(outcome, beta=0.9):
    assert outcome == (False, pytest.approx(beta))


def test_algorithm_1_moves_on_sufficient_decrease():
    assert_successful(Script((0,)).iterate((-1e-4,)))


@pytest.mark.parametrize("trial", [(-0.9e-4,), (1,), OUTSIDE])
def test_algorithm_1_otherwise_stays_and_shrinks(trial):
    assert_unsuccessful(Script((0,)).iterate(trial))


@pytest.mark.parametrize(
    "trial", [(-20, 3), (10 - 1e-5, 1)], ids=["on the merit", "on the violation"]
)
def test_algorithm_2_moves_to_a_successful_point(trial):
    script = Script((0, 2))
    assert_successful(script.iterate(trial))
    assert not script.state.restoring


@pytest.mark.parametrize("trial", [(-1e-5, 2), (1, 2 - 1e-5), (0, 3), OUTSIDE])
def test_algorithm_2_otherwise_stays_and_shrinks(trial):
    script = Script((0, 2))
    assert_unsuccessful(script.iterate(trial))
    assert not script.state.restoring


def test_restoration_is_entered_with_the_same_iterate_and_step_size():
    script = Script((0, 2))
    assert script.iterate((15, 1)) == (False, 1)
    assert (script.state.restoring, script.run.purpose) == (True, Purpose.RESTORATION)


@pytest.mark.parametrize(("factor", "entered"), [(100, False), (10, True)])
def test_restoration_needs_a_violation_above_c_times_rho(factor, entered):
    script = Script((0, 0.005), violation_factor=factor)
    script.iterate((1, 0))
    assert script.state.restoring == entered


def test_algorithm_3_moves_on_the_violation_whatever_the_merit():
    script = restoring()
    assert_successful(script.iterate((1000, 1)))
    assert script.state.restoring


@pytest.mark.parametrize("trial", [(0, 2), (0, 3), OUTSIDE])
def test_algorithm_3_otherwise_stays_and_shrinks(trial):
    script = restoring()
    assert_unsuccessful(script.iterate(trial))
    assert script.state.restoring


def test_restoration_is_left_on_a_lower_merit_and_the_main_algorithm_resumes():
    script = restoring()
    assert_unsuccessful(script.iterate((-5, 2)))
    assert not script.state.restoring
    assert_successful(script.iterate((-5, 2)))


@pytest.mark.parametrize(("norm", "moved"), [("l1", False), ("squared", True)])
def test_the_violation_norm_decides_between_two_constraints(norm, moved):
    script = Script((0, 3, 0), violation_norm=norm)
    assert script.iterate((0, 2, 2))[0] == moved


def test_beta_forcing_and_penalty_are_options():
    assert_unsuccessful(Script((0,), beta=0.5).iterate((1,)), beta=0.5)
    assert_unsuccessful(Script((0,), forcing=2.0).iterate((-1,)))
    assert_unsuccessful(Script((0, 2), penalty=100.0).iterate((-20, 3)))


def test_rho_follows_the_square_of_the_step_size():
    script = Script((0,), beta=0.1)
    assert_unsuccessful(script.iterate((-2e-6,)), beta=0.1)
    assert_successful(script.iterate((-2e-6,)))


@pytest.mark.parametrize("in_restoration", [False, True])
def test_the_trial_is_the_weighted_mean_of_the_best_on_merit_or_in_restoration_on_g(in_restoration):
    script = restoring() if in_restoration else Script((0, 2))
    # M rises with u[0], and g falls.
    offspring = script.answer(lambda u: (100 * u[0], 50 - u[0]))
    ranked = sorted((point.u for point in offspring), key=lambda u: u[0], reverse=in_restoration)
    assert len(ranked) == 6
    assert_allclose(script.run.request.points, [WEIGHTS @ ranked[:3]])


def test_offspring_outside_rank_last():
    script, results = Script((0,)), iter([OUTSIDE, (3,), OUTSIDE, (1e9,), OUTSIDE, (1,)])
    offspring = script.answer(lambda u: next(results))
    assert_allclose(script.run.request.points, [WEIGHTS @ [offspring[i].u for i in (5, 1, 3)]])


def test_steady_success_on_a_slope_lengthens_the_step():
    script = Script((0,))
    for _ in range(40):
        script.answer(lambda u: (u[0],))
    assert script.state.sigma > 3


def test_a_success_returns_to_the_step_size_of_cma_es_however_many_failures_came_before():
    script = Script((0,), beta=0.5)
    for _ in range(8):
        script.iterate((1,))
    assert script.state.sigma == 0.5**8
    script.iterate((-1,))
    assert script.state.sigma > 0.5


def test_a_run_converges_only_once_the_step_size_is_below_tol():
    script = Script((0,), beta=0.5, tol=1e-3)
    for _ in range(5):
        script.iterate((1,))
    assert script.run.outcome is None
    for _ in range(30):
        if script.run.outcome is None:
            script.iterate((1,))
    assert script.run.outcome.ending is Ending.CONVERGED


def test_projection_puts_offspring_on_the_bounds():
    offspring = Script((0,), bounds=[(0, 9), (-9, 9)], popsize=30).run.request.points
    assert offspring.shape == (30, 2)
    assert offspring[:, 0].min() == 0


def test_the_barrier_leaves_offspring_outside_and_adds_the_cones_generators():
    script = Script((0,), bounds=[(0, 9), (-9, 9)], popsize=30, unrelaxable="barrier")
    offspring = script.run.request.points
    assert offspring[:30, 0].min() < 0
    assert sorted(offspring[30:].round(12).tolist()) == [[0, -1], [0, 1], [1, 0]]
