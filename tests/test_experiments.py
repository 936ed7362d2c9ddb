"""Results that people enter: rounded, with their own errors, and from lists of values."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import esmf
from esmf import Optimizer, Status, minimize_esmf, minimize_pareto
from tests.support import Watched, bowl, every_seed, pass_rate, two_seeds

SIZES = [1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10.0, 47.0]


@two_seeds
def test_points_that_were_told_rounded_are_not_asked_for_again(seed):
    optimizer = Optimizer(None, [(40, 120), (1, 10), (0.1, 2)], batch_size=4, rng=seed)
    first = optimizer.ask(4).round(2)
    for x in first:
        optimizer.tell(x, bowl([7, 3, 1])(x / [10, 1, 1]))
    assert len(np.unique([*first, *optimizer.ask(4).round(2)], axis=0)) == 8


@pytest.mark.parametrize("seed", range(2))
def test_shares_that_were_rounded_still_sum_to_the_whole(seed):
    whole, rng = LinearConstraint(np.ones(4), 100, 100, True), np.random.default_rng(seed)
    optimizer = Optimizer(None, [(0, 100)] * 4, whole, noise=5, rng=seed)
    for _ in range(30):
        x = optimizer.ask().round(1)
        optimizer.tell(x, bowl([10, 20, 30, 40])(x) / 20 + 5 * rng.normal())
    result = optimizer.result()
    assert result.maxcv < 1e-9
    assert result.x.sum() == pytest.approx(100)
    assert "No design" not in result.report()


def test_an_entry_that_is_always_nan_is_named_promptly():
    result = minimize_esmf(lambda x: [*x, np.nan, 1], [1, 1], combine="squares", rng=1)
    assert (result.status, result.nfev) == (Status.ALL_FAILED, 10)
    assert "index 2 of" in result.message
    assert "isfinite" in result.message


@pytest.mark.parametrize("log", [False, True])
@pass_rate(2, of=5)
def test_a_listed_variable_takes_only_its_values_and_the_best_of_them(seed, log):
    fun = Watched(lambda x: (x[0] - 0.3 * x[1]) ** 2 + np.log(x[1] / 3) ** 2)
    result = minimize_esmf(
        fun, None, [(0, 9), (None, None)], allowed_values=[None, SIZES[::-1]],
        log_scale=[False, log], maxfev=60, rng=seed,
    )  # fmt: skip
    with every_seed():
        assert set(fun.points[:, 1]) <= set(SIZES)
        assert fun.repeats == 0
    assert result.x == pytest.approx([0.99, 3.3], abs=1e-4)


def test_lists_alone_make_a_space_that_can_be_used_up_and_bounds_cut_them_short():
    fun = Watched(bowl([2, 5]))
    result = minimize_esmf(
        fun, None, [(0, 3), (4, 50)], allowed_values=[SIZES] * 2, restarts="budget", maxfev=99
    )
    assert (result.status, result.nfev, result.x.tolist()) == (Status.EXHAUSTED, 12, [2.2, 4.7])
    assert minimize_esmf(fun, None, allowed_values=[[7], [1, 4]]).x.tolist() == [7, 4]


def test_lists_and_errors_are_stored(tmp_path):
    lists = [np.array(SIZES), None]
    optimizer = Optimizer(None, [(0, 50), (0, 1)], allowed_values=lists, rng=1)
    for k in range(9):
        optimizer.tell(x := optimizer.ask(), x.sum(), error=0.1 + k / 10)
    optimizer.save(tmp_path / "saved")
    copies = Optimizer.load(tmp_path / "saved"), pickle.loads(pickle.dumps(optimizer))
    assert {copy.result().fun_error for copy in copies} == {optimizer.result().fun_error}
    assert {copy.ask().tobytes() for copy in copies} == {optimizer.ask().tobytes()}

    call = sum, None, [(0, 50), (0, 1)]
    result = minimize_esmf(*call, allowed_values=lists, maxfev=9, checkpoint=tmp_path / "run")
    assert esmf.read_checkpoint(tmp_path / "run").x.tolist() == result.x.tolist()
    with pytest.raises(ValueError, match="other allowed_values"):
        minimize_esmf(*call, allowed_values=[[1, 2, 47], None], checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"allowed_values": [1, 2]}, "entry 0 is 1"),
        ({"allowed_values": [[], None]}, "entry 0 is"),
        ({"allowed_values": [["a"], None]}, "finite numbers"),
        ({"allowed_values": [[1]]}, "one for each of the 2"),
        ({"allowed_values": [[20], None]}, "within its bounds"),
        ({"allowed_values": [[1, 2], None], "steps": 1}, "cannot have steps"),
        ({"allowed_values": [[1, 2.5], None], "integrality": True}, "nor be an integer"),
    ],
)
def test_bad_lists_are_refused(options, said):
    with pytest.raises(ValueError, match=said):
        Optimizer([1, 1], [(0, 9)] * 2, **options)


@pass_rate(3, of=10)
def test_a_result_with_a_large_error_counts_for_little(seed):
    optimizer, rng = Optimizer(None, [(0, 1)], rng=seed), np.random.default_rng(seed)
    for x in np.linspace(0, 1, 15):
        optimizer.tell([x], (x - 0.3) ** 2 + 0.01 * rng.normal(), error=0.01)
    optimizer.tell([0.9], -3.0, error=5.0)
    for _ in range(15):
        x = optimizer.ask()
        optimizer.tell(x, (x[0] - 0.3) ** 2 + 0.01 * rng.normal(), error=0.01)
    result = optimizer.result()
    assert result.x == pytest.approx([0.3], abs=0.08)
    assert 0 < result.fun_error < 0.01
    assert abs(result.fun) < 0.02


@pytest.mark.parametrize(("noise", "error"), [(None, -1), (None, [1, 2]), (False, 1)])
def test_a_bad_error_is_refused_and_records_nothing(noise, error):
    optimizer = Optimizer([0.0], noise=noise)
    with pytest.raises(ValueError, match="error"):
        optimizer.tell(optimizer.ask(), 1.0, error=error)
    assert (optimizer.nfev, len(optimizer.pending)) == (0, 1)


def trade_off(x):
    return np.array([x[0], (1 - x[0]) ** 2 + x[1] ** 2])


@pytest.mark.parametrize("noise", [None, True, 0.05, [0.05, 0.05]])
@pass_rate(1, of=3)
def test_a_noisy_front_holds_estimates_with_errors(seed, noise):
    rng = np.random.default_rng(seed)
    result = minimize_pareto(
        lambda x: trade_off(x) + 0.05 * rng.normal(size=2),
        None, [(0, 1)] * 2, noise=noise, maxfev=70, rng=seed,
    )  # fmt: skip
    truth = np.array([trade_off(x) for x in result.x])
    assert "noisy" in result.message
    assert "±" in result.report()
    assert result.fun.min(0) == pytest.approx([0, 0], abs=0.06)
    assert 0 < result.fun_error.max() < 0.05
    assert np.mean(abs(result.fun - truth) < 2.5 * result.fun_error) > 0.75
    assert np.median(result.x[:, 1]) < 0.2


@pass_rate(1, of=3)
def test_a_front_under_a_noisy_limit_truly_meets_it(seed):
    rng = np.random.default_rng(seed)
    limit = NonlinearConstraint(lambda x: x[1] + 0.03 * rng.normal(), 0.3, np.inf)
    result = minimize_pareto(trade_off, None, [(0, 1)] * 2, limit, maxfev=70, rng=seed)
    assert len(result.x) > 5
    assert np.mean(result.x[:, 1] >= 0.3) > 0.85


@pass_rate(1, of=6)
def test_a_front_with_a_sharp_knee_is_spread_over_its_whole_length(seed):
    result = minimize_pareto(
        lambda x: (x[0], np.exp(-12 * x[0]) + x[1] ** 2 + 0.01 * (x[2] - 2) ** 2),
        None, [(0, 1), (-1, 1), (0, 4)], integrality=[0, 0, 1], maxfev=80, rng=seed,
    )  # fmt: skip
    assert not result.fun_error.any()
    scaled = result.fun / np.ptp(result.fun, axis=0)
    assert np.ptp(result.fun[:, 0]) > 0.5
    assert np.linalg.norm(np.diff(scaled, axis=0), axis=1).max() < 0.12
