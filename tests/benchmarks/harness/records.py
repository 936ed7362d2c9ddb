"""One planned run, and what is kept of it."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

from tests.benchmarks.harness import cache

GAP_FLOOR = 1e-10
WORST_GAP = 1.0


class Trial(NamedTuple):
    family: str
    problem: str
    #: The number of the instance and of the start, and the seed of the solver and of the noise.
    number: int
    budget: int

    def path(self, owner):
        file_name = f"{self.problem}_{self.number}_{self.budget}.json"
        return cache.folder() / "scorecard" / owner / self.family / file_name

    def load(self, owner):
        path = self.path(owner)
        return Record(**cache.read(path)) if path.exists() else None

    def save(self, owner, record):
        cache.write(self.path(owner), asdict(record))


@dataclass(frozen=True)
class Record:
    problem: str
    budget: int
    #: Why the run crashed, if it did. It then counts as one that gave no answer.
    error: str | None = None
    nfev: int = 0
    #: Processor time: of the run, of the solver alone, and with building and judging included.
    seconds: float = 0.0
    solver_seconds: float = 0.0
    cpu_seconds: float = 0.0
    #: The evaluation at which the target was first met. Noisy runs are not followed that closely.
    solved_at: int | None = None
    #: The same for each of the case's milestones, if it has any.
    reached_at: list[int | None] | None = None
    #: The evaluations of esmf's first run, which is about where ``restarts=0`` would have returned.
    first_run: int | None = None

    # What came back. Only esmf reports more than x, and not if the referee ended its run.
    x: list[float] | None = None
    fun: float | None = None
    fun_error: float | None = None
    status: str | None = None
    success: bool | None = None

    # The truth about x.
    true_value: float | None = None
    violation: float | None = None
    feasible: bool = False
    optimal: bool = False
    #: Whether it claimed success where a local search can do clearly better.
    improvable: bool = False
    best_value: float | None = None
    typical_gap: float | None = None
    #: How far it is truly worse than the point that looked best, in standard deviations of a call.
    behind_luckiest: float | None = None

    @property
    def gap(self):
        """The distance from the optimum in typical gaps, from `GAP_FLOOR` to `WORST_GAP`.

        An infeasible answer gets the worst gap. A violation that is tolerated is the least gap
        that its answer can get, and a value below the optimum counts like one above it.
        """
        if not self.feasible:
            return WORST_GAP
        distance = abs(self.true_value - self.best_value) / self.typical_gap
        return min(max(distance, self.violation, GAP_FLOOR), WORST_GAP)

    @property
    def false_success(self):
        return bool(self.success) and (not self.feasible or self.improvable)

    @property
    def missed_success(self):
        """Whether it claimed no success, though it met the target in the first third."""
        early = self.solved_at is not None and self.solved_at <= self.budget / 3
        return early and self.success is False
