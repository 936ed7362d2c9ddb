"""The search as a whole: runs side by side, and the rule for when to stop."""

import math

import numpy as np

from esmf._types import Floats
from esmf.engine.context import Context, Ending, Outcome
from esmf.engine.lane import Lane, Strategy, Ticket
from esmf.engine.optima import Optima
from esmf.engine.point import Point, Pool
from esmf.engine.run import Run
from esmf.engine.starts import Starts
from esmf.options import Options
from esmf.problem.region import Region
from esmf.problem.rows import Limits
from esmf.status import Status

# Points sampled with at least this step size are spread widely enough to lend to new runs.
LANDMARK_STEP, LANDMARKS = 0.01, 300
# Budgets in units of n + 5 evaluations: before wide runs join in, without a better optimum
# before a search with no maxfev ends, and the most that such a search spends.
WIDE_AFTER, PATIENCE, DEFAULT_BUDGET = 60, 400, 2000
# The share of evaluations for wide runs, while local runs still improve and once they do not.
WIDE_SHARES = (0.5, 0.85)
# A search with no maxfev also ends after this many runs in a row find nothing better.
FRUITLESS_RUNS = 30
# Runs that must agree that a problem is flat, infeasible, or fails everywhere.
HOPELESS_RUNS = 3
# A feasible point this far out, in units of the start, shows that a runaway was no mistake.
FAR_OUT = 1e6
# Local runs that end at this many values, far apart, show a landscape with many optima.
RUGGED_KINDS, RUGGED_DISTANCE = 2, 0.1
# Points a round that a run gets while others wait: n plus this for the oldest, and for the rest.
LEAD_SPARES, OTHER_SPARES = 4, 6


