"""The runs that are under way. It gathers the facts for `turns.py`, and carries out the turn."""

from itertools import count
from typing import Protocol

from esmf.campaign.confirmation import Confirmation
from esmf.campaign.context import Context
from esmf.campaign.differences import Differences
from esmf.campaign.global_turns import GlobalTurns
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import SAME_PLACE, Optima
from esmf.campaign.outage import OutageCheck
from esmf.campaign.places import Places
from esmf.campaign.recommendation import Recommendation
from esmf.campaign.restart_policy import BackgroundRun, RestartPolicy
from esmf.campaign.start import Origin, Start
from esmf.campaign.starts import Starts
from esmf.campaign.survey import Survey
from esmf.campaign.turns import Situation, Turn, whose_turn
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.run import Run, Ticket
from esmf.explore.cma_restart import CmaRestart
from esmf.explore.probes import GlobalProbes

# While other runs wait, the oldest may have n plus this many points out, enough for new models.
OLDEST_RUNS_POINTS = 4
# Any other run may have this many points out.
OTHER_RUNS_POINTS = 6
# With several basins and a small budget, the global model gets all workers beyond this many.
POINTS_AMONG_BASINS = 2
# A run this near the incumbent, in box widths, is taken to be working on it.
AT_WORK = 0.05


class PrioritySource(Protocol):
    """A source of points that, while it has any, comes before all runs."""

    def prepare(self) -> bool:
        """Bring it up to date, and return whether it has a point."""

    def propose(self) -> Ticket:
        """Return that point."""


