"""What holds the models back. That gives another source its chance, but never the budget."""

import math
from enum import Flag, auto

import numpy as np

from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Surrogate
from esmf.noise.state import Noise

# No other source could do better than models whose steps are this long.
MODEST_RADIUS = 0.1
# Steps this short get nowhere, unless the run is about to converge.
CRAWL = 1e-4
# Models fit poorly if their errors are this share of their curvature, as at a kink. That is judged
# on a geometric mean in which the latest step has the second weight.
POOR_FIT, LATEST = 0.1, 0.15


class Hindrance(Flag):
    """The kinds that another source can deal with."""

    NONE = 0
    # Kinks, or more curvature than the models' points can show.
    SHAPE = auto()
    # An edge that may consist of limits on single variables.
    EDGE = auto()


class Diagnosis:
    """Watches the model steps. They have been `relieved` once anything else has had a turn."""

    def __init__(self, noise: Noise, surrogate: Surrogate, trust: TrustRegion) -> None:
        self._noise, self._obstacles, self._trust = noise, surrogate.obstacles, trust
        self._log_misfit, self.relieved = 0.0, False

    def note_step(self, error: float, bend: float) -> None:
        """See the models' `error` over a step, in which their curvature made that `bend`."""
        misfit = np.clip(error / (bend + 1e-300), 1e-6, 10)
        self._log_misfit += LATEST * (math.log(misfit) - self._log_misfit)

    @property
    def is_short(self) -> bool:
        """Whether the steps are so short that they get nowhere."""
        return self._trust.radius < CRAWL

    @property
    def crawls(self) -> bool:
        """Whether, despite earlier help, the steps are too short for their gains to count."""
        return self.relieved and self.is_short

    @property
    def hindrance(self) -> Hindrance:
        """What it is now. No other source of the descent can cope with noise."""
        obstacles = self._obstacles
        if self._noise.is_noisy or self._noise.has_outliers:
            return Hindrance.NONE
        if obstacles.is_blind:  # A clipped row is a kink and an edge at once.
            return Hindrance.SHAPE | Hindrance.EDGE
        if obstacles.hidden_constraint.known:
            return Hindrance.NONE if obstacles.hidden_constraint.is_oblique else Hindrance.EDGE
        poor = self._trust.radius < MODEST_RADIUS and self._log_misfit > math.log(POOR_FIT)
        poor = (poor or self.crawls) and not obstacles.discontinuity.is_suspected
        return Hindrance.SHAPE if poor else Hindrance.NONE

    @property
    def is_cornered(self) -> bool:
        """Whether the iterate is at a kink or an edge that the models cannot follow."""
        at_kink = self.relieved and Hindrance.SHAPE in self.hindrance
        return at_kink or self._obstacles.hidden_constraint.has_corner
