"""Fronts in five to ten objectives, which are laid along reference directions."""

import numpy as np
import pytest
from pymoo.problems import get_problem

import esmf
from esmf.data.point import Point
from esmf.front.members import Front
from tests.support import every_seed, pass_rate

# Its front is the positive part of the unit sphere.
SPHERE = get_problem("dtlz2", n_var=8, n_obj=6)
BOX = [(0, 1)] * 8


@pytest.mark.parametrize("seed", range(5))
def test_only_a_point_that_leads_along_some_direction_is_a_gain(seed):
    rng, front = np.random.default_rng(seed), Front()
    for index, vector in enumerate(rng.dirichlet(np.ones(7), 30)):
        front.add(Point(np.zeros(1), vector[:1], index=index, vector=vector))
    front.variation = np.ones(7)
    member = front.values[rng.integers(len(front.values))]
    assert front.gain(member, []) == front.gain(member + rng.random(7), []) == 0
    assert front.gain(member - 0.6, []) > front.gain(member - 0.5, []) > 0
    assert front.gain(member - 0.5, [member - 0.5]) == 0


@pass_rate(2, of=4)
def test_the_front_is_reached_and_spread(seed, tmp_path):
    result = esmf.minimize_pareto(SPHERE.evaluate, np.full(8, 0.2), BOX, maxfev=120, rng=seed)
    with every_seed():
        assert "f5" in result.report()
        esmf.plot.front(result).savefig(tmp_path / "front.png")
    reached = result.fun[np.linalg.norm(result.fun, axis=1) < 1.1]
    # Of as many random points, 16 lie that near.
    assert len(reached) > 30
    assert (reached.max(0) > 0.7).all()


@pass_rate(2, of=4)
def test_limits_on_the_objectives_confine_the_front(seed):
    def limited(x):
        values = SPHERE.evaluate(x)
        return values, values[:3] - 0.2

    result = esmf.minimize_pareto(limited, np.full(8, 0.2), BOX, maxfev=100, rng=seed)
    with every_seed():
        assert (result.fun[:, :3] <= 0.2).all()
    assert (np.linalg.norm(result.fun, axis=1) < 1.1).sum() > 12
