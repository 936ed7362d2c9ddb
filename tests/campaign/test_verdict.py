"""Inputs on which a solver is tempted to a wrong answer, or to a wrong claim about it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import Optimizer, Status, minimize_esmf
from tests.support import Watched, bowl, every_seed, pass_rate, stop_at, two_seeds

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.linspace(0, 5, 60)


@pytest.mark.parametrize("x0", [(1, 1e-8), (1, 1e-12)])
@pass_rate(1, of=3)
def test_a_time_constant_that_is_tiny_within_its_box(x0, seed):
    def misfit(x):
        return np.sum((x[0] * np.exp(-1e-9 * TIMES / x[1]) - 3 * np.exp(-TIMES / 2)) ** 2)

    result = minimize_esmf(misfit, x0, [(0, 10), (1e-12, 1)], maxfev=400, rng=seed)
    assert result.success
    assert result.history["best"][:100].min() < 1e-8
    assert_allclose(result.x, [3, 2e-9], rtol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
@pass_rate(3, of=5)
def test_a_minimum_a_billionth_of_the_box_from_zero(sign, seed):
    bounds = [sorted([0, sign])]
    result = minimize_esmf(lambda x: (sign * x[0] / 1e-9 - 1) ** 2, [sign * 1e-8], bounds, rng=seed)
    assert result.success
    assert_allclose(result.x, sign * 1e-9, rtol=1e-5)


@pass_rate(3, of=5)
def test_the_whole_of_a_wide_declared_range_is_searched(seed):
    def wells(x):
        return -np.exp(-(((x[0] - 4e7) / 1e7) ** 2)) - 0.3 * np.exp(-((x[0] - 1) ** 2))

    assert minimize_esmf(wells, [0], [(-1e8, 1e8)], maxfev=100, rng=seed).fun < -0.999


def test_bounds_that_stand_for_infinity_are_not_explored():
    fun = Watched(bowl(1))
    assert minimize_esmf(fun, [0, 0], [(-1e20, 1e20)] * 2, rng=1).success
    assert abs(fun.points).max() < 100


class Unreliable:
    """Rosenbrock's function, which raises from one call to another."""

    def __init__(self, first, last=np.inf):
        self.calls, self.down = 0, (first, last)

    def __call__(self, x):
        self.calls += 1
        if self.down[0] <= self.calls <= self.down[1]:
            raise ConnectionError("no licence")
        return rosen(x)


@two_seeds
@pytest.mark.parametrize(
    "options", [{}, {"batch_size": 8}, {"integrality": True}, {"restarts": "budget"}], ids=str
)
def test_an_outage_ends_the_search_soon_and_is_no_success(options, seed):
    result = minimize_esmf(
        Unreliable(16), [-1, 1], [(-9, 9)] * 2, on_error="skip", maxfev=5000, rng=seed, **options
    )
    assert (result.status, result.success) == (Status.OUTAGE, False)
    assert result.nfev < 100
    assert "retry_failed=True" in result.message


@pass_rate(2, of=6)
def test_a_short_outage_is_outlasted(seed):
    result = minimize_esmf(
        Unreliable(16, 27), [-1, 1], [(-5, 5)] * 2, on_error="skip", restarts=1, rng=seed
    )
    assert result.success
    assert result.fun < 1e-8


@pass_rate(2, of=5)
def test_a_box_that_mostly_crashes_is_no_outage(seed):
    def island(x):
        return bowl(0.1)(x) if abs(x).max() < 0.3 else np.nan

    result = minimize_esmf(island, [0, 0], [(-5, 5)] * 2, maxfev=500, restarts="budget", rng=seed)
    assert (result.status, result.nfev) == (Status.CONVERGED, 500)
    assert "check" in result.history["phase"]


def test_an_optimizer_goes_on_once_the_simulator_is_back():
    optimizer = Optimizer([-1, 1], [(-5, 5)] * 2, rng=1)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, rosen(x) if optimizer.nfev < 15 else np.nan)
    assert optimizer.result().status is Status.OUTAGE
    x = optimizer.ask()
    optimizer.tell(x, rosen(x))
    assert not optimizer.done


@pytest.mark.parametrize("first", [1, 16])
def test_failures_in_a_checkpoint_can_be_tried_again(first, tmp_path):
    def solve(fun, path="log", **options):
        options |= {"on_error": "skip", "checkpoint": tmp_path / path, "restarts": 1, "rng": 1}
        return minimize_esmf(fun, [-1, 1], [(-5, 5)] * 2, **options)

    broken, mended = solve(Unreliable(first)), Unreliable(np.inf)
    assert "retry_failed=True" in broken.message
    assert (solve(mended).status, mended.calls) == (broken.status, 0)
    result = solve(mended, retry_failed=True)
    assert (result.success, result.nfail, mended.calls) == (True, 0, result.nfev - (first - 1))
    assert result.x.tobytes() == solve(Unreliable(np.inf), "other").x.tobytes()
    assert solve(Unreliable(1)).nfail == 0


