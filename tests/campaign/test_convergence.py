"""A run converges at an optimum, and nowhere else; and there it needs no second opinion."""

import numpy as np
import pytest

from esmf import minimize_esmf, testproblems
from esmf.campaign.start import Start
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from tests.strategy.support import local_run, paper_context
from tests.support import solve_problem


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["G7", "G10"])
def test_no_run_converges_on_a_bound_that_it_would_pay_to_leave(name, seed):
    # Each has one optimum, with a variable just short of a bound on which long steps land.
    problem = testproblems.get(name)
    result = solve_problem(problem, rng=seed)
    assert [optimum.fun for optimum in result.optima] == [pytest.approx(result.fun)]


@pytest.mark.parametrize("seed", range(12))
def test_steps_within_the_rounding_of_x_cast_no_doubt_on_a_minimum_at_zero(seed):
    result = minimize_esmf(lambda x: x @ x, [5, 5, 5], restarts=0, rng=seed)
    assert result.success
    assert "wide" not in result.history["phase"]


def test_a_start_that_had_to_be_pulled_to_the_best_point_confirms_nothing():
    def fun(x):
        return x @ x if np.abs(x).max() < 0.3 else np.nan

    result = minimize_esmf(fun, [0.1, 0.1], [(-5, 5)] * 2, restarts=8, rng=1)
    assert len(set(result.history["run"][~result.history["failed"]])) > 4
    assert result.optima[0].runs <= 2


@pytest.mark.parametrize("probes_are_out", [False, True])
def test_a_restart_borrows_points_only_in_place_of_its_own_probes(probes_are_out):
    def point(u, index):
        return Point(u, np.array([u @ [1.0, 2.0]]), 0.0, 0.0, index)

    earlier = Archive(20)
    for index, u in enumerate(np.random.default_rng(0).uniform(-1, 1, (12, 2))):
        earlier.add(point(u, index))
    run = local_run(paper_context(preset="default"), Start(np.zeros(2), 0.25, borrowed=earlier))
    (start,) = run.request.points
    if probes_are_out:
        run.spare()
    run.receive([point(start, 12)])
    assert (run.purpose is Purpose.PROBE) == probes_are_out
    assert len(run.state.archive) == (1 if probes_are_out else 13)
