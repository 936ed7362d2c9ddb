"""Fronts that are noisy, or hard to spread points over."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from esmf import minimize_pareto
from tests.support import pass_rate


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
