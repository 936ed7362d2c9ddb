"""Between the user's points and the engine's: no point is outside, or needlessly repeated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from esmf._types import Floats
from esmf.asking.pending import Handout, Pending
from esmf.campaign.engine import Engine
from esmf.campaign.run import Ticket
from esmf.campaign.verdict import Verdict
from esmf.front.engine import FrontEngine
from esmf.options import Options
from esmf.problem.constraints import Block, Declared
from esmf.problem.digits import rounding_errors
from esmf.problem.region import Region
from esmf.problem.rows import ConstraintSet, Limits
from esmf.problem.sentinels import SMALLEST_SENTINEL, Sentinels
from esmf.problem.variables import Variables
from esmf.results.ledger import ILLEGAL, Evaluation, Ledger, measure
from esmf.status import Status
from esmf.steps.findings import Estimate
from esmf.strategy.budget import Budget
from esmf.strategy.point import Point

# Proposals in a row that cost nothing, being known or outside, after which a small discrete space
# is walked in order, and after which any other is sampled at random.
REPEATS_BEFORE_WALK, REPEATS_BEFORE_JUMP = 30, 1000
# Random points that must all be known for a space to count as used up.
JUMPS = 100
LARGEST_WALK = 100_000
# A told point this close to a pending one, in box widths, is that point after rounding.
SAME_POINT = 1e-6
# Rounding is taken to move a point by at most this many box widths, and this share of a step.
MOST_ROUNDING, MOST_OF_A_STEP = 0.01, 0.1
# One result counts for at most this many usual ones, or for that small a share of one.
MOST_WEIGHT = 1e4
# The phases that, under declared noise, evaluate a known point again.
REPEATABLE = ("noise", "sample", "spare", "global")


class Dispatcher:
    """Hands out new legal points, and passes their results to the ledger and the engine.

    Attributes
    ----------
    exempt : int
        The evaluations at the start of the ledger that were free, as those of a warm start are.
    """

    def __init__(
        self,
        variables: Variables,
        blocks: list[Block],
        options: Options,
        rng: np.random.Generator,
        cheap: Sequence[Declared],
        budget: Budget,
    ) -> None:
        self.variables = variables
        self.options, self._rng = options, rng
        self.constraints = ConstraintSet(blocks, options.eq_tols, options.constraint_names)
        self.region = Region(
            variables, blocks, options.parts.projection_norm, cheap, options.eq_tols
        )
        self.ledger = Ledger(options.feasibility_tol)
        self._kind = FrontEngine if options.seeks_front else Engine
        self.budget, self.exempt, budget.width = budget, 0, options.batch_size
        limits = self.constraints.rows.limits
        self.engine = self._kind(self.region, options, rng, limits, self.budget)
        self.pending = Pending()
        # The results of points that were rounded before they were tried, by the point asked for.
        self._rounded: dict[bytes, Evaluation] = {}
        self.round, self._sentinels = 0, Sentinels()
        self._levels = variables.levels()
        self._space_size = math.inf if math.inf in self._levels else math.prod(self._levels)
        self._walked = 0
        self._patience = REPEATS_BEFORE_JUMP
        self._dry = False
        # While no point has passed the nonlinear keep_feasible rows, the engine works on those
        # rows alone, as ordinary constraints under a constant objective.
        self._seeking_entry = False
        self._earlier_iterations = 0
        self._legal_points = 0

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._earlier_iterations + self.engine.iterations

    @property
    def exhausted(self) -> bool:
        """Whether every legal point has been evaluated."""
        if self._may_repeat:
            return False
        return self._legal_points >= self._space_size or (self._dry and not self.pending)

    @property
    def _may_repeat(self) -> bool:
        context = self.engine.context
        return (
            self.options.noise_is_declared and self._space_size > 1 and context.record is not None
        )

    # Users' values may overflow the models. The engine checks for that, so numpy need not warn.
    @np.errstate(all="ignore")
    def hand_out(self, may_end: bool) -> Floats | None:
        """Return a point that is neither known nor pending, or None if there is none."""
        self.budget.spent = len(self.ledger.evaluations) - self.exempt + len(self.pending)
        for repeats in range(self._patience):
            stale = repeats >= REPEATS_BEFORE_WALK and not self._may_repeat
            if self._space_size == 1 or (stale and self._space_size <= LARGEST_WALK):
                return self._first_new(self._walk())
            ticket = self.engine.propose(may_end)
            if ticket is None:
                return None
            x = self.variables.decode(ticket.u)
            key, repeatable = x.tobytes(), self._may_repeat and ticket.phase in REPEATABLE
            excess = self.region.excess(ticket.u) if self.options.unrelaxable == "barrier" else 0
            if excess or not self.region.holds(x):
                self.engine.observe(ticket, Point(ticket.u, None, excess=excess or math.ulp(0)))
            elif (known := self._known(key)) and not repeatable:
                self.engine.observe(ticket, self._point(known))
            elif self.pending.at(key) and not repeatable:
                self.pending.at(key)[0].tickets.append(ticket)
            else:
                self.pending.add(Handout(key, self.round, [ticket]))
                self._patience = min(self._patience + 1, REPEATS_BEFORE_JUMP)
                return x
        # An engine that has run dry once is likely to again, and each repeat takes time.
        self._patience = REPEATS_BEFORE_WALK + 1
        return self._first_new(self.variables.decode(self.engine.anywhere()) for _ in range(JUMPS))

    def _known(self, key: bytes) -> Evaluation | None:
        return self.ledger.by_key.get(key) or self._rounded.get(key)

    def _first_new(self, points: Iterator[Floats]) -> Floats | None:
        for x in points:
            key = x.tobytes()
            if not (key in self.ledger.by_key or self.pending.at(key)) and self.region.holds(x):
                self.hold(x)
                return x
        self._dry = True
        return None

    def _walk(self) -> Iterator[Floats]:
        variables = self.variables
        while self._walked < self._space_size:
            rungs = np.zeros(len(self._levels))
            rest = self._walked
            for i, level in enumerate(self._levels):
                rest, rungs[i] = divmod(rest, int(level))
            self._walked += 1
            yield variables.on_rungs(rungs)

    @np.errstate(all="ignore")
    def take_in(
        self,
        x: Floats,
        fun: float,
        vector: Floats | None,
        constr: Floats,
        asked: Floats | None,
        error: Floats | None,
    ) -> Evaluation:
        """Record a result. `constr` holds the values of all rows."""
        if error is not None and not isinstance(self.options.noise, np.ndarray):
            self._declare_noise(error)
        violation, excess = measure(fun, constr, self.constraints.rows)
        key = (x + 0.0).tobytes()
        if asked is not None or (pending := self.pending.pop(key)) is None:
            pending = (
                self._pop_nearby(x) if asked is None else self.pending.pop((asked + 0.0).tobytes())
            )
            if (legal := self.legal(x)) is None:
                self._give_up(pending)
                return self._record(key, fun, vector, constr, math.inf, ILLEGAL, pending)
            key = legal.tobytes()
            constr = self.constraints.with_linear_rows_at(legal, constr)
            violation, excess = measure(fun, constr, self.constraints.rows)
        if pending is not None:
            self.pending.count_result(pending)
            self.budget.width = max(self.options.batch_size, round(self.pending.width))
        # Rounding may bring a known point back. The models must not take it for a new one.
        twin = None if self.options.noise_is_declared else self.ledger.by_key.get(key)
        self._legal_points += key not in self.ledger.by_key
        first_valid = excess == 0 and not (self.ledger.best and self.ledger.best.valid)
        evaluation = self._record(key, fun, vector, constr, violation, excess, pending)
        evaluation.error = error
        if pending is not None and pending.key != key and asked is None:
            self._rounded[pending.key] = evaluation

        tickets: list[Ticket] = pending.tickets if pending else []
        rows = self.constraints.rows
        if self._mark_sentinels(evaluation):
            self._replace_engine(False, rows.limits, evaluation)
            self.engine.set_rows(rows.limits, self._declared_noise())
            tickets = []
        elif first_valid and not self._seeking_entry:
            self.engine.set_rows(rows.limits, self._declared_noise())
        elif first_valid:
            self._replace_engine(False, rows.limits, evaluation)
            self.engine.set_rows(rows.limits, self._declared_noise())
            self.engine.context.barred += [
                self._plain_point(each) for each in self.ledger.evaluations[-100:-1]
            ]
            tickets = []
        elif evaluation is self.ledger.best and 0 < excess < math.inf and not self._seeking_entry:
            bars = Limits(rows.limits.lower[rows.bars], rows.limits.upper[rows.bars])
            self._replace_engine(True, bars, evaluation)
            tickets = []
        point = self._point(evaluation)
        self.engine.note(point, tickets[0] if tickets else None)
        if tickets and twin is not None and twin.valid and twin.fun == fun:
            point = self._point(twin)
        for ticket in tickets or (None,):
            self.engine.observe(ticket, point)
        if not self.pending:
            self.engine.advance()
        return evaluation

    def _declare_noise(self, usual: Floats) -> None:
        """Go on as if this noise had been declared from the start."""
        count = usual.size if self.options.seeks_front else 1
        level = usual if count > 1 else np.sqrt(np.mean(usual**2))
        self.options = replace(self.options, noise=level)
        limits, evaluations = self.constraints.rows.limits, self.ledger.evaluations
        if not self._seeking_entry:
            self._replace_engine(False, limits, self.ledger.best)
            self.engine.set_rows(limits, self._declared_noise())
            for point in map(self._point, (each for each in evaluations if not each.illegal)):
                self.engine.note(point, None)
                self.engine.observe(None, point)

    def hold(self, x: Floats) -> None:
        """Count `x` as out, although the engine did not propose it."""
        self.pending.add(Handout(x.tobytes(), self.round, []))

    def withdraw(self, x: Floats) -> None:
        """Stop waiting for the result at `x`."""
        pending = self.pending.pop((x + 0.0).tobytes())
        if pending is not None:
            self._walked, self._dry = 0, False
        self._give_up(pending)

    def _give_up(self, pending: Handout | None) -> None:
        for ticket in pending.tickets if pending else ():
            self.engine.observe(ticket, Point(ticket.u, None))

    @np.errstate(all="ignore")
    def verdict(self, reason: Status) -> Verdict:
        """Return the answer and the status, if the search stops now for `reason`."""
        best = self.ledger.best
        return self.engine.verdict(None if best is None else self._plain_point(best), reason)

    @np.errstate(all="ignore")
    def estimate(self) -> Estimate | None:
        """Return the recommendation under noise, once there is one."""
        return self.engine.context.advised_estimate()

    @np.errstate(all="ignore")
    def reaches(self, target: float) -> bool:
        """Whether the answer meets `target`."""
        best = self.ledger.best
        return best is not None and self.engine.reaches(self._plain_point(best), target)

    def _declared_noise(self) -> Floats | None:
        """Return the declared standard deviation of each output; NaN where there is none."""
        noise, rows = self.options.noise, self.constraints.rows
        if not isinstance(noise, np.ndarray):
            return None
        has_rows = noise.size == 1 + len(rows.names) and not self.options.seeks_front
        of_rows = noise[1:] if has_rows else np.full(len(rows.names), np.nan)
        # With a vector it is that of an entry, so the objective's has to be measured.
        return np.append(np.nan if self.options.combine else noise[0], of_rows[rows.watched])

    def _mark_sentinels(self, evaluation: Evaluation) -> bool:
        """Mark it if it is huge. Return whether it shows that all valid ones before it were."""
        if not evaluation.valid:
            return False
        outputs = np.append(evaluation.told, evaluation.rows.signed(evaluation.constr))
        if exposed := self._sentinels.exposed_by(outputs):
            for earlier in self.ledger.evaluations[:-1]:
                earlier.huge = earlier.valid
        evaluation.huge = self._sentinels.holds_one(outputs)
        return exposed

    def _point(self, evaluation: Evaluation) -> Point:
        """Return `evaluation` as the engine sees it."""
        point, rows = self._plain_point(evaluation), evaluation.rows
        if self._seeking_entry and evaluation.excess < ILLEGAL:
            values = np.append(0.0, rows.signed(evaluation.constr)[rows.bars])
            return Point(point.u, values, evaluation.excess, 0.0, evaluation.index)
        if evaluation.huge and point.values is not None:
            known = np.where(abs(point.values) < SMALLEST_SENTINEL, point.values, np.nan)
            known[0] = known[0] if point.vector is None else np.nan
            gave_any = np.isfinite(known).any()
            return Point(point.u, None, index=point.index, known=known if gave_any else None)
        return point

    def _plain_point(self, evaluation: Evaluation) -> Point:
        u = self.variables.encode(evaluation.x)
        values = np.append(evaluation.fun, evaluation.rows.signed(evaluation.constr))
        if not evaluation.valid:
            # A model of the objective alone would stand in the way of those of the entries.
            values[0] = values[0] if evaluation.vector is None else np.nan
            fits = evaluation.rows is self.constraints.rows and np.isfinite(values).any()
            known = values if fits and not evaluation.illegal else None
            return Point(u, None, excess=evaluation.excess, index=evaluation.index, known=known)
        point = Point(u, values, evaluation.violation, 0.0, evaluation.index)
        point.vector, point.weight = evaluation.vector, self._weight(evaluation.error)
        return point

    def _weight(self, error: Floats | None) -> float:
        """Return how many results with the declared noise are worth one with this `error`."""
        if error is None:
            return 1.0
        usual = self.options.noise if self.options.seeks_front else self.options.noise[0]
        return float(np.clip(np.mean(usual**2) / np.mean(error**2), 1 / MOST_WEIGHT, MOST_WEIGHT))

    def _record(
        self,
        key: bytes,
        fun: float,
        vector: Floats | None,
        constr: Floats,
        violation: float,
        excess: float,
        pending: Handout | None,
    ) -> Evaluation:
        index, rows = len(self.ledger.evaluations), self.constraints.rows
        evaluation = Evaluation(index, key, fun, constr, rows, violation, excess, self.round)
        evaluation.vector = vector
        if pending is not None:
            evaluation.round, evaluation.phase = pending.round, "walk"
            if pending.tickets:
                ticket = pending.tickets[0]
                evaluation.run = ticket.run.number
                evaluation.phase, evaluation.sigma = ticket.phase, ticket.sigma
        self.ledger.add(evaluation)
        self.budget.told = index + 1
        return evaluation

    def legal(self, x: Floats) -> Floats | None:
        """Return the legal point that `x` is, or that it was before it was written down."""
        variables, region = self.variables, self.region
        if (legal := variables.accept(x)) is not None and region.holds(legal):
            return legal
        legal, errors = variables.legal(x), rounding_errors(x)
        if not region.holds(legal):
            legal = variables.decode(region.project(variables.encode(legal)))
            errors = errors + errors.max()
        most = np.full(x.size, np.inf)
        most[variables.ordered] = MOST_ROUNDING * variables.scale
        most[variables.log] *= abs(legal[variables.log])
        most = np.where(variables.step, MOST_OF_A_STEP * variables.step, most)
        return (
            legal
            if region.holds(legal) and (abs(legal - x) <= np.minimum(errors, most)).all()
            else None
        )

    def _pop_nearby(self, x: Floats) -> Handout | None:
        """Take out the pending point that `x` is a rounding of, if there is one."""
        if not self.pending:
            return None
        variables, asked = (
            self.variables,
            np.array([np.frombuffer(out.key) for out in self.pending]),
        )
        errors = np.minimum(
            rounding_errors(x, assumed=2), np.where(variables.step, variables.step / 2.01, np.inf)
        )
        errors[variables.ordered] += (
            SAME_POINT * variables.scale * np.where(variables.log, abs(x), 1.0)[variables.ordered]
        )
        gaps = (abs(asked - x) / (errors + 1e-300)).max(1)
        return self.pending.pop(asked[gaps.argmin()].tobytes()) if gaps.min() <= 1 else None

    def _replace_engine(
        self, seeking_entry: bool, limits: Limits, start: Evaluation | None
    ) -> None:
        self._seeking_entry = seeking_entry
        self._earlier_iterations = self.iterations
        u = None if start is None else self.variables.encode(start.x)
        if seeking_entry:
            options = replace(self.options, combine=None, objective_names=None)
            self.engine = Engine(self.region, options, self._rng, limits, self.budget, u, False)
        else:
            self.engine = self._kind(self.region, self.options, self._rng, limits, self.budget, u)
        for pending in self.pending:
            pending.tickets.clear()
