"""Which runs are under way, and whose turn it is."""

from itertools import count

from esmf.campaign.context import Context
from esmf.campaign.explorer import Explorer
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import SAME_PLACE, Optima
from esmf.campaign.plan import Plan
from esmf.campaign.recommendation import Recommendation
from esmf.campaign.run import Run
from esmf.campaign.start import Origin, Start
from esmf.campaign.starts import Starts
from esmf.campaign.survey import Survey
from esmf.campaign.wide import WideRun
from esmf.campaign.wide_policy import WidePolicy
from esmf.strategy.point import Point

# Points a round for a run while others wait: n plus the first for the oldest, the second else.
LEAD_POINTS, OTHER_POINTS = 4, 6
# Where there are hills and few evaluations, the model of the box gets all places beyond these.
POINTS_ON_HILLS = 2
# A run this near the best point, in box widths, is taken to be working on it.
AT_WORK = 0.05


class Schedule:
    """Local runs side by side, and at most one wide run."""

    def __init__(
        self, context: Context, optima: Optima, starts: Starts, recommendation: Recommendation
    ) -> None:
        self._recommendation = recommendation
        self._context, self._optima, self._starts = context, optima, starts
        self.local: list[LocalRun] = []
        self._wide: WideRun | Survey | None = None
        self._wide_credit = 0.0
        self._policy = WidePolicy(context, optima, starts)
        self._explorer = Explorer(context, starts)
        self._plan = Plan(context, optima, starts, self._explorer)
        self._polished: Point | None = None
        self._numbers, self._past_iterations = count(), 0

    @property
    def runs(self) -> list[Run]:
        """All runs under way."""
        return [*self.local, self._wide] if self._wide else [*self.local]

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._past_iterations + sum(run.iterations for run in self.runs)

    @property
    def unfinished(self) -> bool:
        """Whether the best point awaits a run's convergence, or its neighbours a look."""
        if (holder := self._recommendation.holder) is not None:
            return holder.outcome is None or self._recommendation.improvable
        if self._starts.has_queue or any(run.state.held for run in self.local):
            return True
        if self._policy.unverified:
            return True
        record = self._context.record
        if record is None or self._optima.certificate(record):
            return False
        return self._needs_polish(record) or self._at_work_on(record)

    def charge(self, run: Run | None, idle: float) -> None:
        """Book an evaluation to `run`, an effort of `idle` after the last better optimum."""
        if self._wide is not None:
            self._wide_credit += self._policy.share(self._wide, idle) - (run is self._wide)

    def next_run(self) -> Run:
        """Return the run that proposes the next point, starting one if there is room."""
        context, options = self._context, self._context.options
        if (own := self._plan.next_run(self.local[0] if self.local else None)) is not None:
            return own
        if self._plan.end_turn():
            self._follow_model()
        self._open_wide_run()
        wide, active = self._wide, self.local
        # A poll may show that the ground is not rugged after all.
        polling = any(run.phase == "poll" for run in active)
        if wide and self._wide_credit > wide.outstanding and not (wide.waiting or polling):
            return wide

        # Under noise, samples should go to the run whose estimate is the answer.
        for run in sorted(active, key=lambda run: run is not self._recommendation.holder):
            if run.waiting and self._model_has_more_use(run):
                return self._explorer.next_run()
            appetite = context.region.size + LEAD_POINTS if run is active[0] else OTHER_POINTS
            if run.state.estimate is not None or options.noise_is_declared:
                return run  # Under noise every further sample helps.
            if not run.waiting or (run.outstanding < appetite and run.has_good_spares):
                return run
        allowed = self._starts.fresh < options.runs
        done = not allowed or self._optima.confirmed
        if not active and (holder := self._recommendation.run_to_resume(done)) is not None:
            self._past_iterations -= holder.iterations
            holder.number = next(self._numbers)
            self.local.append(holder)
            return holder
        if self._wide and not (allowed or active):
            return self._wide
        if active and self._explorer.available and context.hilly:
            return self._explorer.next_run()
        if not active or (allowed and len(active) < context.budget.width // 2):
            run = self._open(self._next_start())
            if run.number == 0 and context.record is not None:
                run.absorb(context.record)  # it was told before the first ask
            self.local.append(run)
            return run
        return min(active, key=lambda run: run.outstanding)

    def remove(self, run: Run) -> None:
        """Take a run that has ended off the schedule. A wide run's find is polished next."""
        self._past_iterations += run.iterations
        self.local = [other for other in self.local if other is not run]
        if isinstance(run, LocalRun) and run.outcome and run.start.origin is Origin.POLISH:
            self._policy.note_polish(run.outcome)
        elif isinstance(run, Survey):
            self._wide = None
        elif isinstance(run, WideRun):
            self._wide = None
            if self._policy.note_end(run):
                start = self._starts.polish(run.find, vetted=run.nearby, radius=run.step)
                self.local.insert(0, self._open(start))

    def start_over(self, start: Start) -> None:
        """Put a run from `start` in the place of all local runs."""
        self._past_iterations += sum(run.iterations for run in self.local)
        self._recommendation.holder = self._context.estimate = None
        self.local = [self._open(start)]

    def _model_has_more_use(self, run: LocalRun) -> bool:
        """Whether a place in a batch should go to the model, and not to a spare point of `run`."""
        context = self._context
        needed = POINTS_ON_HILLS if context.hilly else context.region.size + 1
        if context.noise.levels is not None and not context.hilly:
            return False  # On a noisy bowl, no point is worth more than one more sample.
        return run.outstanding >= needed and self._explorer.available and not context.ample

    def _follow_model(self) -> None:
        """After the model's turn, start from its best point, unless a run has been there."""
        context, estimate = self._context, self._context.advised_estimate()
        best = context.record if estimate is None else estimate.point
        if best is None or (context.estimate and context.estimate.point.index == best.index):
            return
        if self._at_work_on(best, SAME_PLACE) or (not estimate and self._optima.certificate(best)):
            return
        self.start_over(self._starts.summit(best))

    def _open(self, start: Start) -> LocalRun:
        run = LocalRun(self._context, self._optima, start)
        run.number = next(self._numbers)
        return run

    def _open_wide_run(self) -> None:
        polishing = any(run.start.polishes for run in self.local)
        if (run := self._policy.next_run(self._wide, polishing)) is not None:
            self._past_iterations += self._wide.iterations if self._wide else 0
            self._wide, run.number = run, next(self._numbers)

    def _next_start(self) -> Start:
        record, last_wide = self._context.record, self._policy.last
        if record is not None and self._needs_polish(record) and not self._starts.has_queue:
            self._polished = record
            return self._starts.polish(record, vetted=last_wide is not None and last_wide.nearby)
        return self._starts.next_start()

    def _needs_polish(self, record: Point) -> bool:
        """Whether no run has converged at the best point, nor is likely to."""
        if record is self._polished or self._policy.unverified or not self._optima.found:
            return False
        options = self._context.options
        if self._context.estimate or not options.parts.model_search or options.runs == 1:
            return False
        return not (self._optima.certificate(record) or self._at_work_on(record))

    def _at_work_on(self, record: Point, within: float = AT_WORK) -> bool:
        places = (run.state.iterate.u for run in self.local)
        return any(self._context.scale.distances(u, record.u) < within for u in places)
