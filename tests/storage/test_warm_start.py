"""Evaluations that the user already has."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from esmf import Status
from tests.evaluation.support import (
    BALL,
    X0,
    Recorder,
    assert_same,
    points_of,
    radius,
    solve,
    valley,
)

MIXED = [LinearConstraint([[1, 1, 0], [0, 1, 1]], -3, 3), BALL]


def test_they_are_free_and_never_evaluated_again():
    known = [(x, valley(x), radius(x)) for x in (X0, [0.9, 0.8, 0.0])] + [([0, 0, 2], np.nan)]
    fun = Recorder()
    result = solve(fun, warm_start=iter(known), maxfev=10)
    assert (result.nfev, result.nfail, len(fun.points)) == (10, 0, 10)
    assert list(result.history["phase"][:3]) == ["given"] * 3
    assert tuple(X0) not in fun.points
    assert result.fun <= known[1][1]


@pytest.mark.parametrize(
    ("fun", "constraints"), [(valley, MIXED), (valley, ()), (lambda x: (valley(x), x[:2]), ())]
)
def test_a_result_and_its_checkpoint_are_the_same_warm_start(fun, constraints, tmp_path):
    earlier = solve(fun, constraints, maxfev=15, checkpoint=tmp_path / "old")
    result = solve(fun, constraints, maxfev=10, warm_start=earlier)
    assert_same(solve(fun, constraints, maxfev=10, warm_start=tmp_path / "old"), result)
    assert points_of(result)[:15] == points_of(earlier)
    assert len(set(points_of(result))) == 25


def test_a_result_of_other_constraints_is_refused():
    with pytest.raises(ValueError, match="warm_start is a result with 1 constraints"):
        solve(constraints=MIXED, warm_start=solve(maxfev=3))


def test_a_target_already_met_costs_nothing():
    result = solve(pytest.fail, warm_start=[([0, 0, 0], 1.0, 0.0)], f_target=2)
    assert (result.status, result.nfev) == (Status.TARGET_REACHED, 0)


def test_a_point_outside_the_bounds_is_never_the_answer():
    with pytest.warns(UserWarning, match="1 of the 1 points"):
        assert solve(warm_start=[([9, 0, 0], -5.0, 0.0)]).fun >= 0


def test_it_resumes_from_a_checkpoint(tmp_path):
    earlier = solve(maxfev=10, rng=5)
    first = solve(warm_start=earlier, checkpoint=tmp_path / "run", maxfev=7)
    later = solve(warm_start=earlier, checkpoint=tmp_path / "run")
    assert points_of(later)[:17] == points_of(first)
    assert (later.history["phase"] == "given").sum() == 10 < later.nfev
