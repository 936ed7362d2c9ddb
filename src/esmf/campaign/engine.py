"""The search as a whole, fed one result at a time."""

import math

import numpy as np

from esmf._types import Floats
from esmf.campaign.confirmation import Confirmation
from esmf.campaign.context import Context
from esmf.campaign.differences import Differences
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import Optima
from esmf.campaign.outage import OutageCheck
from esmf.campaign.outcome import Outcome
from esmf.campaign.presets import build_scale
from esmf.campaign.recommendation import Recommendation
from esmf.campaign.run import Ticket
from esmf.campaign.schedule import Schedule
from esmf.campaign.settling import Settling
from esmf.campaign.starts import Starts
from esmf.campaign.stopping import StoppingRule
from esmf.campaign.verdict import Verdict, decide, reaches
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status
from esmf.steps.noise.knowledge import Noise
from esmf.strategy.budget import Budget
from esmf.strategy.point import Point

# Points sampled with at least this step size are spread widely enough to lend to new runs.
WIDE_STEP = 0.01
# The pace of the local runs is that of their last so many times n + 5 evaluations.
MEMORY = 0.5
# Digits below the jitter wait until what is left of a budget is this share of what has gone.
REFINING = 0.3


class Engine:
    """Proposes points and takes their results, in any order.

    Its path depends on the seed, the options, the results and the planned `budget`, but never on
    `maxfev` itself, so a larger one continues a finished search. Unless it `simulates`, its points
    say nothing of whether the simulator works.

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
        scale, noise = build_scale(region, options), Noise(options, budget)
        self.context = Context(region, limits, scale, options, rng, noise, simulates, budget=budget)
        self.optima = Optima(self.context)
        self.reason: Status | None = None
        self._starts = Starts(self.context, self.optima, region.start if start is None else start)
        self._recommendation = Recommendation(self.context)
        self._schedule = Schedule(self.context, self.optima, self._starts, self._recommendation)
        self._rule = StoppingRule(self.context, self.optima)
        self._settling, self._outage = Settling(self.context), OutageCheck(self.context)
        self._confirmation = Confirmation(self.context)
        self._differences = Differences(self.context)

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._schedule.iterations

    def propose(self, may_end: bool) -> Ticket | None:
        """Return the next point to evaluate; or None, if it `may_end`, once there is a `reason`."""
        self.advance()
        if may_end and self.reason is not None:
            return None
        return self._outage.propose() or self._confirmation.propose() or self._next_ticket()

    def _next_ticket(self) -> Ticket:
        return self._differences.propose() or self._schedule.next_run().propose()

    def verdict(self, best: Point | None, reason: Status) -> Verdict:
        """Return the answer and the status, if the search stops now for `reason`."""
        return decide(self.context, self.optima, best, reason, self._settling.has_settled)

    def reaches(self, best: Point, target: float) -> bool:
        """Whether the answer meets `target`, given the `best` evaluation."""
        return reaches(self.context, best, target)

    def set_rows(self, limits: Limits, declared_noise: Floats | None) -> None:
        """Say what is known of the outputs, once the first valid point has shown their number."""
        self.context.limits, self.context.noise.declared = limits, declared_noise

    def anywhere(self) -> Floats:
        """Return a random point of the region, away from the places already visited."""
        return self._starts.random_place()

    def learn(self, point: Point) -> None:
        """Let the model of the box learn from a result that lies outside the region."""
        self.context.model.add(point)

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """Count a paid evaluation. `observe` must follow."""
        context = self.context
        context.evaluations, record = context.evaluations + 1, context.record
        run = ticket.run if ticket else None
        self._schedule.charge(run, self._rule.idle)
        context.model.add(point)
        self._confirmation.note(point, ticket)
        if context.simulates:
            self._outage.note(point, ticket)
        if point.valid:
            if math.isnan(context.first_value):
                context.first_value = point.fun
            if ticket is None or (
                ticket.sigma >= WIDE_STEP and ticket.phase not in ("wide", "noise", "gradient")
            ):
                context.archive.add(point)
            context.varied |= context.record is not None and point.fun != context.record.fun
            if context.estimate is None and not context.noise.outliers:
                context.consider(point)
                cornered = isinstance(run, LocalRun) and run.state.cornered
                self._settling.note(point, bool(ticket and ticket.phase == "gradient"), cornered)
        if isinstance(run, LocalRun):
            gain = record.fun - point.fun if record and context.record is point else 0.0
            context.descent.book(1, max(gain, 0.0), MEMORY * (context.region.size + 5))
        late = (context.budget.left or math.inf) < REFINING * context.budget.spent
        if context.jitter and late and not context.descent_pays:
            self._refine_past_jitter()
        if self.reason is not None or self._rule.overspent or self._outage.down:
            self._review()

    def observe(self, ticket: Ticket | None, point: Point) -> None:
        """Pass a result to the run that proposed it. The oldest local run gets all the others."""
        if ticket is not None:
            ticket.run.observe(ticket, point)
            if ticket.phase not in ("transect", "global"):
                return
        for oldest in self._schedule.local[:1]:
            oldest.state.archive.add(point)
            # Any lesser point would only drag a restart back to a basin that is known.
            if point is self.context.record:
                oldest.absorb(point)

    def advance(self) -> None:
        """Let each run that has its results decide, and retire those that have ended."""
        for run in self._schedule.runs:
            run.advance()
            if isinstance(run, LocalRun):
                self._recommendation.see(run)
            if run.has_ended:
                self._schedule.remove(run)
            if isinstance(run, LocalRun) and run.outcome is not None:
                self._learn_from(run, run.outcome)

    def _learn_from(self, run: LocalRun, outcome: Outcome) -> None:
        if run.misled:
            self._starts.repeat(run.start, outcome.point)
            return
        outcome.multipliers = run.state.multipliers
        # A neighbour that never got ahead has not found an optimum.
        better = not run.state.held and self.optima.add(outcome, run.fresh, run.independent)
        self._rule.note_outcome(outcome, better)
        # Under noise one value cannot rank a neighbour, so the regression moves the integers.
        comparable = self.context.options.parts.model_search and self.context.estimate is None
        if better and comparable and self.context.region.lattice.present and self.optima.best:
            gate = bool((run.state.idle & ~self.context.scale.unused).any())
            self._starts.plan_neighbourhood_search(self.optima.best.point, run.state.archive, gate)
        self._starts.neighbours.note_end(outcome.point)
        if better and comparable and outcome.converged and self.context.options.open_ended:
            self._starts.follow_up(outcome.point, run.state.multipliers)
        self._review()

    def _review(self) -> None:
        down = self._outage.down
        self.reason = Status.OUTAGE if down else self._rule.reason(self._schedule.unfinished)
        if self.reason is Status.STALLED and self.context.options.has_budget:
            self._refine_past_jitter()

    def _refine_past_jitter(self) -> None:
        """Average the jitter out at the best point, if there is any. The search then goes on."""
        context, record = self.context, self.context.record
        if record and context.options.open_ended and context.noise.mind_slight_noise():
            self.reason, context.jitter = None, 0.0
            self._schedule.start_over(self._starts.summit(record))
