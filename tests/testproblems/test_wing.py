"""The wing against the outputs of its public simulator, bbopt/simplified_wing."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from esmf import testproblems
from esmf.testproblems import _wing

WING = testproblems.get("wing")
REFERENCE = np.loadtxt(
    Path(__file__).with_name("wing_reference.csv"), delimiter=",", skiprows=2, encoding="utf-8"
)


def outputs(x):
    return [WING.fun(x), *WING.constraints[0].fun(x)]


@pytest.mark.parametrize("row", REFERENCE)
def test_matches_the_simulator(row):
    value, *constraints = outputs(row[:7])
    assert value == pytest.approx(row[7], rel=0, abs=1e-7)
    assert constraints == pytest.approx(row[8:], rel=0, abs=1e-4)


def test_starts_from_the_papers_infeasible_point():
    np.testing.assert_array_equal(WING.x0, REFERENCE[0, :7])
    assert WING.constraints[0].fun(WING.x0).max() > 0


def test_objective_and_constraints_share_one_analysis():
    _wing._analyse.cache_clear()
    outputs(WING.x0)
    assert _wing._analyse.cache_info().misses == 1


def test_threads_get_their_own_points_outputs():
    points = np.random.default_rng(0).uniform(WING.bounds.lb, WING.bounds.ub, (200, 7))
    expected = [outputs(x) for x in points]
    _wing._analyse.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(outputs, points)) == expected
