"""Jumps in the objective: telling them from slopes, and following their boundaries."""

import numpy as np
import pytest

from esmf import minimize_esmf
from esmf.local.surrogate.discontinuity import Discontinuity
from tests.support import two_seeds

NORMAL = np.array([0.6, 0.8, 0.0])


def suspicious():
    discontinuity = Discontinuity()
    discontinuity.note_step(0.2, 5.1)
    discontinuity.note_step(0.1, 5.0)
    return discontinuity


def cloud(seed):
    offsets = 0.1 * np.random.default_rng(seed).standard_normal((40, 3))
    return offsets[np.linalg.norm(offsets, axis=1).argsort()]


def test_only_a_rise_that_does_not_shrink_with_the_step_is_suspected():
    discontinuity = Discontinuity()
    for length in 0.4, 0.2, 0.1:
        discontinuity.note_step(length, 10 * length)
    assert discontinuity.height == 0
    assert suspicious().height == 5


@pytest.mark.parametrize("seed", range(4))
def test_the_points_beyond_a_jump_are_found(seed):
    offsets, discontinuity = cloud(seed), suspicious()
    truth = offsets @ NORMAL > 0.02
    here, beyond = discontinuity.sides(offsets, offsets.sum(1) + 5 * truth)
    assert beyond.tolist() == (~here).tolist() == truth.tolist()
    discontinuity.note_fit(np.ones(3))
    assert discontinuity.note_step(0.05, 4.9)


@pytest.mark.parametrize("seed", range(4))
def test_a_jump_is_given_up_once_the_nearest_points_lie_at_any_level(seed):
    offsets, discontinuity = cloud(seed), suspicious()
    discontinuity.note_fit(np.zeros(3))
    assert discontinuity.sides(offsets, np.resize([0, 5, 1.5, 8, 3.5, 12], 40))[0].all()
    assert discontinuity.height == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_steep_bowl_is_no_jump(seed):
    offsets, discontinuity = cloud(seed), suspicious()
    assert discontinuity.sides(offsets, 400 * np.vecdot(offsets, offsets))[0].all()
    assert discontinuity.height == 0


@two_seeds
def test_one_run_follows_a_slanted_jump_to_the_best_point_on_it(seed):
    def fun(x):
        return x @ x + 3 * (x @ NORMAL > -0.5)

    result = minimize_esmf(fun, [-1.5, -0.2, 1], [(-2, 2)] * 3, maxfev=150, restarts=0, rng=seed)
    assert result.fun < 0.25 + 1e-3
