"""What a run is given: the problem, the constants and the random stream."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from esmf._types import EPS, Flags, Floats
from esmf.data.budget import Budget
from esmf.noise.detection import NoiseTest
from esmf.noise.state import Noise
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.strategy.scale import Scale

# An objective is taken to have reached an optimum of zero once its size is this share of what it
# has fallen by. Its size then says nothing of which gains matter.
VANISHED = 1e-12
# The last this many times n + 5 evaluations of a planned budget are kept for a local run that
# polishes the incumbent.
POLISHING = 10


@dataclass(eq=False)
class Setting:
    """What all runs of one search have in common.

    Attributes
    ----------
    region : Region
        The unrelaxable set, Ω_nr.
    limits : Limits
        The limits of the relaxable constraints. They are final before the first valid point.
    first_value : float
        The objective at the first valid point.
    noise : Noise
        What is known of the noise in the outputs.
    wrong_gradients : set of int
        The outputs whose gradients have disagreed with their values, and are no longer used.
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
    wrong_gradients: set[int] = field(default_factory=set, kw_only=True)
    revision: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        self.noise = Noise(self.options)
        self.noise_test = NoiseTest(self.noise, self.options, self.budget)

    @property
    def equalities(self) -> Flags:
        """Which relaxable constraints have no more room between their limits than an equality."""
        flags: Flags = self.limits.room <= 2 * self.options.eq_tols.max()
        return flags

    @property
    def effort_unit(self) -> int:
        """n + 5 evaluations. Budgets are judged in these units, since each step costs about one."""
        return self.region.size + 5

    @property
    def is_closing(self) -> bool:
        """Whether what is left of a planned budget is needed to polish the incumbent."""
        return (self.budget.left or math.inf) < POLISHING * self.effort_unit

    @property
    def safety(self) -> float:
        """How many standard errors a margin needs, for the confidence that the user asked for."""
        return NormalDist().inv_cdf(self.options.confidence)

    def gained(self, fun: float) -> float:
        """Return how far the objective has come to reach `fun`; or its size, if it never moved."""
        return abs(self.first_value - fun) or abs(fun)

    def size_of_gains(self, fun: float) -> float:
        """Return the size of the differences in the objective that matter at the value `fun`.

        It is the lesser of `gained` and |`fun`|; or zero, once `fun` has reached an optimum of
        zero.
        """
        return min(self.gained(fun), abs(fun)) * (abs(fun) > VANISHED * self.gained(fun))

    def negligible_gain(self, fun: float) -> float:
        """Return the fall from `fun` that is not worth any more evaluations."""
        share = min(self.options.tol, 1e-8) / 100
        rounding = 4 * EPS * abs(fun) + self.noise.jitter
        return share * max(self.size_of_gains(fun), self.gained(fun) * 1e-4) + rounding

    def drop_gradients(self, outputs: list[int]) -> None:
        """Use the gradients of these `outputs` no longer, since they disagree with the values."""
        self.wrong_gradients.update(outputs)

    def revise(self, centres: Floats, widths: Floats, lengths: Floats) -> None:
        """Take up what the search has learnt of the variables, and count a `revision`.

        A coordinate with a positive entry in `widths` gets a grid of that spacing around its entry
        in `centres`. One with a positive entry in `lengths` may take steps as short as that.
        """
        if widths.any():
            self.region = self.region.with_grids(centres, widths)
        self.scale.shorten(lengths)
        self.revision += 1