class Engine:
    """Proposes points and takes their results, one at a time and in any order.

    Attributes
    ----------
    verdict : Status or None
        Why there is nothing more to gain. The engine still proposes points after it.
    """

    def __init__(
        self,
        region: Region,
        options: Options,
        rng: np.random.Generator,
        limits: Limits,
        start: Floats | None = None,
    ) -> None:
        self.context = Context(region, options, rng, limits, Pool(LANDMARKS))
        self.optima = Optima(self.context)
        self.verdict: Status | None = None
        self._starts = Starts(self.context, region.start if start is None else start)
        self._lanes: list[Lane] = []
        self._wide: Lane | None = None
        self._unit = (region.size + 5) * math.sqrt(options.batch_size)
        self._numbered = self._past_iterations = self._wide_ended = 0
        self._spent = self._spent_at_gain = self._runs_at_gain = 0
        self._wide_credit = 0.0
        self._polished: Point | None = None
        self._wide_find: Point | None = None
        self._varied = self._unbounded = False

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._past_iterations + sum(lane.run.iterations for lane in self._live())

    def propose(self) -> Ticket:
        """Return the next point to evaluate."""
        ticket = None
        while ticket is None:
            self.advance()
            ticket = self._next_lane().propose()
        return ticket

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """Count a paid evaluation. `observe` must follow."""
        context = self.context
        self._spent += 1
        if self._wide is not None:
            improving = self._spent - self._spent_at_gain < WIDE_AFTER * self._unit / 2
            self._wide_credit += WIDE_SHARES[not improving]
            self._wide_credit -= ticket is not None and ticket.lane is self._wide
        if point.valid:
            if ticket is None or (ticket.sigma >= LANDMARK_STEP and ticket.phase != "wide"):
                context.landmarks.add(point)
            self._varied |= context.record is not None and point.fun != context.record.fun
            if context.record is None or point.standing < context.record.standing:
                context.record = point
        if self.verdict is not None or self._spent >= DEFAULT_BUDGET * self._unit:
            self.verdict = self._judge()

    def observe(self, ticket: Ticket | None, point: Point) -> None:
        """Pass a result to the run that proposed it. The best of the others goes to the first."""
        if ticket is not None:
            ticket.lane.observe(ticket, point)
            return
        for lane in self._live():
            lane.count_foreign()
        if self._lanes and isinstance(run := self._lanes[0].run, Run):
            run.state.pool.add(point)
            if point is self.context.record:
                run.absorb(point)

    def advance(self) -> None:
        """Let each run that has its results decide, and retire those that end."""
        for lane in self._live():
            lane.advance()
            if lane.run.outcome is not None:
                self._retire(lane, lane.run.outcome)

    def _live(self) -> list[Lane]:
        return [*self._lanes, self._wide] if self._wide else [*self._lanes]

    def _next_lane(self) -> Lane:
        context, parts = self.context, self.context.options.parts
        if parts.wide_runs and isinstance(parts.restarts, str) and context.record is not None:
            if self._wide is None and self._spent >= WIDE_AFTER * self._unit:
                self._wide = self._open(self._starts.wide_run(self._rugged()))
            wide = self._wide
            if wide and self._wide_credit > wide.outstanding and not wide.waiting:
                return wide
        for rank, lane in enumerate(self._lanes):
            appetite = context.region.size + LEAD_SPARES if rank == 0 else OTHER_SPARES
            useful = lane.outstanding < appetite and lane.run.phase in ("start", "probe", "model")
            if useful or not lane.waiting:
                return lane
        allowed = parts.restarts if isinstance(parts.restarts, int) else math.inf
        room = len(self._lanes) < context.options.batch_size // 2 and self._starts.fresh <= allowed
        if room or not self._lanes:
            self._lanes.append(self._open(self._next_run()))
        return min(self._lanes, key=lambda lane: lane.outstanding)

    def _open(self, run: Strategy) -> Lane:
        self._numbered += 1
        return Lane(run, self._numbered - 1, self.context.options.batch_size)

    def _next_run(self) -> Run:
        context, record = self.context, self.context.record
        if self._wide_find is not None:
            start, self._wide_find = self._starts.polish(self._wide_find), None
        elif record is not None and self._needs_polish():
            start, self._polished = self._starts.polish(record), record
        elif self._starts.scouting:
            start = self._starts.scout()
        else:
            start = self._starts.new_place(self.optima.kinds > 1)
        run = Run(context, start)
        if self._numbered == 0 and record is not None:
            run.absorb(record)  # told before the first ask
        return run

    def _needs_polish(self) -> bool:
        """Whether the best point is unproven, and no run is working on it."""
        context, record = self.context, self.context.record
        if record is None or record is self._polished or not context.optima:
            return False
        if not context.options.parts.adaptive_weights or self.optima.certificate(record):
            return False
        return not any(
            isinstance(lane.run, Run) and np.abs(lane.run.state.iterate.u - record.u).max() < 0.05
            for lane in self._lanes
        )

    def _rugged(self) -> bool:
        """Whether the next wide run should cover the box. The two kinds take turns."""
        ends = np.array([optimum.point.u for optimum in self.context.optima[:5]])
        apart = len(ends) >= RUGGED_KINDS and np.ptp(ends, axis=0).max() > RUGGED_DISTANCE
        return bool(apart) != (self._wide_ended % 2 == 1)

    def _retire(self, lane: Lane, outcome: Outcome) -> None:
        run = lane.run
        self._past_iterations += run.iterations
        if not isinstance(run, Run):
            self._wide, self._wide_ended = None, self._wide_ended + 1
            self._wide_find = outcome.point if outcome.point.valid else None
            return
        self._lanes.remove(lane)
        if outcome.ending is Ending.UNBOUNDED and (record := self.context.record) is not None:
            # That far out rounding breaks the constraints, so the last feasible point decides.
            self._unbounded |= record.violation == 0 and np.abs(record.u).max() > FAR_OUT
        independent = run.start.held is None and run.start.caution == 1
        if not run.state.held and self.optima.add(outcome, independent):
            self._spent_at_gain, self._runs_at_gain = self._spent, self.optima.runs
            if self.context.region.lattice.present and self.context.options.parts.model_search:
                self._starts.plan_scouts(outcome.point, run.state.pool)
        self.verdict = self._judge()

    def _judge(self) -> Status | None:
        context, optima, options = self.context, self.optima, self.context.options
        restarts, record = options.parts.restarts, context.record
        if restarts == "budget":
            return None
        if self._unbounded:
            return Status.UNBOUNDED
        if options.maxfev is None and self._spent >= DEFAULT_BUDGET * self._unit:
            return Status.MAXFEV
        scouts = any(isinstance(lane.run, Run) and lane.run.state.held for lane in self._lanes)
        if scouts or self._starts.scouting or self._needs_polish():
            return None
        counted = isinstance(restarts, int)
        enough = (
            optima.runs > restarts if isinstance(restarts, int) else optima.runs >= HOPELESS_RUNS
        )
        if not enough:
            return None
        if record is None:
            return Status.ALL_FAILED
        feasible = record.violation <= options.feasibility_tol
        if feasible and not self._varied:
            return Status.FLAT
        if context.best is not None and optima.beats(record, context.best) and self._lanes:
            return None
        if counted or self._confirmed():
            return Status.CONVERGED if feasible else Status.INFEASIBLE
        return None

    def _confirmed(self) -> bool:
        """Whether further runs are unlikely to find anything better."""
        optima, kinds = self.optima, self.optima.kinds
        # Boender and Rinnooy Kan's rule: fewer than half an optimum is expected to be unseen.
        if optima.runs >= 2 * kinds**2 + 3 * kinds + 1:
            return True
        if self.context.options.maxfev is not None:
            return False
        if optima.runs - self._runs_at_gain >= FRUITLESS_RUNS and optima.confirmations() > 2:
            return True
        idle = self._spent - self._spent_at_gain
        return idle >= max(PATIENCE * self._unit, self._spent_at_gain)
