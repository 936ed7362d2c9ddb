"""What all runs of one search share."""

import math
from dataclasses import dataclass, field

import numpy as np

from esmf._types import EPS, Floats
from esmf.box.estimate import Advice
from esmf.box.model import BoxModel
from esmf.steps.findings import Estimate
from esmf.steps.noise.knowledge import Noise
from esmf.steps.poll.step import Polls
from esmf.strategy.point import Archive, Point
from esmf.strategy.scheduler import Account
from esmf.strategy.setting import Setting

# Two values are the same if they differ by less than a move of this many box widths causes.
NEGLIGIBLE_MOVE = 1e-6
ARCHIVE_SIZE = 300
# A budget is ample from this many times n + 5 evaluations. Its last few are kept for polishing.
AMPLE, POLISHING = 30, 10
# So many standard deviations in the median of a generation are no luck.
REFUTATION = 6.0
# As many evaluations again, spent elsewhere, may gain this share of what the search deals in.
HOPE = 1e-2


@dataclass(eq=False)
class Context(Setting):
    """The setting of the runs, and the knowledge that outlives each.

    Attributes
    ----------
    simulates : bool
        The points come from the user's function, and not just from the `keep_feasible` rows.
    archive : Archive
        Well-spread points, from which a new run's first models can borrow.
    barred : list of Point
        Those from the search for a first point inside the `keep_feasible` rows.
    record : Point or None
        The best point so far, feasibility first.
    estimate : Estimate or None
        Under noise, the recommended point. It is then the record too.
    confirmed : Estimate or None
        At the end of a planned budget, the answer as its own repeats have shown it.
    varied : bool
        The objective has had more than one value.
    population_level : float
        The lowest value that half of a wide run's generation has met within the limits.
    hilly : bool
        The objective has shown that it is not one bowl.
    rugged : bool
        A survey has found many minima, and no grid or scale found since explains them.
    descent : Account
        What the local runs have taken off the record.
    """

    noise: Noise
    simulates: bool = True
    archive: Archive = field(default_factory=lambda: Archive(ARCHIVE_SIZE))
    barred: list[Point] = field(default_factory=list)
    record: Point | None = None
    estimate: Estimate | None = None
    confirmed: Estimate | None = None
    evaluations: int = 0
    varied: bool = False
    population_level: float = math.inf
    hilly: bool = False
    rugged: bool = False
    descent: Account = field(default_factory=Account)
    polls: Polls = field(init=False)
    model: BoxModel = field(init=False)

    def __post_init__(self) -> None:
        wanted = self.simulates and self.options.parts.model_search and not self.options.seeks_front
        self.polls, self.model = Polls(self), BoxModel(self, self.noise, wanted)

    @property
    def effort(self) -> float:
        """The evaluations so far in units of n + 5, discounted where batches make them cheap."""
        return self.evaluations / ((self.region.size + 5) * math.sqrt(self.budget.width))

    def is_ample(self, evaluations: int) -> bool:
        """Whether so many are enough for a population to pay."""
        return evaluations >= AMPLE * (self.region.size + 5)

    @property
    def ample(self) -> bool:
        """Whether those that are to come are."""
        return self.is_ample(self.budget.horizon)

    @property
    def is_closing(self) -> bool:
        """Whether what is left of a planned budget is needed to polish the best point."""
        return (self.budget.left or math.inf) < POLISHING * (self.region.size + 5)

    @property
    def descent_pays(self) -> bool:
        """Whether local runs, at their present pace, promise more than a look elsewhere would."""
        size = 0.0 if self.record is None else self.size_of_gains(self.record.fun)
        return self.descent.worth * self.evaluations > HOPE * size > 0

    @property
    def allows_wide_runs(self) -> bool:
        """Whether the options and the budget allow a new one, and single values can guide it."""
        affordable = self.budget.left is None or self.ample
        allowed = self.options.parts.wide_runs and self.options.runs > 1 and affordable
        return allowed and self.estimate is None and not self.noise.outliers

    def revise(self, centres: Floats, widths: Floats, lengths: Floats) -> None:
        """Take up a grid or a scale, which may be what made the ground look rugged."""
        super().revise(centres, widths, lengths)
        self.rugged = False

    def consider(self, point: Point) -> None:
        """Make a valid `point` the record if it is better."""
        if self.record is None or point.standing < self.record.standing:
            self.record = point

    def advised_estimate(self) -> Estimate | None:
        """Return the runs' estimate, or the model's own where that is the better founded."""
        if self.confirmed is not None:
            return self.confirmed
        advice = self._advice()
        return self.estimate if advice is None else advice.on(self.estimate)

    def regression_is_upheld(self) -> bool:
        """Whether the model of the box has nothing against the runs' estimate."""
        advice = self._advice()
        return advice is None or self.estimate is None or advice.upholds(self.estimate)

    def _advice(self) -> Advice | None:
        # The mean of a combination is not the combination of the mean.
        if not self.noise.in_objective or self.options.combine:
            return None
        picture = self.model.picture()
        return None if picture is None else Advice(self, picture, self.noise.noisy_rows)

    def shortfall(self, point: Point) -> float:
        """Return the violation at `point`, or zero if it is within `feasibility_tol`."""
        return point.violation if point.violation > self.options.feasibility_tol else 0.0

    def on_edge(self, point: Point) -> bool:
        """Whether `point` is outside the limits, but within `feasibility_tol` of them."""
        return 0 < point.violation <= self.options.feasibility_tol

    def refutes(self, estimate: Estimate) -> bool:
        """Whether a wide run has been lower than `estimate`, by more than noise can explain."""
        levels = self.noise.levels
        if levels is None or levels[1:].any():  # Its points may only seem to be feasible.
            return False
        return bool(self.population_level < estimate.point.fun - REFUTATION * levels[0])

    def is_negligible(self, estimate: Estimate) -> bool:
        """Whether the gain that more samples could bring is too small to matter."""
        return estimate.settled and estimate.regret < 0.01 * self.resolution(estimate.point)

    def resolution(self, point: Point) -> float:
        """Return the difference in the objective that is too small to matter near `point`.

        It comes from typical slopes, so it does not depend on the unit of f.
        """
        rounding = 100 * EPS * abs(point.fun) + 10 * self.jitter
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
