"""How far an estimate at a measured point may be off, when the size of the noise is unknown too.

A Gaussian process with fitted hyperparameters can pass through a few noisy values exactly, and
then claims to know them. Here the posterior is averaged over the noise level, the kernel's size and
its lengths instead, so it stays wide until the data have told noise from shape.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.special import stdtr

from esmf._types import Floats, Indices
from esmf.models.gaussian_process import MaternKernel, Sample

# The ratios of the noise's variance to the kernel's that are averaged over. Below the first, the
# eigenvalues of the kernel's matrix are lost in rounding.
NOISE_RATIOS = np.exp(np.arange(-30, 8, 0.5))
# The factors on the fitted lengths that are averaged over, since few points hardly fix those.
STRETCHES = 0.5, 1.0, 2.0
# Two errors hold this share of the posterior. That is more than the 95% of a normal variable, since
# real responses have sharper peaks than the kernel expects.
TWO_ERRORS = 0.98
# The half-widths at which that share is sought, in root mean square errors. By Chebyshev's
# inequality the last is wide enough.
HALF_WIDTHS = np.linspace(0, 7.5, 31)
# Hyperparameters with less than this share of the posterior are left out, to save time.
NEGLIGIBLE = 1e-4


def calibrated_errors(sample: Sample, rows: Indices, estimates: Floats) -> Floats:
    """Return errors such that the truth is very likely within two of them of the `estimates`.

    The `sample` has one column and at least two points, and `rows` says at which of those the
    estimates were made. They may come from any model, or be the measured values themselves: the
    posterior knows that the best of many values was probably lucky.
    """
    standard, (mean,), (unit,) = sample.standard()
    kernel, freedom = MaternKernel(sample.points.shape[1]).fitted_to(sample), _freedom(sample)
    fits = [_posteriors(kernel.stretched(each), standard, rows) for each in STRETCHES]
    log_weights, means, deviations = map(np.concatenate, zip(*fits, strict=True))
    weights = np.exp(log_weights - log_weights.max())
    kept = weights > NEGLIGIBLE * weights.sum()
    weights, misses = weights[kept] / weights[kept].sum(), means[kept] - (estimates - mean) / unit
    errors = np.empty(rows.size)
    for k, (miss, deviation) in enumerate(zip(misses.T, deviations[kept].T, strict=True)):
        widths = HALF_WIDTHS * np.sqrt(weights @ (miss**2 + deviation**2))
        above, below = (stdtr(freedom, (s * widths[:, None] - miss) / deviation) for s in (1, -1))
        errors[k] = unit * np.interp(TWO_ERRORS, (above - below) @ weights, widths) / 2
    return errors


def _freedom(sample: Sample) -> float:
    """Return the degrees of freedom that are left once the mean is estimated."""
    return len(sample.points) - 1 + sample.repeats


def _posteriors(
    kernel: MaternKernel, sample: Sample, rows: Indices
) -> tuple[Floats, Floats, Floats]:
    """Return the log posterior of each noise ratio, and Student's mean and scale at the `rows`.

    The likelihood is the restricted one, of the contrasts that do not depend on the mean. The prior
    is Jeffreys' arcsine law for the share of the variance that is noise.
    """
    values, roots = sample.columns.ravel(), np.sqrt(np.ones(len(sample.points)) * sample.counts)
    contrasts = roots[:, None] * null_space(roots[None])
    signal, directions = np.linalg.eigh(contrasts.T @ kernel.matrix(sample.points) @ contrasts)
    contrasts = contrasts @ directions
    noise = signal.mean() * NOISE_RATIOS[:, None] + 1e-300
    totals, seen = np.maximum(signal, 0) + noise, values @ contrasts
    squares = (seen**2 / totals).sum(1, keepdims=True) + sample.scatter / noise
    sizes = squares / _freedom(sample)
    cost = np.log(totals).sum(1, keepdims=True) + _freedom(sample) * np.log(sizes)
    cost += sample.repeats * np.log(noise)
    log_priors = np.log(NOISE_RATIOS) / 2 - np.log1p(NOISE_RATIOS)
    # The truth is the measured value less its noise, which is what the contrasts tell of.
    loadings = contrasts[rows].T / roots[rows] ** 2
    means = values[rows] - noise * ((seen / totals) @ loadings)
    unexplained = 1 / roots[rows] ** 2 - noise * ((1 / totals) @ loadings**2)
    return log_priors - cost.ravel() / 2, means, np.sqrt(sizes * noise * abs(unexplained))
