"""The search as a whole: it proposes points, and applies what each result has shown."""

import math

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import Optima
from esmf.campaign.outcome import Ending, Outcome
from esmf.campaign.places import Places
from esmf.campaign.presets import build_scale
from esmf.campaign.progress import ProgressKeeper
from esmf.campaign.recommendation import Recommendation
from esmf.campaign.schedule import Schedule
from esmf.campaign.settling import Settling
from esmf.campaign.starts import Starts
from esmf.campaign.stopping import DONE, Progress, why_it_has_ended
from esmf.campaign.verdict import Verdict, decide, reaches
from esmf.data.budget import Budget
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.run import Run, Ticket
from esmf.explore.cma_restart import CmaRestart
from esmf.explore.ruggedness_test import RuggednessTest
from esmf.noise.state import NoiseState
from esmf.noise.told_replicates import ToldReplicates
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status

# Points that were sampled with at least this step size are spread enough to lend to new runs.
LENDING_STEP = 0.01
# The pace of the local runs is that of their last this many times n + 5 evaluations.
PACE_MEMORY = 0.5
# Digits below the jitter wait until what is left of a budget is this share of what has gone.
REFINING = 0.3


class Engine:
    """Proposes points and takes their results, in any order.

    Its path depends on the seed, the options, the results and the planned `budget`, but never on
    `maxfev` itself, so a larger one continues a finished search.

    Parameters
    ----------
    start : ndarray or None
        Where the first run begins, if not at the region's own start.
    simulates : bool
        False while it only seeks a point inside the `keep_feasible` constraints.

    Attributes
    ----------
    reason : Status or None
        Why there is nothing more to gain. The engine still proposes points after it.
    """

    def __init__(
        self,
        region: Region,
        options: Options,
        rng: np.random.Generator,
        limits: Limits,
        budget: Budget,
        start: Floats | None = None,
        simulates: bool = True,
    ) -> None:
        scale = build_scale(region, options)
        self.context = Context(region, limits, scale, options, rng, simulates, budget=budget)
        self.optima = Optima(self.context)
        self.reason: Status | None = None
        self._places = Places(self.context, self.optima, region.start if start is None else start)
        self._starts = Starts(self.context, self.optima, self._places)
        self._recommendation = Recommendation(self.context)
        self._schedule = Schedule(
            self.context, self.optima, self._places, self._starts, self._recommendation
        )
        self._progress = ProgressKeeper(self.context, self.optima)
        self._settling = Settling(self.context)
        self._told_replicates = ToldReplicates(region.variables.zero)

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._schedule.iterations

    def propose(self, may_end: bool) -> Ticket | None:
        """Return the next point to evaluate; or None, if it `may_end`, once there is a `reason`."""
        self.advance()
        if may_end and self.reason is not None:
            return None
        return self._schedule.propose()

    def verdict(self, best: Point | None, reason: Status) -> Verdict:
        """Return the answer and the status, if the search stops now for `reason`."""
        return decide(self.context, self.optima, best, reason, self._settling.has_settled)

    def reaches(self, best: Point, target: float) -> bool:
        """Whether the answer meets `target`, given the `best` evaluation."""
        return reaches(self.context, best, target)

    def set_outputs(self, limits: Limits, declared_noise: Floats | None) -> None:
        """Say what is known of the outputs, once the first valid point has shown their number."""
        self.context.limits = limits
        self.context.noise.declare_sizes(declared_noise)

    def remember_barred(self, points: list[Point]) -> None:
        """Let new runs know of `points` that the `keep_feasible` constraints have barred."""
        self.context.barred += points

    def assume_optimum_within(self, radius: float) -> None:
        """Let the first run begin with steps of this length, since its start is nearly optimal."""
        self._starts.radius_at_start = radius

    def assume_multimodal(self) -> None:
        """Let the global model lead without a test, for a search that will see no own results."""
        self.context.landscape.note_multimodal()

    def anywhere(self) -> Floats:
        """Return a random point of the region, away from the places already visited."""
        return self._places.random_place()

    def learn(self, point: Point) -> None:
        """Let the global model learn from a result that lies outside the region."""
        self.context.model.add(point)

    def look_for_noise(self, point: Point) -> None:
        """Compare a measured result that nobody asked for with others of that kind."""
        noise = self.context.noise
        if point.values is not None and noise.state in (NoiseState.UNTESTED, NoiseState.EXACT):
            levels = self._told_replicates.see(point.u, point.values)
            if levels is not None:
                noise.see_elsewhere(levels)

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """Count a paid evaluation, and let it change what all runs share. `observe` must follow."""
        context, before = self.context, self.context.incumbent.point
        context.evaluations += 1
        self._schedule.note(point, ticket, self._progress.idle_effort)
        context.model.add(point)
        if point.valid:
            self._note_valid(point, ticket)
        if ticket is not None and isinstance(ticket.run, LocalRun):
            gain = before.fun - point.fun if before and context.incumbent.point is point else 0.0
            context.descent.book(1, max(gain, 0.0), PACE_MEMORY * context.effort_unit)
        is_late = (context.budget.left or math.inf) < REFINING * context.budget.spent
        if context.noise.jitter and is_late and not context.descent_pays:
            self._refine_past_jitter()
        may_end = self._progress.may_end_during_a_run or self._schedule.simulator_is_down
        if self.reason is not None or may_end:
            self._review()

    def _note_valid(self, point: Point, ticket: Ticket | None) -> None:
        context, incumbent = self.context, self.context.incumbent
        if math.isnan(context.first_value):
            context.first_value = point.fun
        if ticket is None or (ticket.sigma >= LENDING_STEP and ticket.purpose.suits_interpolation):
            context.archive.add(point)
        context.objective_varies |= incumbent.point is not None and point.fun != incumbent.point.fun
        # Under noise the lowest value is only the luckiest, and among outliers it may be wrong.
        if incumbent.estimate is None and not context.noise.has_outliers:
            incumbent.offer(point)
            run, purpose = (ticket.run, ticket.purpose) if ticket else (None, Purpose.GIVEN)
            is_cornered = isinstance(run, LocalRun) and run.state.cornered
            self._settling.note(point, purpose is Purpose.DIFFERENCE, is_cornered)

    def observe(self, ticket: Ticket | None, point: Point) -> None:
        """Pass a result to the run that proposed it. The oldest local run gets all the others."""
        if ticket is not None:
            ticket.run.observe(ticket, point)
            if not ticket.purpose.informs_the_local_run:
                return
        for oldest in self._schedule.local[:1]:
            oldest.state.archive.add(point)
            # Any lesser point would only drag a restart back to a basin that is known.
            if point is self.context.incumbent.point:
                oldest.absorb(point)

    def advance(self) -> None:
        """Let each run that has its results take its next step, and retire those that end."""
        for run in self._schedule.runs:
            if run.advance():
                self._take_findings(run)
            if isinstance(run, LocalRun):
                self._recommendation.see(run)
            if run.has_ended:
                self._schedule.remove(run)
            if isinstance(run, LocalRun) and run.outcome is not None:
                self._learn_from(run, run.outcome)

    def _take_findings(self, run: Run) -> None:
        """Apply what the latest step of `run` has shown of the problem as a whole."""
        context = self.context
        if isinstance(run, RuggednessTest):
            context.landscape.note_ruggedness(run.finds_it_rugged)
        elif isinstance(run, CmaRestart):
            context.landscape.note_population(run.level)
        elif isinstance(run, LocalRun) and run.outcome and run.outcome.ending is Ending.OUTLIERS:
            context.incumbent.forget()

    def _learn_from(self, run: LocalRun, outcome: Outcome) -> None:
        """Record where a local run has ended, and queue the starts that follow from that."""
        context, optima, starts = self.context, self.optima, self._starts
        if run.was_misled:
            context.clear_archive()
            starts.repeat(run.start, outcome.point)
            return
        outcome.multipliers = run.state.multipliers
        # A neighbour that never got ahead has not found an optimum.
        is_better = not run.state.held and optima.add(outcome, run.is_fresh, run.is_independent)
        self._progress.note_outcome(outcome, is_better)
        # Under noise one value cannot rank a neighbour, so the regression moves the integers.
        is_comparable = context.options.parts.model_search and context.incumbent.estimate is None
        if is_better and is_comparable and context.region.lattice.present and optima.best:
            has_switches = bool((run.state.idle & ~context.scale.unused).any())
            starts.plan_neighbourhood_search(optima.best.point, run.state.archive, has_switches)
        starts.neighbours.note_end(outcome.point)
        if is_better and is_comparable and outcome.converged and context.options.open_ended:
            starts.follow_up(outcome.point, run.state.multipliers)
        self._review()

    def _facts_for_stopping(self) -> Progress:
        schedule = self._schedule
        return self._progress.progress(schedule.incumbent_awaits_work, schedule.simulator_is_down)

    def _review(self) -> None:
        """Ask whether the search has ended. One that has a budget first averages out any jitter."""
        self.reason = why_it_has_ended(self._facts_for_stopping())
        if self.reason is DONE and self.context.options.has_budget:
            self._refine_past_jitter()

    def _refine_past_jitter(self) -> None:
        """Average the jitter out at the incumbent, if there is any. The search then goes on."""
        context, best = self.context, self.context.incumbent.point
        if best and context.options.open_ended and context.noise.stop_tolerating_jitter():
            self.reason = None
            self._schedule.start_over(self._starts.among_known_points(best))
