"""The one Gaussian process regressor of the whole box.

The search, the fronts, `importance` and the report all fit through it. They differ only in which
points and outputs they give it.
"""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from esmf._types import Floats
from esmf.models.gaussian_process import GaussianProcess, MaternKernel, Sample
from esmf.models.warp import Warp

# The hyperparameters are fitted anew once the evaluations have grown by this factor, since that
# costs twenty times as much as a fit with given ones.
REFITTING = 1.15
# A declared standard deviation of the noise counts as much as this many replicates.
DECLARED_REPLICATES = 20
# A warp is used only if it raises the log-likelihood by this much.
PRICE_OF_A_WARP = 2.0
# The kernel and the warp are chosen in turn, this many times.
ALTERNATIONS = 2
# Values that overflow make the linear algebra raise one of these.
OVERFLOW = np.linalg.LinAlgError, ValueError


class WarpedSamples(NamedTuple):
    """One output under several monotone warps, of which the first is all but linear.

    Attributes
    ----------
    sample_under : callable
        Given some of the `warps`, it returns a sample with a column for each.
    log_jacobians : ndarray
        What each warp adds to the log-likelihood of the unwarped values.
    """

    warps: Sequence[Warp]
    sample_under: Callable[[Sequence[Warp]], Sample]
    log_jacobians: Floats


class Regressor:
    """Keeps the hyperparameters of one output from one fit to the next.

    `columns` and `choices` are as `MaternKernel` takes them.

    Attributes
    ----------
    kernel : MaternKernel
    warp : int
        The place of the chosen warp among all; zero unless `with_best_warp` has chosen one.
    """

    def __init__(self, columns: int, choices: Sequence[int] = ()) -> None:
        self.kernel, self.warp, self._next_refit = MaternKernel(columns, choices), 0, 0.0

    def fit(self, sample: Sample, evaluations: int = 0) -> GaussianProcess | None:
        """Return the posterior, or None if the values overflow.

        The hyperparameters are fitted first, unless the count of `evaluations` has hardly grown.
        """
        if evaluations >= self._next_refit:
            self._next_refit = REFITTING * evaluations
            try:
                self.kernel = self.kernel.fitted_to(sample)
            except OVERFLOW:
                return None
        return self.posterior(sample)

    def posterior(self, sample: Sample) -> GaussianProcess | None:
        """Return the posterior under the present hyperparameters; None if the values overflow."""
        try:
            return GaussianProcess(self.kernel, sample)
        except OVERFLOW:
            return None

    def with_best_warp(self, samples: WarpedSamples) -> Self | None:
        """Return a copy with the likeliest warp and kernel, or None if the values overflow."""
        found, warps, chosen = copy.copy(self), samples.warps, None
        prices = PRICE_OF_A_WARP * (np.arange(len(warps)) > 0) - samples.log_jacobians
        for _ in range(ALTERNATIONS):
            if (under_all := found.posterior(samples.sample_under(warps))) is None:
                return None
            found.warp = int(np.argmin(under_all.misfits + prices))
            if found.warp != chosen and not found.fit(samples.sample_under([warps[found.warp]])):
                return None
            chosen = found.warp
        return found
