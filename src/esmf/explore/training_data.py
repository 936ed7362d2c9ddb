"""The sites at one moment, as samples for the Gaussian processes."""

from collections.abc import Sequence

import numpy as np

from esmf._types import Flags, Floats
from esmf.explore.sites import Site
from esmf.models.gaussian_process import Sample
from esmf.models.regressor import DECLARED_REPLICATES, WarpedSamples
from esmf.models.warp import Warp, warps
from esmf.problem.rows import Limits
from esmf.strategy.weighted_merit import spread

# At most this many constraints are modelled across the box: those that are broken most often.
MOST_CONSTRAINTS = 20
# A constraint's values are squeezed by asinh beyond this many times its usual spread.
SQUEEZE = 3


class TrainingData:
    """The `valid` sites, and the places of those that have `failed`.

    Parameters
    ----------
    deviation : float or None
        The standard deviation of the objective's noise as it was declared, zero if it was not,
        and None if the objective counts as exact.
    used : ndarray of bool
        The coordinates that have an effect. The others are left out.
    """

    def __init__(
        self,
        valid: list[Site],
        failed: list[Site],
        limits: Limits,
        deviation: float | None,
        used: Flags,
    ) -> None:
        self.sites, self.failed = valid, np.array([site.z[used] for site in failed])
        self._limits, self._z = limits, np.array([site.z[used] for site in self.sites])
        self._values = np.array([site.values for site in self.sites])
        self._counts = np.array([float(site.count) for site in self.sites])
        self._weights = np.array([site.weight for site in self.sites])
        # Where the values are exact, those of a site differ by their slope, which is no noise.
        self._repeats = self._scatter = np.zeros(len(self.sites))
        if deviation is not None and self.sites:
            supposed = DECLARED_REPLICATES / len(self.sites) * (deviation > 0)
            self._repeats = self._counts - 1 + supposed
            scatter = np.array([site.scatter for site in self.sites])
            self._scatter = scatter + supposed * deviation**2

    @property
    def varies(self) -> bool:
        """Whether there is anything to fit."""
        return len(self.sites) > 1 and bool(np.ptp(self._values, axis=0).any())

    def unwarped_objective(self) -> Sample:
        """Return the objective's values as they are."""
        return Sample(self._z, self._values[:, :1], self._weights)

    def objective(self) -> WarpedSamples:
        """Return the objective under each warp that may suit it."""
        values = self._values[:, 0]
        choices = warps(values)
        logs = [np.log(warp.slopes(values)) @ (1 + self._repeats) for warp in choices]
        return WarpedSamples(choices, self._objective_under, np.array(logs))

    def _objective_under(self, choices: Sequence[Warp]) -> Sample:
        values = self._values[:, 0]
        columns = np.column_stack([warp.forward(values) for warp in choices])
        scatter = np.array([self._scatter @ warp.slopes(values) ** 2 for warp in choices])
        return Sample(self._z, columns, self._weights, self._repeats.sum(), scatter)

    def obstacles(self) -> dict[str, Sample]:
        """Return columns that are positive where a point breaks a limit, and where it fails."""
        samples, n = {}, self._z.shape[1]
        known = ~np.isnan(self._values).any(1)
        if (past := tightest_constraints(self._values[known, 1:], self._limits, n)).size:
            samples["constraints"] = Sample(self._z[known], past, self._counts[known])
        if len(self.failed):
            signs = np.repeat([-1.0, 1.0], [len(self._z), len(self.failed)])
            samples["failures"] = Sample(np.vstack([self._z, self.failed]), signs[:, None])
        return samples


def tightest_constraints(values: Floats, limits: Limits, n: int) -> Floats:
    """Return how far the `values` lie past the limits that they break most often, squeezed."""
    past = np.hstack([values - limits.upper, limits.lower - values])
    counts = (past > 0).sum(0)
    most = min(np.count_nonzero(counts), MOST_CONSTRAINTS)
    past = past[:, np.argsort(-counts, kind="stable")[:most]]
    if not past.size:
        return past
    # Most points lie on a constraint that binds, so only the first n + 1 show its size.
    squeezed: Floats = np.arcsinh(past / np.maximum(spread(past), spread(past[: n + 1])) / SQUEEZE)
    return squeezed
