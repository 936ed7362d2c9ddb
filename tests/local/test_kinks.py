"""Kinks in the objective or in a constraint, with default options."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import minimize_esmf
from tests.support import Watched, cost_of, every_seed, pass_rate, stop_at

pytestmark = pytest.mark.filterwarnings("error")


@pass_rate(1, of=4)
def test_a_minimax_of_weights_that_sum_to_one(seed):
    k = np.arange(1, 7)
    fun = Watched(lambda w: np.max(k * abs(w.cumsum() - k**2 / 36)))
    total = LinearConstraint(np.ones(6), 1, 1)
    result = minimize_esmf(fun, np.full(6, 1 / 6), [(0, 1)], total, maxfev=1000, rng=seed)
    with every_seed():
        assert fun.repeats == 0
        assert 0 <= fun.points.min() <= fun.points.max() <= 1
    assert result.success
    assert result.fun < 1e-6


@pytest.mark.parametrize("norm", [1, np.inf])
@pass_rate(2, of=7)
def test_one_run_converges_on_a_fit_and_needs_no_wide_run(norm, seed):
    rows = np.random.default_rng(seed).normal(size=(10, 5))

    def misfit(x):
        return np.linalg.norm(np.expm1(0.3 * rows @ (x - 0.7)), norm)

    result = minimize_esmf(misfit, np.zeros(5), [(-3, 3)], restarts=0, rng=seed)
    assert result.success
    assert_allclose(result.x, 0.7, atol=1e-5)
    assert "wide" not in result.history["phase"]
    assert result.nfev < 700


@pass_rate(6, of=9)
def test_a_stall_at_a_kink_is_not_called_a_success(seed):
    def valley(x):
        return abs(x[0] - 1) / 4 + abs(x[1:] - 2 * x[:-1] ** 2 + 1).sum()

    # Nesterov's function has no stationary point but its minimum, which is zero.
    result = minimize_esmf(valley, np.full(4, -0.5), [(-2, 2)], maxfev=300, rng=seed)
    assert not result.success or result.fun < 1e-3


@pytest.mark.parametrize(
    "limit",
    [
        NonlinearConstraint(np.max, -np.inf, 1),
        NonlinearConstraint(lambda x: -np.max(x), -1, np.inf),
        NonlinearConstraint(lambda x: np.maximum(x - 1, 0), -np.inf, 0),
    ],
    ids=["worst row", "worst row from below", "clipped rows"],
)
@pass_rate(1, of=3)
def test_a_kink_in_a_constraint_is_met_exactly(limit, seed):
    centre = np.array([2, 3, 1.5, 0.2])
    result = minimize_esmf(
        lambda x: np.square(x - centre).sum(), np.zeros(4), [(-4, 4)], limit,
        maxfev=400, callback=stop_at(5.25 + 5e-5), rng=seed,
    )  # fmt: skip
    with every_seed():
        assert result.maxcv == 0
    assert result.fun == pytest.approx(5.25, abs=1e-4)


@pass_rate(2, of=6)
def test_a_smooth_valley_costs_little_though_gradients_get_their_trial(seed):
    result = minimize_esmf(rosen, [-1.2, 1, -1, 0.5], [(-2, 2)], restarts=0, rng=seed)
    assert result.success
    assert result.nfev < 350


@pass_rate(2, of=8)
def test_a_corner_of_many_pieces_takes_a_few_gradients_for_each(seed):
    floor = NonlinearConstraint(np.min, -20, np.inf)
    options = {"callback": stop_at(-199.98), "maxfev": 1500, "rng": seed}
    result = minimize_esmf(np.sum, np.zeros(10), [(-100, 100)], floor, **options)
    assert cost_of(result, -199.98) < 500
