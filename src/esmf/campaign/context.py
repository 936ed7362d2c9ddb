"""What all runs of one search share."""

import math
from dataclasses import dataclass, field

import numpy as np

from esmf._types import EPS, Floats
from esmf.data.account import Account
from esmf.data.archive import Archive
from esmf.data.estimate import Estimate
from esmf.data.incumbent import Incumbent
from esmf.data.point import Point
from esmf.explore.advice import Advice
from esmf.explore.landscape import Landscape
from esmf.explore.model import GlobalModel
from esmf.local.poll.step import Polls
from esmf.strategy.setting import Setting

# Two values are the same if they differ by less than a move of this many box widths causes.
NEGLIGIBLE_MOVE = 1e-6
# The search keeps this many well-spread points to lend to new runs.
ARCHIVE_SIZE = 300
# A population of CMA-ES pays only in a budget of this many times n + 5 evaluations.
AMPLE = 30
# The median of a generation that is this many standard deviations below an estimate is no luck.
REFUTATION = 6.0
# As many evaluations again, spent elsewhere, are hoped to gain this share of the gains so far.
HOPE = 1e-2
# Under noise, more samples are needless once they could gain only this share of the resolution.
NEGLIGIBLE_REGRET = 0.01


@dataclass(eq=False)
class Context(Setting):
    """The setting of the runs, and the knowledge that outlives each. The `Engine` keeps it.

    Attributes
    ----------
    simulates : bool
        The points come from the user's function, and not just from its `keep_feasible` constraints.
    incumbent : Incumbent
    landscape : Landscape
    model : GlobalModel
    archive : Archive
        Well-spread points, from which a new run's first models can borrow.
    barred : list of Point
        The points from the search for a first one inside the `keep_feasible` constraints.
    evaluations : int
        The results that the engine has been given.
    objective_varies : bool
        The objective has had more than one value.
    descent : Account
        What the local runs have lately taken off the incumbent's value.
    """

    simulates: bool = True
    incumbent: Incumbent = field(default_factory=Incumbent)
    landscape: Landscape = field(default_factory=Landscape)
    archive: Archive = field(default_factory=lambda: Archive(ARCHIVE_SIZE))
    barred: list[Point] = field(default_factory=list)
    evaluations: int = 0
    objective_varies: bool = False
    descent: Account = field(default_factory=Account)

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = self.simulates and self.options.parts.model_search and not self.options.seeks_front
        self.polls, self.model = Polls(self), GlobalModel(self, wanted)

    @property
    def effort(self) -> float:
        """The evaluations so far in units of n + 5, discounted where batches make them cheap."""
        return self.evaluations / (self.effort_unit * math.sqrt(self.budget.width))

    def is_ample(self, evaluations: int) -> bool:
        """Whether so many `evaluations` are enough for a population of CMA-ES to pay."""
        return evaluations >= AMPLE * self.effort_unit

    @property
    def has_ample_budget(self) -> bool:
        """Whether the evaluations that are still expected are enough for a population to pay."""
        return self.is_ample(self.budget.horizon)

    @property
    def descent_pays(self) -> bool:
        """Whether local runs, at their present pace, promise more than a look elsewhere would."""
        best = self.incumbent.point
        size = 0.0 if best is None else self.size_of_gains(best.fun)
        return self.descent.worth * self.evaluations > HOPE * size > 0

    @property
    def allows_cma_restarts(self) -> bool:
        """Whether the options and the budget allow one, and single values can rank its points."""
        affordable = self.budget.left is None or self.has_ample_budget
        allowed = self.options.parts.wide_runs and self.options.runs > 1 and affordable
        return allowed and self.incumbent.estimate is None and not self.noise.has_outliers

    def revise(self, centres: Floats, widths: Floats, lengths: Floats) -> None:
        """Take up a grid or a scale, which may be what made the objective look rugged."""
        super().revise(centres, widths, lengths)
        self.landscape.note_ruggedness(False)

    def clear_archive(self) -> None:
        """Lend no earlier point to later runs, since it may be an outlier or off a new grid."""
        self.archive = Archive(ARCHIVE_SIZE)

    def advised_estimate(self) -> Estimate | None:
        """Return the runs' estimate, or the global model's where that is the better founded."""
        if self.incumbent.confirmed is not None:
            return self.incumbent.confirmed
        advice, estimate = self._advice(), self.incumbent.estimate
        return estimate if advice is None else advice.on(estimate)

    def regression_is_upheld(self) -> bool:
        """Whether the global model has nothing against the runs' estimate."""
        advice, estimate = self._advice(), self.incumbent.estimate
        return advice is None or estimate is None or advice.upholds(estimate)

    def _advice(self) -> Advice | None:
        # The mean of a combination is not the combination of the mean.
        if not self.noise.in_objective or self.options.combine:
            return None
        posterior = self.model.posterior()
        return None if posterior is None else Advice(self, posterior, self.noise.noisy_constraints)

    def shortfall(self, point: Point) -> float:
        """Return the violation at `point`, or zero if it is within `feasibility_tol`."""
        return point.violation if point.violation > self.options.feasibility_tol else 0.0

    def is_barely_outside(self, point: Point) -> bool:
        """Whether `point` is outside the limits, but within `feasibility_tol` of them."""
        return 0 < point.violation <= self.options.feasibility_tol

    def refutes(self, estimate: Estimate) -> bool:
        """Whether a population has been lower than `estimate`, by more than noise can explain."""
        levels = self.noise.levels
        if levels is None or levels[1:].any():  # Its points may only seem to be feasible.
            return False
        return bool(self.landscape.population_level < estimate.point.fun - REFUTATION * levels[0])

    def has_nothing_to_gain(self, estimate: Estimate) -> bool:
        """Whether the gain that more samples could bring to `estimate` is too small to matter."""
        if not estimate.settled:
            return False
        return estimate.regret < NEGLIGIBLE_REGRET * self.resolution(estimate.point)

    def resolution(self, point: Point) -> float:
        """Return the difference in the objective that is too small to matter near `point`.

        It comes from typical slopes, so it does not depend on the unit of f.
        """
        rounding = 100 * EPS * abs(point.fun) + 10 * self.noise.jitter
        if not len(self.archive):
            return rounding
        distances = self.scale.distances(self.archive.u, point.u)
        changes = np.abs(self.archive.values[:, 0] - point.fun)
        usable = (distances > 1e3 * NEGLIGIBLE_MOVE) & (changes > 0)
        slopes = np.sort(changes[usable] / distances[usable])
        if not slopes.size:
            return rounding
        move = max(NEGLIGIBLE_MOVE, self.options.tol)
        typical = move * float(slopes[slopes.size // 4])
        # Where most of the box is astronomically steep, that would hide real differences.
        most = 100 * move * abs(point.fun) + 1e-3 * move * self.gained(point.fun)
        return max(rounding, min(typical, max(most, 1e-4 * typical)))