class Schedule:
    """Local runs side by side, and at most one background run.

    Attributes
    ----------
    local : list of LocalRun
        The oldest first.
    """

    def __init__(
        self,
        context: Context,
        optima: Optima,
        places: Places,
        starts: Starts,
        recommendation: Recommendation,
    ) -> None:
        self._context, self._optima, self._starts = context, optima, starts
        self._recommendation = recommendation
        self.local: list[LocalRun] = []
        self._background: BackgroundRun | None = None
        self._background_credit = 0.0
        self._policy = RestartPolicy(context, optima, places)
        self._probes = GlobalProbes(context, context.model, context.landscape, places.random_place)
        self._global_turns = GlobalTurns(context, optima, places, starts, self._probes)
        self._survey = Survey(context, places.first, self._probes)
        self._outage, self._confirmation = OutageCheck(context), Confirmation(context)
        self._sources: dict[Turn, PrioritySource] = {
            Turn.OUTAGE_CHECK: self._outage,
            Turn.CONFIRMATION: self._confirmation,
            Turn.DIFFERENCES: Differences(context),
            Turn.SURVEY: self._survey,
        }
        self._polished: Point | None = None
        self._numbers, self._past_iterations = count(), 0

    @property
    def runs(self) -> list[Run]:
        """All runs under way."""
        return [*self.local, self._background] if self._background else [*self.local]

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._past_iterations + sum(run.iterations for run in self.runs)

    @property
    def simulator_is_down(self) -> bool:
        """Whether even replicates of points that worked keep failing."""
        return self._outage.is_down

    @property
    def incumbent_awaits_work(self) -> bool:
        """Whether a run has yet to converge at the incumbent, or to try its neighbours."""
        if (holder := self._recommendation.holder) is not None:
            return holder.outcome is None or self._recommendation.is_improvable
        if self._starts.has_queue or any(run.state.held for run in self.local):
            return True
        if self._policy.incumbent_is_in_doubt:
            return True
        best = self._context.incumbent.point
        if best is None or self._optima.certificate(best):
            return False
        return self._needs_polish(best) or self._at_work_on(best)

    def add_source(self, turn: Turn, source: PrioritySource) -> None:
        """Let `source` propose the points of that `turn`."""
        self._sources[turn] = source

    def propose(self) -> Ticket:
        """Return the next point, from the source whose turn it is."""
        claims = {turn for turn, source in self._sources.items() if source.prepare()}
        if not claims:
            self._prepare_runs()
        ready = self._ready_run()
        turn = whose_turn(self._situation(claims, ready))
        return (self._sources.get(turn) or self._run_for(turn, ready)).propose()

    def _prepare_runs(self) -> None:
        """Begin or end the global model's turn, and begin a background run if one is due."""
        turns = self._global_turns
        if self._survey.hand_over():
            turns.note_survey()
        turns.update(self.local[0] if self.local else None)
        if turns.convexity_test is None and not turns.model_has_the_turn:
            if turns.hand_back():
                self._follow_global_model()
            self._open_background_run()

    def _situation(self, claims: set[Turn], ready: LocalRun | None) -> Situation:
        context, background = self._context, self._background
        restarts_are_left = self._starts.fresh < context.options.runs
        restarts_are_done = not restarts_are_left or self._optima.all_seem_found
        return Situation(
            simulator_may_be_down=Turn.OUTAGE_CHECK in claims,
            answer_is_being_confirmed=Turn.CONFIRMATION in claims,
            fit_needs_slopes=Turn.DIFFERENCES in claims,
            front_is_being_traced=Turn.FRONT in claims,
            survey_is_under_way=Turn.SURVEY in claims,
            convexity_test_has_a_point=self._global_turns.convexity_test is not None,
            global_model_has_the_turn=self._global_turns.model_has_the_turn,
            global_model_is_available=self._probes.available,
            is_multimodal=context.landscape.is_multimodal,
            has_background_run=background is not None,
            background_run_is_owed_a_point=background is not None
            and self._background_credit > background.outstanding
            and not background.waiting,
            a_run_is_polling=any(run.purpose is Purpose.POLL for run in self.local),
            local_runs=len(self.local),
            a_run_is_ready=ready is not None,
            ready_run_has_enough_out=ready is not None and self._has_enough_out(ready),
            best_run_may_resume=not self.local
            and self._recommendation.may_resume(restarts_are_done),
            restarts_are_left=restarts_are_left,
            workers=context.budget.width,
        )

    def _run_for(self, turn: Turn, ready: LocalRun | None) -> Run:
        run: Run | None
        match turn:
            case Turn.CONVEXITY_TEST:
                run = self._global_turns.convexity_test
            case Turn.GLOBAL_PROBE:
                self._global_turns.count_probe()
                run = self._probes.next_probe()
            case Turn.BACKGROUND_RUN:
                run = self._background
            case Turn.READY_RUN:
                run = ready
            case Turn.RESUMED_RUN:
                run = self._resume_best_run()
            case Turn.NEW_RUN:
                run = self._open_new_run()
            case _:
                run = min(self.local, key=lambda each: each.outstanding)
        assert run is not None
        return run

    def _ready_run(self) -> LocalRun | None:
        """Return the first local run that has a use for a worker, or can spare one for a probe."""
        # Under noise, samples should go to the run whose estimate is the answer.
        in_order = sorted(self.local, key=lambda run: run is not self._recommendation.holder)
        return next((r for r in in_order if self._has_a_use(r) or self._has_enough_out(r)), None)

    def _has_a_use(self, run: LocalRun) -> bool:
        """Whether `run` needs another point, or would be helped by a spare one."""
        context = self._context
        if not run.waiting or run.state.estimate is not None or context.options.noise_is_declared:
            return True  # Under noise every further sample helps.
        is_oldest = run is self.local[0]
        most = context.region.size + OLDEST_RUNS_POINTS if is_oldest else OTHER_RUNS_POINTS
        return run.outstanding < most and run.has_good_spares

    def _has_enough_out(self, run: LocalRun) -> bool:
        """Whether a free worker should go to the global model, and not to a spare of `run`."""
        context, is_multimodal = self._context, self._context.landscape.is_multimodal
        if not run.waiting or context.has_ample_budget or not self._probes.available:
            return False
        if is_multimodal:
            return run.outstanding >= POINTS_AMONG_BASINS
        # In one noisy basin, no point is worth more than one more sample.
        return run.outstanding > context.region.size and not context.noise.is_noisy

    def note(self, point: Point, ticket: Ticket | None, idle_effort: float) -> None:
        """See a paid evaluation, which comes that effort after the last better optimum."""
        if (background := self._background) is not None:
            is_its_own = ticket is not None and ticket.run is background
            self._background_credit += self._policy.share(background, idle_effort) - is_its_own
        self._confirmation.note(point, ticket)
        self._survey.note(point, ticket)
        if self._context.simulates:
            self._outage.note(point, ticket)

    def remove(self, run: Run) -> None:
        """Take a run that has ended off the schedule. What CMA-ES has found is polished next."""
        self._past_iterations += run.iterations
        self.local = [other for other in self.local if other is not run]
        if run is self._background:
            self._background = None
        if isinstance(run, LocalRun) and run.outcome and run.start.origin is Origin.POLISH:
            self._policy.note_polish(run.outcome)
        if isinstance(run, CmaRestart) and self._policy.note_end(run):
            start = self._starts.polish(run.find, vetted=run.is_nearby, radius=run.step)
            self.local.insert(0, self._open(start))

    def start_over(self, start: Start) -> None:
        """Put a run from `start` in the place of all local runs."""
        self._past_iterations += sum(run.iterations for run in self.local)
        self._recommendation.drop()
        self.local = [self._open(start)]

    def _follow_global_model(self) -> None:
        """After the model's turn, start from its best point, unless a run has been there."""
        incumbent, estimate = self._context.incumbent, self._context.advised_estimate()
        best = incumbent.point if estimate is None else estimate.point
        if best is None or (incumbent.estimate and incumbent.estimate.point.index == best.index):
            return
        if self._at_work_on(best, SAME_PLACE) or (not estimate and self._optima.certificate(best)):
            return
        self.start_over(self._starts.among_known_points(best))

    def _open(self, start: Start) -> LocalRun:
        run = LocalRun(self._context, self._optima, start)
        run.number = next(self._numbers)
        return run

    def _open_new_run(self) -> LocalRun:
        run, best = self._open(self._next_start()), self._context.incumbent.point
        if run.number == 0 and best is not None:  # The user told it before the first ask.
            run.absorb(best)
        self.local.append(run)
        return run

    def _resume_best_run(self) -> LocalRun:
        run = self._recommendation.resume()
        self._past_iterations -= run.iterations
        run.number = next(self._numbers)
        self.local.append(run)
        return run

    def _open_background_run(self) -> None:
        is_polishing = any(run.start.polishes for run in self.local)
        if (run := self._policy.next_run(self._background, is_polishing)) is not None:
            self._past_iterations += self._background.iterations if self._background else 0
            self._background, run.number = run, next(self._numbers)

    def _next_start(self) -> Start:
        best, last = self._context.incumbent.point, self._policy.last
        if best is not None and self._needs_polish(best) and not self._starts.has_queue:
            self._polished = best
            return self._starts.polish(best, vetted=last is not None and last.is_nearby)
        return self._starts.next_start()

    def _needs_polish(self, best: Point) -> bool:
        """Whether no run has converged at the incumbent `best`, nor is likely to."""
        if best is self._polished or self._policy.incumbent_is_in_doubt or not self._optima.found:
            return False
        options = self._context.options
        if self._context.incumbent.estimate or not options.parts.model_search or options.runs == 1:
            return False
        return not (self._optima.certificate(best) or self._at_work_on(best))

    def _at_work_on(self, point: Point, within: float = AT_WORK) -> bool:
        places = (run.state.iterate.u for run in self.local)
        return any(self._context.scale.distances(u, point.u) < within for u in places)
