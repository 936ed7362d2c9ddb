"""A smooth optimum is confirmed by the poll's differences, and a kink is not."""

import numpy as np

from esmf import minimize_esmf, testproblems
from tests.support import every_seed, pass_rate, solve_problem, target_of


@pass_rate(3, of=5)
def test_a_smooth_optimum_needs_no_generation(seed):
    problem = testproblems.get("G4")
    result = solve_problem(problem, restarts=0, rng=seed)
    with every_seed():
        assert result.success
        assert result.fun <= target_of(problem)
    assert "offspring" not in result.history["phase"]


@pass_rate(4, of=5)
def test_a_corner_from_which_only_a_joint_move_falls_is_no_optimum(seed):
    def ridge(x):
        return 3 * abs(x[0] - x[1]) - x[0] - x[1]

    result = minimize_esmf(ridge, np.zeros(2), [(0, 1)] * 2, restarts=0, rng=seed)
    assert result.fun < -1.99 or not result.success
