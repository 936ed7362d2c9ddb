"""What a run is given: the problem, the constants and the random stream."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from esmf._types import EPS, Flags, Floats
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.strategy.budget import Budget
from esmf.strategy.scale import Scale

# An objective has reached an optimum of zero once it is this share of what it has fallen by.
VANISHED = 1e-12


@dataclass(eq=False)
class Setting:
    """All runs of one search have the same.

    Attributes
    ----------
    region : Region
        The unrelaxable set, Ω_nr.
    limits : Limits
        Those of the relaxable constraints. They are set for good before the first valid point.
    first_value : float
        The objective at that point.
    jitter : float
        Differences in the objective that its rounding or a slight noise hides.
    revision : int
        Grows when the search learns of a grid or a scale. Runs from before then start again.
    """

    region: Region
    limits: Limits
    scale: Scale
    options: Options
    rng: np.random.Generator
    budget: Budget = field(default_factory=Budget, kw_only=True)
    first_value: float = field(default=math.nan, kw_only=True)
    jitter: float = field(default=0.0, kw_only=True)
    revision: int = field(default=0, kw_only=True)

    @property
    def equalities(self) -> Flags:
        """Which relaxable rows have no more room between their limits than an equality has."""
        flags: Flags = self.limits.room <= 2 * self.options.eq_tols.max()
        return flags

    @property
    def safety(self) -> float:
        """The standard errors that give the confidence which the user asked for."""
        return NormalDist().inv_cdf(self.options.confidence)

    def gained(self, fun: float) -> float:
        """Return how far the objective has come to reach `fun`; or its size, if it never moved."""
        return abs(self.first_value - fun) or abs(fun)

    def size_of_gains(self, fun: float) -> float:
        """Return the lesser of that and the size of `fun`; or zero, once `fun` has vanished."""
        return min(self.gained(fun), abs(fun)) * (abs(fun) > VANISHED * self.gained(fun))

    def negligible_gain(self, fun: float) -> float:
        """Return the fall from `fun` that is not worth any more evaluations."""
        share = min(self.options.tol, 1e-8) / 100
        rounding = 4 * EPS * abs(fun) + self.jitter
        return share * max(self.size_of_gains(fun), self.gained(fun) * 1e-4) + rounding

    def revise(self, centres: Floats, widths: Floats, lengths: Floats) -> None:
        """Take up the grids with positive `widths`, and the natural `lengths` that are positive."""
        if widths.any():
            self.region = self.region.with_grids(centres, widths)
        self.scale.shorten(lengths)
        self.revision += 1
