"""Results that people enter: rounded, or with their own errors."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from esmf import Optimizer, Status, minimize_esmf
from tests.support import bowl, pass_rate, two_seeds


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
