"""The sites at one moment, as samples for the Gaussian processes."""

import numpy as np

from esmf._types import Flags, Floats
from esmf.explore.sites import Site
from esmf.models.gaussian_process import Sample
from esmf.models.warp import Warp, warps
from esmf.problem.rows import Limits
from esmf.strategy.weighted_merit import spread

MOST_ROWS = 20
# A declared standard deviation counts as this many repeats.
DECLARED_REPEATS = 20


class TrainingData:
    """The `valid` sites, and the places of those that have `failed`.

    Parameters
    ----------
    deviation : float or None
        That of the objective's noise as it was declared, zero if it was not, and None if no
        noise is known.
    used : ndarray of bool
        The coordinates that count.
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
        # Where the values are exact, those of a site differ by their slope, which is no noise.
        self._repeats = self._scatter = np.zeros(len(self.sites))
        if deviation is not None and self.sites:
            supposed = DECLARED_REPEATS / len(self.sites) * (deviation > 0)
            self._repeats = self._counts - 1 + supposed
            self._scatter = (
                np.array([site.scatter for site in self.sites]) + supposed * deviation**2
            )

    @property
    def varies(self) -> bool:
        """Whether there is anything to fit."""
        return len(self.sites) > 1 and bool(np.ptp(self._values, axis=0).any())

    def warps(self) -> list[Warp]:
        """Return those that may suit the objective."""
        return warps(self._values[:, 0])

    def objective(self, choices: list[Warp]) -> Sample:
        """Return it with a column for each warp."""
        values = self._values[:, 0]
        columns = np.column_stack([warp.forward(values) for warp in choices])
        scatter = np.array([self._scatter @ warp.slopes(values) ** 2 for warp in choices])
        weights = np.array([site.weight for site in self.sites])
        return Sample(self._z, columns, weights, self._repeats.sum(), scatter)

    def stretch(self, warp: Warp) -> float:
        """Return what `warp` adds to the log-likelihood of the values themselves."""
        return float(np.log(warp.slopes(self._values[:, 0])) @ (1 + self._repeats))

    def obstacles(self) -> dict[str, Sample]:
        """Return columns that are positive where a point breaks a limit, and where it fails."""
        samples = {}
        if (past := tightest_rows(self._values[:, 1:], self._limits, self._z.shape[1])).size:
            samples["rows"] = Sample(self._z, past, self._counts)
        if len(self.failed):
            signs = np.repeat([-1.0, 1.0], [len(self._z), len(self.failed)])
            samples["failures"] = Sample(np.vstack([self._z, self.failed]), signs[:, None])
        return samples


def tightest_rows(rows: Floats, limits: Limits, n: int) -> Floats:
    """Return how far the `rows` lie past the limits that they break most often, squeezed."""
    past = np.hstack([rows - limits.upper, limits.lower - rows])
    counts = (past > 0).sum(0)
    past = past[:, np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MOST_ROWS)]]
    if not past.size:
        return past
    # Most points lie on a row that binds, so only the first ones show its size.
    squeezed: Floats = np.arcsinh(past / np.maximum(spread(past), spread(past[: n + 1])) / 3)
    return squeezed