def test_retrying_leaves_barred_points_alone(tmp_path):
    limit = Watched(lambda x: x @ x)
    disc = NonlinearConstraint(limit, -np.inf, 1, keep_feasible=True)
    for retry in (False, True):
        options = {"checkpoint": tmp_path / "log", "retry_failed": retry, "maxfev": 30, "rng": 1}
        result = minimize_esmf(np.sum, [2, 2], [(-3, 3)] * 2, disc, **options)
    assert np.isnan(result.history["fun"]).any()
    assert limit.calls == 30


@pass_rate(2, of=5)
def test_a_run_ends_once_its_gains_no_longer_matter(seed):
    i = np.arange(1, 31)

    def risks(w):
        return np.sum((i * w**2 / (i @ w**2) - 1 / 30) ** 2)

    total = LinearConstraint(np.ones(30), 1, 1)
    result = minimize_esmf(risks, np.full(30, 1 / 30), [(0, 1)] * 30, total, maxfev=1200, rng=seed)
    assert result.success
    assert result.fun < 1e-12


@pass_rate(4, of=6)
def test_no_restarts_means_one_run(seed):
    data = 2 * np.exp(-0.4 * TIMES) * np.sin(3 * TIMES + 0.5) + 0.05 * np.cos(37 * TIMES)

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * TIMES) * np.sin(p[2] * TIMES + p[3]) - data) ** 2)

    result = minimize_esmf(misfit, [1, 0.1, 2.5, 0], restarts=0, rng=seed)
    with every_seed():
        assert set(result.history["run"]) == {0}
    assert result.success
    assert result.fun == pytest.approx(0.14369, abs=1e-5)
    assert result.nfev < 120


@pass_rate(1, of=6)
def test_restarts_that_agree_across_a_jump_prove_nothing(seed):
    def tariff(x):
        return np.dot([2, 2.1, 2.2, 2.3], x) + 50 * (x.max() > 3)

    total = LinearConstraint(np.ones(4), 11, 11)
    result = minimize_esmf(tariff, None, [(0, 5)] * 4, total, maxfev=600, rng=seed)
    with every_seed():
        assert result.fun < 30  # The near side of the jump has 72.7.
    assert result.fun == pytest.approx(23.5, abs=0.03)


@pass_rate(2, of=8)
def test_a_plateau_is_no_optimum(seed):
    def rounded(x):
        z = np.round(x) - [3, -2, 5, 1, -4, 2, 0, 6]
        return np.sum(np.cumsum(z) ** 2) + 100 * z[0] ** 2

    result = minimize_esmf(
        rounded, np.zeros(8), [(-10, 10)] * 8, maxfev=800, callback=stop_at(0), rng=seed
    )
    assert result.fun == 0


@pass_rate(3, of=5)
def test_a_barred_start_leaves_most_of_the_budget(seed):
    ball = NonlinearConstraint(bowl(0.8), -np.inf, 0.04, keep_feasible=True)
    result = minimize_esmf(bowl(0), np.zeros(4), [(0, 1)] * 4, ball, maxfev=100, rng=seed)
    assert result.success
    assert result.fun == pytest.approx(1.96, abs=1e-6)


@pytest.mark.parametrize("passes", [lambda x: x[0] >= 1, lambda x: [bool(x[0] >= 1), 5 - x[1]]])
@pass_rate(1, of=3)
def test_false_violates_an_inequality(passes, seed):
    rule = {"type": "ineq", "fun": passes}
    result = minimize_esmf(bowl(0.5), [0, 0], None, rule, maxfev=150, rng=seed)
    with every_seed():
        assert result.x[0] >= 1
    assert result.fun == pytest.approx(0.25, abs=1e-4)


def test_true_and_false_are_numbers_where_the_limits_tell_them_apart():
    broken = NonlinearConstraint(lambda x: x[0] < 1, -np.inf, 0)
    result = minimize_esmf(bowl(0.5), [2], [(0, 3)], broken, maxfev=50, rng=1)
    assert set(result.history["c0"]) == {0, 1}


def test_an_infinite_limit_is_no_limit():
    result = minimize_esmf(bowl(1), [0], maxfev=np.inf, maxiter=np.inf, maxtime=np.inf, rng=1)
    assert result.x == minimize_esmf(bowl(1), [0], rng=1).x


def test_the_message_gives_the_whole_error_of_an_equality():
    never = {"type": "eq", "fun": lambda x: 1.5 + x[0] ** 2}
    result = minimize_esmf(bowl(0), [1], [(-2, 2)], never, eq_tol=0.5, rng=1)
    assert "by 1.5 (eq_tol is 0.5)" in result.message
