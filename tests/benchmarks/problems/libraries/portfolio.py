"""The long-only portfolio with the highest Sharpe ratio, from equal weights.

A run's number draws the market: yearly returns with a common factor, three sectors, and a risk of
each asset's own.
"""

from functools import partial

import numpy as np
from scipy import optimize

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem


def _case(name, size, number):
    rng = generator(name, number)
    exposures = np.column_stack([rng.normal(1, 0.3, size), rng.normal(0, 0.5, (size, 3))])
    covariance = 0.15**2 * exposures @ exposures.T + np.diag(rng.uniform(0.15, 0.35, size) ** 2)
    returns = 0.05 * exposures[:, 0] + rng.normal(0, 0.02, size)

    def simulate(weights):
        risk = np.sqrt(weights @ covariance @ weights)
        return Outputs.of(-(returns @ weights) / risk if risk else np.nan, h=[weights.sum() - 1])

    # The ratio ignores the weights' sum, so the best ones are a multiple of those that minimise
    # w'Cw / 2 - r'w. With C = LL', that is least squares in L'w.
    root = np.linalg.cholesky(covariance)
    best, _ = optimize.nnls(root.T, np.linalg.solve(root, returns))
    best_value, x0 = simulate(best).f, np.full(size, 1 / size)
    return Case(
        name,
        simulate,
        np.zeros(size),
        np.ones(size),
        best_value,
        x0=x0,
        start_spread=0.0,
        typical_gap=simulate(x0).f - best_value,
    )


def problems():
    return [
        Problem(name, size, partial(_case, name, size))
        for size in (30, 60, 100)
        for name in [f"weights-{size}"]
    ]
