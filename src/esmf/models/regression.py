"""Gaussian-process regression with a free linear part, under several covariances at once.

The formulas are those for explicit basis functions in Rasmussen and Williams, "Gaussian Processes
for Machine Learning". They go through a Cholesky and a QR factorisation, since the points may lie
at very different distances.
"""

import numpy as np

from esmf._types import Floats
from esmf.models.algebra import inverse_root

# The precision of the prior on the slope. It is so weak that it only matters in a direction that no
# point explores, where it sets the slope to zero.
SLOPE_RIDGE = 1e-10


class Regression:
    """Splits values at the offsets `z`, shape (k, n), into a slope and a part with covariance K.

    Parameters
    ----------
    covariances : ndarray, shape (kernels, k, k)
    slope_units : ndarray, shape (kernels,)
        The slope that changes a value across the sample as much as the part with covariance K does.
    """

    def __init__(self, z: Floats, covariances: Floats, slope_units: Floats) -> None:
        count, n = z.shape
        self._whiten = np.array([inverse_root(each) for each in covariances])
        # The slope's prior adds n rows to the least-squares problem. Their part of Q is prior R⁻¹.
        prior = SLOPE_RIDGE**0.5 / slope_units[:, None, None]
        q = np.linalg.qr(np.concatenate([self._whiten @ z, prior * np.eye(n)], axis=1)).Q
        self._inverse_r = q[:, count:] / prior
        # These two take the values to R times the slope, and to the whitened residuals.
        self._project = q[:, :count].mT @ self._whiten
        self._residuals = -q @ self._project
        self._residuals[:, :count] += self._whiten

    def fit(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Fit `values`, shape (kernels, outputs, k). Each output is nonzero under one kernel only.

        Returns
        -------
        slopes : ndarray, shape (outputs, n)
        weights : ndarray, shape (kernels, outputs, k)
            The coefficient of each point's covariance function in the posterior mean.
        energies : ndarray, shape (outputs,)
            The squared size of what the slope leaves, in the covariance's metric.
        """
        slopes = values @ self._project.mT @ self._inverse_r.mT
        residuals = values @ self._residuals.mT
        weights = residuals[:, :, : values.shape[2]] @ self._whiten
        return slopes.sum(0), weights, np.vecdot(residuals, residuals).sum(0)

    def precisions(self) -> Floats:
        """Return each covariance's inverse on the part of the values that no slope explains."""
        precisions: Floats = self._residuals.mT @ self._residuals
        return precisions

    def slope_covariances(self) -> Floats:
        """Return the covariance that the data leave in the slope, shape (kernels, n, n)."""
        covariances: Floats = self._inverse_r @ self._inverse_r.mT
        return covariances

    def variances(self, d: Floats, prior: Floats, covariances: Floats) -> Floats:
        """Return the posterior variance at the offset `d` under each kernel.

        `prior` is the variance at `d`, and `covariances` are those of `d` with the points.
        """
        explained = (self._whiten @ covariances[:, :, None])[:, :, 0]
        of_slope = d @ self._inverse_r - (self._project @ covariances[:, :, None])[:, :, 0]
        left: Floats = prior - np.vecdot(explained, explained) + np.vecdot(of_slope, of_slope)
        return np.abs(left)
