"""What each preset solves."""

import pytest

from esmf import testproblems
from tests.support import (
    every_seed,
    pass_rate,
    solve_problem,
    stop_when_solved,
    target_of,
)


@pytest.mark.parametrize("name", ["G6", "G8", "G9", "G11", "G12"])
@pass_rate(2, of=4)
def test_the_papers_algorithm_solves_most_runs_from_the_centre(name, seed):
    problem = testproblems.get(name)
    target = target_of(problem)
    options = {"preset": "paper", "maxfev": 20_000, "callback": stop_when_solved(problem)}
    result = solve_problem(problem, rng=seed, **options)
    assert result.history["best"][-1] <= target, (result.fun, result.maxcv)


def test_the_papers_algorithm_has_no_models_and_no_restarts():
    result = solve_problem(testproblems.get("G6"), preset="paper", rng=1, tol=1e-3)
    assert set(result.history["phase"]) <= {"start", "offspring", "trial", "restoration"}
    assert set(result.history["run"]) == {0}


@pass_rate(1, of=4)
def test_the_default_solves_the_wing_within_1000_evaluations(seed):
    result = solve_problem(testproblems.get("wing"), maxfev=1000, rng=seed)
    with every_seed():
        assert not result.history["feasible"][0]
    assert (result.success, result.maxcv) == (True, 0), result.message
    assert result.fun <= -16.6119
