"""What holds the models back, and so which other source may have a trial.

A diagnosis only makes a source eligible. Its gains decide how many evaluations it gets.
"""

import math
from enum import Flag, auto

import numpy as np

from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Surrogate
from esmf.noise.state import Noise

# A poor fit counts only below this trust radius, since no other source could do better than models
# whose steps are longer.
MODEST_RADIUS = 0.1
# Below this trust radius, steps get nowhere, unless the run is about to converge.
CRAWL = 1e-4
# The misfit of a step is the models' error over the change that their curvature accounts for. On a
# smooth function it falls with the step, and at a kink it does not. A mean above this is poor.
POOR_FIT = 0.1
# The weight of the latest step in the geometric mean of the misfit. More reacts sooner to a kink,
# and also to a chance error.
LATEST = 0.15
# Each misfit is clipped to this range, so that no single step dominates the mean.
MISFIT_RANGE = 1e-6, 10


class Hindrance(Flag):
    """The kinds of trouble for the models that another source can deal with."""

    NONE = 0
    # Kinks, or more curvature than the models' points can show. The gradients may help.
    SHAPE = auto()
    # A hidden constraint that may consist of bounds on single variables. The compass may help.
    HIDDEN_CONSTRAINT = auto()


class Diagnosis:
    """Watches the model steps for signs of a hindrance."""

    def __init__(self, noise: Noise, surrogate: Surrogate, trust: TrustRegion) -> None:
        self._noise = noise
        self._obstacles = surrogate.obstacles
        self._trust = trust
        self._log_misfit = 0.0
        self._had_help = False

    def note_help(self) -> None:
        """See that a generation or another source has had a turn."""
        self._had_help = True

    def note_step(self, error: float, bend: float) -> None:
        """See the models' `error` over a step, and the size `bend` of their quadratic term."""
        misfit = np.clip(error / (bend + 1e-300), *MISFIT_RANGE)
        self._log_misfit += LATEST * (math.log(misfit) - self._log_misfit)

    @property
    def is_short(self) -> bool:
        """Whether the steps are so short that they get nowhere."""
        return self._trust.radius < CRAWL

    @property
    def crawls(self) -> bool:
        """Whether, despite earlier help, the steps are too short for their gains to count."""
        return self._had_help and self.is_short

    @property
    def hindrance(self) -> Hindrance:
        """The present hindrance. Under noise there is none, since no source could help."""
        obstacles = self._obstacles
        if self._noise.is_noisy or self._noise.has_outliers:
            return Hindrance.NONE
        if obstacles.is_blind:  # A clipped constraint is a kink and a hidden constraint at once.
            return Hindrance.SHAPE | Hindrance.HIDDEN_CONSTRAINT
        if obstacles.hidden_constraint.known:
            is_oblique = obstacles.hidden_constraint.is_oblique
            return Hindrance.NONE if is_oblique else Hindrance.HIDDEN_CONSTRAINT
        fits_poorly = self._trust.radius < MODEST_RADIUS and self._log_misfit > math.log(POOR_FIT)
        if (fits_poorly or self.crawls) and not obstacles.discontinuity.is_suspected:
            return Hindrance.SHAPE
        return Hindrance.NONE

    @property
    def is_cornered(self) -> bool:
        """Whether the iterate is at a kink, or at a corner of a hidden constraint."""
        at_kink = self._had_help and Hindrance.SHAPE in self.hindrance
        return at_kink or self._obstacles.hidden_constraint.has_corner
