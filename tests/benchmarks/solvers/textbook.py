"""The plainest methods for a small budget: random search, and a textbook Gaussian process."""

import functools
import itertools
import warnings
from contextlib import suppress

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import norm

from tests.benchmarks.harness.meter import RunOver

_CANDIDATES, _DEVIATIONS = 2000, 2.0
#: Each label that differs divides a correlation by e to this power. It is from the tuning half.
_LABEL_DECAY = 0.25
_LABEL_NOISE = 0.01


def random_search(meter, x0, seed):
    rng = np.random.default_rng(seed)
    meter.outputs(x0)
    while not meter.is_over:
        meter.outputs(meter.case.random_point(rng))


def _features(case, points):
    """The points in the unit box, with a column for each choice of a category."""
    shares = (np.array(points) - case.lower) / (case.upper - case.lower)
    if case.categorical is None:
        return shares
    choices = [
        shares[:, [i]] == np.linspace(0, 1, int(case.upper[i] - case.lower[i]) + 1)
        for i in np.flatnonzero(case.categorical)
    ]
    return np.hstack([shares[:, ~case.categorical], *(each / 2 for each in choices)])


def _fitted(z, y, earlier=None, learn=True):
    """Matérn 5/2 with a length for each variable and a noise level, by marginal likelihood."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    shape = kernels.Matern(np.full(z.shape[1], 0.3), (0.03, 10), nu=2.5)
    first = kernels.ConstantKernel(1, (0.1, 100)) * shape + kernels.WhiteKernel(0.01, (1e-6, 1))
    kernel, optimizer = (first, "fmin_l_bfgs_b") if learn else (earlier.kernel_, None)
    with warnings.catch_warnings(action="ignore"):
        return GaussianProcessRegressor(kernel, optimizer=optimizer, normalize_y=True).fit(z, y)


def _seen(meter):
    points, shown = zip(*meter.calls, strict=True)
    values, rows = np.array([each.f for each in shown]), np.array([each.g for each in shown])
    return points, _features(meter.case, points), values, rows


def answered_by_a_process(solve):
    """Make a solver's answer its feasible point with the best mean under such a process."""

    @functools.wraps(solve)
    def solver(meter, x0, seed):
        with suppress(RunOver):
            solve(meter, x0, seed)
        points, z, values, rows = _seen(meter)
        order = np.lexsort([_fitted(z, values).predict(z), np.maximum(rows, 0).sum(1)])
        meter.recommended = points[order[0]]

    return solver


def lower_confidence_bound(meter, x0, seed):
    """After 2n + 3 random points, the best bound among candidates expected within the limits."""
    case, rng, model, learnt_at = meter.case, np.random.default_rng(seed), None, 0
    for x in [x0, *(case.random_point(rng) for _ in range(2 * x0.size + 2))]:
        meter.outputs(x)
    while not meter.is_over:
        points, z, values, rows = _seen(meter)
        learn = len(z) >= 1.1 * learnt_at
        model, learnt_at = _fitted(z, values, model, learn), len(z) if learn else learnt_at
        best = points[np.lexsort([model.predict(z), np.maximum(rows, 0).sum(1)])[0]]
        spreads = np.geomspace(0.003, 0.2, _CANDIDATES // 2)[:, None] * (case.upper - case.lower)
        anywhere = rng.uniform(case.lower, case.upper, spreads.shape)
        x = np.vstack([anywhere, rng.normal(best, spreads)]).clip(case.lower, case.upper)
        x = x if case.integrality is None else np.where(case.integrality, np.rint(x), x)
        mean, deviation = model.predict(_features(case, x), return_std=True)
        # The error of the mean, without the noise of one more call.
        noise = model.kernel_.k2.noise_level * values.var()
        bounds = mean - _DEVIATIONS * np.sqrt(np.maximum(deviation**2 - noise, 0))
        excess = np.zeros(len(x))
        for row in rows.T:
            excess += np.maximum(RBFInterpolator(z, row, smoothing=1e-8)(_features(case, x)), 0)
        meter.outputs(x[np.lexsort([bounds, excess])[0]])


def on_the_labels(meter, x0, seed, batch_size=5):
    """Expected improvement under a fixed product kernel, over a whole table of settings.

    The first round is random. Within a round, each pick is taken to turn out as expected.
    """
    case, rng = meter.case, np.random.default_rng(seed)
    table = np.array([*itertools.product(*map(range, case.upper.astype(int) + 1))], float)

    def kernel(rows):
        gaps = table[:, None] - table[rows]
        distances = np.where(case.categorical, gaps != 0, (gaps / case.upper) ** 2)
        return np.exp(-_LABEL_DECAY * distances.sum(2))

    rows = [abs(table - x0).sum(1).argmin(), *rng.choice(len(table), batch_size - 1)]
    while True:
        y = np.array([meter.fun(x) for x in table[rows]])
        y = (y - y.mean()) / (y.std() or 1)
        for _ in range(batch_size):
            cross = kernel(rows)
            weights = np.linalg.solve(cross[rows] + _LABEL_NOISE * np.eye(len(rows)), cross.T).T
            mean, error = weights @ y, np.sqrt(1 - np.vecdot(weights, cross))
            lead = (y.min() - mean) / error
            improvement = error * (norm.pdf(lead) + lead * norm.cdf(lead))
            improvement[rows] = -np.inf
            rows.append(rng.choice(np.flatnonzero(improvement >= improvement.max() - 1e-12)))
            y = np.append(y, mean[rows[-1]])
