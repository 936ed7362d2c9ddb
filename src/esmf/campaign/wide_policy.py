"""When a wide run begins, of which kind, and how much of the budget it gets."""

from esmf.campaign.context import Context
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.starts import Starts
from esmf.campaign.survey import Survey
from esmf.campaign.wide import WideRun
from esmf.strategy.point import Point
from esmf.strategy.scheduler import LEAST_RATE, Account

# The effort, in units of n + 5 evaluations, after which wide runs join in on any ground.
WIDE_AFTER = 60
# The efforts at which the ground is surveyed, for as long as no two runs agree.
SURVEYS = 10, 24
# The wide run's share of the evaluations; and on rugged ground, or once local runs have found no
# better optimum for this effort.
WIDE_SHARE, LARGE_WIDE_SHARE, LOCAL_PATIENCE = 0.5, 0.85, 30


class WidePolicy:
    """Wide runs explore where local runs are not enough, and verify a doubtful best point.

    Attributes
    ----------
    last : WideRun or None
        The latest that has ended.
    """

    def __init__(self, context: Context, optima: Optima, starts: Starts) -> None:
        self._context, self._optima, self._starts = context, optima, starts
        self.last: WideRun | None = None
        self._under_check: Outcome | None = None
        self._polish_failed = self._global_run_paid = False
        self._surveys, self._account = 0, Account()

    @property
    def unverified(self) -> bool:
        """Whether local runs failed to settle the best point, and no wide run has ended since."""
        best = self._optima.best
        if not self._context.allows_wide_runs:
            return False
        if best is None or best.ending is not Ending.COLLAPSED:
            return self._polish_failed
        return self._polish_failed or not self._context.shortfall(best.point)

    @property
    def _runs_disagree(self) -> bool:
        return self._optima.confirmations() < 2

    def share(self, run: WideRun | Survey, idle: float) -> float:
        """Return `run`'s share of the evaluations, an effort of `idle` after the last gain."""
        if isinstance(run, Survey):
            return 1.0
        # Rugged ground elsewhere says nothing against the basin that the first run is still in.
        stuck = self._optima.found and self._runs_disagree
        needed = self._context.rugged and stuck and not run.nearby
        if self._context.descent_pays and not needed:
            return LEAST_RATE
        share = LARGE_WIDE_SHARE if needed or idle >= LOCAL_PATIENCE else WIDE_SHARE
        return share * self._account.rate / (share * self._account.rate + 1 - share)

    def next_run(
        self, current: WideRun | Survey | None, polishing: bool
    ) -> WideRun | Survey | None:
        """Return a run to begin now, in place of the `current` one, if it is time."""
        record = self._context.record
        if record is None or not self._context.allows_wide_runs or isinstance(current, Survey):
            return None
        if current is None and self._survey_is_due():
            self._surveys += 1
            return self._starts.survey()
        if (nearby := self._next_is_nearby(record, current, polishing)) is None:
            return None
        self._under_check = self._optima.best if nearby else None
        return self._starts.nearby_run(record) if nearby else self._starts.global_run(record)

    def note_polish(self, outcome: Outcome) -> None:
        """See the end of a run that was to take the best point to convergence."""
        record = self._context.record
        if record is not None and self._context.allows_wide_runs:
            vouched = outcome.settled or self._optima.certificate(record) is not None
            self._polish_failed = record.violation == 0 and not vouched

    def note_end(self, run: WideRun) -> bool:
        """See the end of a wide run. Return whether its best point is worth a local run."""
        find, checked, record = run.find, self._under_check, self._context.record
        self.last, self._polish_failed = run, False
        self._account.close_turn(run.yielded)
        self._global_run_paid |= run.yielded and not run.nearby
        if checked is not None and checked.ending is Ending.COLLAPSED:
            beaten = self._optima.beats(find, checked) or not run.has_seen_ground
            checked.ending = Ending.STALLED if beaten else Ending.CONVERGED
        promising = record is not None and find.violation > 0 and find.fun < record.fun
        return find.valid and (promising or not (checked and self._optima.certificate(find)))

    def _survey_is_due(self) -> bool:
        context = self._context
        if self._surveys == len(SURVEYS) or context.rugged or not context.options.open_ended:
            return False
        if context.model.applies:
            # A transect costs less, and has the first word; but a slow descent must not use up the
            # evaluations that a population would need.
            wanted = context.ample and (context.hilly or context.effort >= SURVEYS[-1])
        else:
            wanted = not context.descent_pays
        # Verifying a point takes long, and is wasted on one optimum of many.
        due = context.effort >= SURVEYS[self._surveys] or (self.unverified and not self._surveys)
        return wanted and due and self._runs_disagree and not context.region.lattice.discrete.all()

    def _next_is_nearby(
        self, record: Point, current: WideRun | None, polishing: bool
    ) -> bool | None:
        context, last = self._context, self.last
        due = context.options.open_ended and (context.effort >= WIDE_AFTER or context.rugged)
        rugged = due and (self._optima.rugged or context.rugged)
        # Refining one of many optima must not hold up the look at them all.
        exploring = rugged and self._starts.global_runs <= self._global_run_paid
        needless = rugged and self._optima.certificate(record) is not None
        if current is not None:
            in_the_way = current.nearby and (exploring or needless)
            return False if in_the_way and current.best is not record else None
        if exploring:
            return False
        if not due:
            return True if self.unverified else None
        if last is None:
            return not rugged
        if self.unverified:
            return not last.nearby
        # The last one's find comes first, since the search may end with it.
        return None if polishing else not (last.nearby or needless)
