"""The Gaussian process."""

import numpy as np
import pytest

from esmf.models.gaussian_process import GaussianProcess, MaternKernel, Sample


def test_the_model_of_the_whole_box_learns_which_variable_ripples():
    points, others = np.random.default_rng(1).random((2, 60, 4))
    truth = [(np.sin(15 * p[:, 0]) + p[:, 1:].sum(1))[:, None] for p in (points, others)]
    sample = Sample(points, truth[0])
    model = GaussianProcess(MaternKernel(4).fitted_to(sample), sample)
    means, errors = model.predict(others)
    assert np.median(abs(means - truth[1])) < 0.01
    assert np.mean(abs(means - truth[1]) < 3 * errors) > 0.9


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("has_repeats", [False, True])
@pytest.mark.parametrize("choices", [(), (3, 5)])
def test_the_gradient_of_the_log_posterior_agrees_with_differences(seed, has_repeats, choices):
    rng = np.random.default_rng(seed)
    n, count, columns = rng.integers(1, 5), rng.integers(6, 20), rng.integers(1, 4)
    chosen = [np.eye(size)[rng.integers(size, size=count)] for size in choices]
    points, n = np.hstack([rng.random((count, n)), *chosen]), n + sum(choices)
    values = np.sin(4 * points @ rng.normal(size=(n, columns))) + 0.1 * rng.normal(size=(count, 1))
    sample = Sample(points, values)
    if has_repeats:
        sample = Sample(points, values, rng.integers(1, 4, count), 5.0, rng.random(columns) / 10)
    kernel = MaternKernel(n, choices)
    cost = kernel.cost_of(sample)
    logs = kernel.logs + 0.5 * rng.normal(size=kernel.logs.size)
    moves = 1e-5 * np.eye(logs.size)
    differences = [(cost(logs + move)[0] - cost(logs - move)[0]) / 2e-5 for move in moves]
    assert cost(logs)[1] == pytest.approx(differences, rel=1e-4, abs=1e-5)
