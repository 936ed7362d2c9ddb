"""What the global model makes of the evaluations so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from esmf._types import Floats
from esmf.explore.sites import Site
from esmf.models.gaussian_process import GaussianProcess
from esmf.models.warp import Warp


@dataclass(frozen=True, eq=False)
class Posterior:
    """Fitted Gaussian processes. Its methods take rows of points in the engine's coordinates.

    Attributes
    ----------
    shares : callable
        Turns those into shares of the box, which the processes work in.
    objective : GaussianProcess
        The process that is fitted to the values at the `sites`, under the `warp`.
    obstacles : list of GaussianProcess
        Their columns are positive where a point breaks a limit, or fails.
    """

    shares: Callable[[Floats], Floats]
    sites: list[Site]
    warp: Warp
    objective: GaussianProcess
    obstacles: list[GaussianProcess]

    def forecast(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the means and the standard errors of the warped objective."""
        means, errors = self.objective.predict(self.shares(u))
        return means.ravel(), errors.ravel()

    def log_chances(self, u: Floats) -> Floats:
        """Return the logarithm of the chance that each point works, and meets the limits."""
        forecasts = (each.predict(self.shares(u)) for each in self.obstacles)
        return sum((log_ndtr(-mean / error).sum(1) for mean, error in forecasts), np.zeros(len(u)))

    def expecting(self, u: Floats) -> "Posterior":
        """Return the posterior with its errors as they will be once these points are known."""
        objective, *obstacles = (
            e.expecting(self.shares(u)) for e in [self.objective, *self.obstacles]
        )
        return replace(self, objective=objective, obstacles=obstacles)

    @property
    def misses(self) -> Floats:
        """How far the objective at each site lies from what the other sites predict."""
        warped = self.warp.forward(np.array([site.values[0] for site in self.sites]))
        predicted = warped - self.objective.residuals.ravel()
        return self.warp.backward(warped) - self.warp.backward(predicted)
