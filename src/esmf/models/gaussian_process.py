"""A Gaussian process with a Matérn 5/2 kernel, for the whole box. `regressor.py` drives it.

Unlike the local models it can follow many ups and downs, but it is never as exact. Beside that
kernel it has a trend, and a sum of effects of single variables, which few points can pin down.
Points are in widths of the box, from 0 to 1. A category has a column for each choice, which is 1 or
0, and comes after the ordered variables. Its columns share one length.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from esmf._types import Floats
from esmf.models.algebra import inverse_root, squared_lengths

# The logarithms' priors, as a mean, a standard deviation and two limits. The variances are in
# units of the Matérn kernel's.
PRIORS = np.array(
    [
        [-1, 2.5, -10, 10],  # the variance of the slopes
        [0, 2.5, -10, 10],  # of the bends
        [-1, 2, -10, 8],  # of the single effects
        [-0.7, 0.7, -4, 2],  # their lengths, as a share of the kernel's
        [-7, 4, -16, 6],  # the variance of the noise
    ]
)
# The median of a length's prior is this times the root of the count of variables, in box widths.
LENGTH = 0.2
# The median of a category's length. Two choices lie √2 apart, so that at this length they have a
# correlation of about 0.8.
CATEGORY_LENGTH = 2.5
# At that length, each choice has an effect of its own with this multiple of the variance of an
# ordered variable's.
CHOICE_EFFECT = 2.0
# The logarithms of all lengths share one deviation from that median, of this standard deviation.
SHARED = 0.8
# Each also has a deviation of its own, of this standard deviation.
OWN = 0.7
# The logarithm of a length stays in this range: from 1% of the box to where nothing varies.
LENGTH_LIMITS = -4.5, 5.0
# The effect of a single variable is a sum of this many cosines.
WAVES = 16
# One fit of the hyperparameters takes at most this many steps, since the next goes on from it.
LEARNING_STEPS = 20


class Sample(NamedTuple):
    """The values to fit, with a row of `columns` for each of the `points`.

    Attributes
    ----------
    counts : ndarray or float
        A row is the mean of this many values.
    repeats, scatter
        The degrees of freedom that show nothing but the noise, and each column's sum of squares
        in them.
    """

    points: Floats
    columns: Floats
    counts: Floats | float = 1.0
    repeats: float = 0.0
    scatter: Floats | float = 0.0

    def standard(self) -> tuple["Sample", Floats, Floats]:
        """Return the sample scaled to mean zero and range one, and its former means and ranges."""
        mean, unit = self.columns.mean(0), np.ptp(self.columns, axis=0) + np.sqrt(self.scatter)
        unit += 1e-150
        columns, scatter = (self.columns - mean) / unit, self.scatter / unit**2
        return self._replace(columns=columns, scatter=scatter), mean, unit

    def variances(self, weights: Floats, noise: float) -> Floats:
        """Return the likeliest variance of the kernel for each column."""
        squares = np.abs(np.vecdot(self.columns.T, weights.T)) + self.scatter / noise
        variances: Floats = squares / (len(self.points) + self.repeats) + 1e-300
        return variances


class MaternKernel:
    """The covariance of points with that many `columns`, up to a factor. It begins at its prior.

    `choices` has the count of columns of each category.
    """

    def __init__(self, columns: int, choices: Sequence[int] = ()) -> None:
        self._ordered = ordered = columns - sum(choices)
        self._n = n = ordered + len(choices)
        # The variable of each column.
        self._owners = np.repeat(np.arange(n), [1] * ordered + [*choices])
        lengths = np.where(np.arange(n) < ordered, LENGTH * n**0.5, CATEGORY_LENGTH)
        self._prior = self._logs = np.append(np.log(lengths), PRIORS[:, 0])
        covariance = np.diag(np.append(np.full(n, OWN), PRIORS[:, 1]) ** 2)
        covariance[:n, :n] += SHARED**2
        self._precision = np.linalg.inv(covariance)

    @property
    def logs(self) -> Floats:
        """The logarithms of the hyperparameters: a length for each variable, then `PRIORS`."""
        return self._logs

    @property
    def noise(self) -> float:
        """The variance of one value."""
        return float(np.exp(self._logs[-1]))

    @property
    def spectrum(self) -> Floats:
        """The variance of each feature's coefficient."""
        return self._spectrum(self._logs)[0]

    def features(self, points: Floats) -> Floats:
        """Return a constant, the ordered variables with their squares and waves, and choices."""
        ordered, chosen = points[:, : self._ordered], points[:, self._ordered :]
        z = ordered - 0.5
        bends = z * z - 1 / 12
        # Chebyshev's recurrence is much faster than a cosine for each.
        waves = chebvander(np.cos(np.pi * ordered), WAVES)[:, :, 1:].reshape(len(z), -1)
        return np.column_stack([np.ones(len(z)), z, bends, bends.sum(1), waves, chosen])

    def matern(self, a: Floats, b: Floats) -> Floats:
        """Return the Matérn part of the covariances between two sets of points."""
        return self._matern(self._logs, a, b)[0]

    def matrix(self, points: Floats) -> Floats:
        """Return the covariances of the `points` with each other, without the noise."""
        features = self.features(points)
        return self.matern(points, points) + (features * self.spectrum) @ features.T

    def stretched(self, factor: float) -> Self:
        """Return the kernel with all its lengths multiplied by `factor`."""
        kernel = copy.copy(self)
        kernel._logs = self._logs + np.log(factor) * (np.arange(self._logs.size) < self._n)
        return kernel

    def cost_of(self, sample: Sample) -> Callable[[Floats], tuple[float, Floats]]:
        """Return the function of `logs` that gives minus the log posterior, and its gradient."""
        features = self.features(sample.points)
        return partial(self._cost, sample=sample.standard()[0], features=features)

    def fitted_to(self, sample: Sample) -> Self:
        """Return the kernel with its hyperparameters moved towards their posterior mode."""
        cost, kernel = self.cost_of(sample), copy.copy(self)
        # This kernel may explain as noise what has a shape now that there are more points.
        start = min(self._logs, self._prior, key=lambda logs: cost(logs)[0])
        bounds = [LENGTH_LIMITS] * self._n + PRIORS[:, 2:].tolist()
        options = {"maxfun": LEARNING_STEPS, "maxiter": LEARNING_STEPS, "ftol": 1e-3}
        found = minimize(cost, start, (), "L-BFGS-B", True, bounds=bounds, options=options)  # type: ignore[call-overload]
        kernel._logs = found.x
        return kernel

    def _matern(self, logs: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the kernel's values, and the two factors that its slope has."""
        scales = 5**0.5 / np.exp(logs[self._owners])
        r = cdist(a * scales, b * scales)
        decay = np.exp(-r)
        return (1 + r * (1 + r / 3)) * decay, r, decay

    def _spectrum(self, logs: Floats) -> tuple[Floats, Floats]:
        """Return each feature's variance; and for the waves, its elasticity in their length."""
        n, ordered = self._n, self._ordered
        slope, bend, effect, share = np.exp(logs[n:-1])
        lengths = share * np.exp(logs[:ordered, None])
        pitch = (np.pi * np.arange(1, WAVES + 1) * lengths) ** 2 / 5
        waves = 5 * effect / n * lengths / (1 + pitch) ** 3
        trend = [1.0, 12 * slope / n, 60 * bend / n, 60 * bend / n]
        # A category that matters has both a short length and large effects.
        choices = (
            CHOICE_EFFECT * effect / n * CATEGORY_LENGTH / np.exp(logs[self._owners[ordered:]])
        )
        spectrum = np.concatenate([np.repeat(trend, [1, ordered, ordered, 1]), *waves, choices])
        return spectrum, 1 - 6 * pitch / (1 + pitch)

    def _cost(self, logs: Floats, sample: Sample, features: Floats) -> tuple[float, Floats]:
        """Return minus the log density, with each column's variance at its best; and its slope."""
        points, y, level = sample.points, sample.columns, np.exp(logs[-1])
        noise, ordered = level / sample.counts, self._ordered
        (matrix, r, decay), (spectrum, elasticity) = (
            self._matern(logs, points, points),
            self._spectrum(logs),
        )
        root = _inverse_root(matrix + (features * spectrum) @ features.T, noise)
        inverse, log_determinant = root.T @ root, -2 * np.log(root.diagonal()).sum()
        weights = inverse @ y
        variances = sample.variances(weights, level)
        excess = inverse - weights / variances @ weights.T / y.shape[1]
        pull, scaled = excess * (1 + r) * decay * (5 / 3), points / np.exp(logs[self._owners])
        by_column = pull.sum(0) @ scaled**2 - (scaled * (pull @ scaled)).sum(0)
        by_feature = spectrum * (features * (excess @ features)).sum(0) / 2
        ends = np.cumsum([1, ordered, ordered + 1, ordered * WAVES])
        _, slopes, bends, waves, choices = np.split(by_feature, ends)
        by_wave_length = (waves.reshape(ordered, WAVES) * elasticity).sum(1)
        by_length = np.bincount(self._owners, by_column + np.append(by_wave_length, -choices))
        by_noise = (excess.diagonal() * noise).sum() / 2
        by_noise += (sample.repeats - (sample.scatter / variances).mean() / level) / 2
        by_effect = waves.sum() + choices.sum()
        by_rest = slopes.sum(), bends.sum(), by_effect, by_wave_length.sum(), by_noise
        strays = logs - self._prior
        restoring = self._precision @ strays
        cost = (len(y) + sample.repeats) * np.log(variances).mean() + sample.repeats * logs[-1]
        cost += log_determinant + strays @ restoring
        return float(cost) / 2, np.append(by_length, by_rest) + restoring


class GaussianProcess:
    """The posterior of the columns of a `sample`, which share one `kernel`.

    Attributes
    ----------
    noise : ndarray
        The standard deviation of one value of each column.
    misfits : ndarray
        Minus the log-likelihood of each column, up to a constant that they share.
    residuals : ndarray
        How far each value lies above what the other rows predict.
    """

    def __init__(self, kernel: MaternKernel, sample: Sample) -> None:
        self._kernel, self._spectrum, self._columns = kernel, kernel.spectrum, sample.columns
        self._place(sample.points, np.ones(len(sample.points)) * sample.counts)
        standard, self._mean, unit = sample.standard()
        weights = self._root.T @ (self._root @ standard.columns)
        self._weights = unit * weights
        self._variances = unit**2 * standard.variances(weights, kernel.noise) + 1e-300
        self.noise: Floats = np.sqrt(kernel.noise * self._variances)
        self.misfits: Floats = (len(weights) + sample.repeats) * np.log(self._variances) / 2
        self.residuals: Floats = self._weights / np.square(self._root).sum(0)[:, None]

    @property
    def skill(self) -> float:
        """The share of one column's variance that the predictions from the other rows explain."""
        return float(1 - np.mean(self.residuals**2) / (self._columns.var() + 1e-300))

    def _place(self, points: Floats, counts: Floats) -> None:
        features = self._kernel.features(points)
        self._points, self._counts, self._loadings = points, counts, features * self._spectrum
        matrix = self._kernel.matern(points, points) + self._loadings @ features.T
        self._root = _inverse_root(matrix, self._kernel.noise / counts)

    def expecting(self, points: Floats) -> Self:
        """Return a copy whose errors are as they will be once `points` are known too."""
        later, counts = copy.copy(self), np.append(self._counts, np.ones(len(points)))
        later._place(np.vstack([self._points, points]), counts)
        later._weights = np.pad(self._weights, ((0, len(points)), (0, 0)))
        return later

    def means(self, points: Floats) -> Floats:
        """Return the means alone, which take far less work than their errors."""
        trend = self._kernel.features(points) @ (self._loadings.T @ self._weights)
        means: Floats = (
            self._mean + self._kernel.matern(points, self._points) @ self._weights + trend
        )
        return means

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the means and the standard errors, with one row for each of `points`."""
        cross, _, left = self._covariances(points)
        return self._mean + cross @ self._weights, np.sqrt(np.outer(left, self._variances))

    def unexplained(self, points: Floats) -> Floats:
        """Return the share of the prior's variance that is left at each of `points`."""
        _, prior, left = self._covariances(points)
        return left / prior

    def _covariances(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each point's covariances with the sample, and its prior and posterior variance."""
        features = self._kernel.features(points)
        cross = self._kernel.matern(points, self._points) + features @ self._loadings.T
        prior = 1 + features**2 @ self._spectrum
        return cross, prior, np.maximum(prior - squared_lengths(cross, self._root), 1e-14 * prior)


def _inverse_root(matrix: Floats, noise: Floats | float) -> Floats:
    """Return the inverse Cholesky factor of `matrix`, with the `noise` added to its diagonal."""
    np.fill_diagonal(matrix, matrix.diagonal() + noise + 1e-11 * matrix.diagonal().max())
    return inverse_root(matrix)
