"""Between the user's points and the engine's: no point is outside, or needlessly repeated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from esmf._types import Flags, Floats
from esmf.asking.pending import Handout, Pending
from esmf.asking.placing import Standing, is_near, lead_from_outside, place_of, rounded_from
from esmf.asking.second_hand import SecondHand
from esmf.asking.translation import Translator
from esmf.campaign.engine import Engine
from esmf.campaign.verdict import Verdict
from esmf.data.budget import Budget
from esmf.data.estimate import Estimate
from esmf.data.ledger import ILLEGAL, Evaluation, Ledger, measure
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.run import Ticket
from esmf.front.engine import FrontEngine
from esmf.options import Options
from esmf.problem.constraints import Block, Declared
from esmf.problem.gradients import Gradients
from esmf.problem.region import Region
from esmf.problem.rows import ConstraintSet, Limits
from esmf.problem.sentinels import Sentinels
from esmf.problem.variables import Variables
from esmf.status import Status

# After this many proposals in a row that are known or outside, a small discrete space is walked
# through in order.
REPEATS_BEFORE_WALK = 30
# A discrete space is small if it has at most this many points.
LARGEST_WALK = 100_000
# After this many such proposals, any other space is sampled at random.
REPEATS_BEFORE_JUMP = 1000
# This many random points must all be known for a space to count as used up.
JUMPS = 100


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
        self._rng = rng
        self.constraints = ConstraintSet(blocks, options.eq_tols, options.constraint_names)
        self._view = Translator(variables, self.constraints, options)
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
        self.second_hand = SecondHand(variables)
        # The legal point nearest to a result outside that beats all others. It is tried first.
        self._lead: Floats | None = None
        self._earlier_iterations = 0
        # While a layer above chooses the points, the results go only into the ledger.
        self.is_paused = False
        self._legal_points = 0

    @property
    def options(self) -> Options:
        """The options, with any noise that a result's error has declared."""
        return self._view.options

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
    def owes_check(self) -> bool:
        """Whether a second-hand result is in doubt, and no call at its point is out yet."""
        suspect = self.second_hand.suspect
        return suspect is not None and not self.pending.at(suspect.key)

    @property
    def _seeking_entry(self) -> bool:
        return self._view.entry_rows is not None

    @property
    def _may_repeat(self) -> bool:
        context = self.engine.context
        return (
            self.options.noise_is_declared
            and self._space_size > 1
            and context.incumbent.point is not None
        )

    # Users' values may overflow the models. The engine checks for that, so numpy need not warn.
    @np.errstate(all="ignore")
    def hand_out(self, may_end: bool) -> Floats | None:
        """Return a point that is neither known nor pending, or None if there is none."""
        self.budget.spent = len(self.ledger.evaluations) - self.exempt + len(self.pending)
        if self.owes_check and (suspect := self.second_hand.suspect):
            self.pending.add(Handout(suspect.key, self.round, [], purpose=Purpose.CHECK))
            return suspect.x.copy()
        if (x := self._lead) is not None:
            self._lead = None
            self.pending.add(Handout(x.tobytes(), self.round, [], purpose=Purpose.START))
            return x
        for repeats in range(self._patience):
            stale = repeats >= REPEATS_BEFORE_WALK and not self._may_repeat
            if self._space_size == 1 or (stale and self._space_size <= LARGEST_WALK):
                return self._first_new(self._walk())
            ticket = self.engine.propose(may_end)
            if ticket is None:
                return None
            x = self.variables.decode(ticket.u)
            key, repeatable = x.tobytes(), self._may_repeat and ticket.purpose.may_repeat_a_point
            excess = self.region.excess(ticket.u) if self.options.unrelaxable == "barrier" else 0
            if excess or not self.region.holds(x):
                self.engine.observe(ticket, Point(ticket.u, None, excess=excess or math.ulp(0)))
            elif (known := self._known(key)) and not repeatable:
                self.engine.observe(ticket, self._view.point(known))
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
        standing: Standing,
        gradients: Gradients | None = None,
    ) -> Evaluation:
        """Record a result. `constr` holds the values of all rows."""
        if error is not None and not isinstance(self.options.noise, np.ndarray):
            self._declare_noise(error)
        key, is_legal = (x + 0.0).tobytes(), True
        if standing is Standing.ESTIMATE:
            runs_need_it = not self.engine.context.model.applies and np.isfinite(constr).all()
            standing = Standing.TO_BE_PLACED if runs_need_it else Standing.OUTSIDE
        is_as_asked = asked is None and standing is not Standing.OUTSIDE
        pending = self.pending.pop(key) if is_as_asked else None
        if pending is None:
            pending = (
                self._pop_nearby(x) if asked is None else self.pending.pop((asked + 0.0).tobytes())
            )
            if (place := place_of(x, standing, self.region, self.constraints)) is None:
                self._give_up(pending)
                evaluation = self._record(key, fun, vector, constr, math.inf, ILLEGAL, pending)
                evaluation.error = error
                self._teach(evaluation)
                return evaluation
            key, is_legal = place.tobytes(), bool((self.variables.legal(place) == place).all())
            constr = self.constraints.with_linear_rows_at(place, constr)
        violation, excess = measure(fun, constr, self.constraints.rows)
        if pending is not None:
            self.pending.count_result(pending)
            self.budget.width = max(self.options.batch_size, round(self.pending.width))
        # Rounding may bring a known point back. The models must not take it for a new one.
        same = None if self.options.noise_is_declared else self.ledger.by_key.get(key)
        self._legal_points += is_legal and key not in self.ledger.by_key
        first_valid = excess == 0 and not (self.ledger.best and self.ledger.best.valid)
        evaluation = self._record(key, fun, vector, constr, violation, excess, pending)
        evaluation.error = error
        if gradients is not None and evaluation.valid and (evaluation.x == x).all():
            self.ledger.keep_gradients(evaluation, gradients)
        if pending is not None and pending.key != key and asked is None:
            self._rounded[pending.key] = evaluation

        tickets: list[Ticket] = pending.tickets if pending else []
        rows, are_all_huge = self.constraints.rows, self._mark_sentinels(evaluation)
        evaluation.is_second_hand = standing is Standing.SECOND_HAND
        if self.is_paused:
            return evaluation
        if self._overrules(evaluation):
            self._start_anew()
            return evaluation
        if are_all_huge:
            self._replace_engine(None, evaluation)
            tickets = []
        elif first_valid and not self._seeking_entry:
            self.engine.set_outputs(rows.limits, self._view.declared_noise())
        elif first_valid:
            self._replace_engine(None, evaluation)
            earlier = self.ledger.evaluations[-100:-1]
            self.engine.remember_barred([self._view.plain_point(each) for each in earlier])
            tickets = []
        elif (entry_rows := self._view.rows_in_the_way(evaluation, self.ledger.best)) is not None:
            self._replace_engine(entry_rows, evaluation)
            tickets = []
        point = self._view.point(evaluation)
        if pending is None and not evaluation.is_second_hand:
            self.engine.look_for_noise(point)
        self.engine.note(point, tickets[0] if tickets else None)
        if tickets and same is not None and same.valid and same.fun == fun:
            point = self._view.point(same)
        for ticket in tickets or (None,):
            self.engine.observe(ticket, point)
        if not self.pending:
            self.engine.advance()
        return evaluation

    def _teach(self, evaluation: Evaluation) -> None:
        """Let the model of the box learn from a result that may not be the answer."""
        if is_near(evaluation.x, self.region) and (point := self._view.outside_point(evaluation)):
            self.engine.learn(point)

    def _overrules(self, evaluation: Evaluation) -> bool:
        """Hold a result against the second-hand ones. Return whether any of those gave way."""
        if self.options.noise_is_declared or not (wrong := self.second_hand.see(evaluation)):
            return False
        known = len(self.ledger.by_key)
        self.ledger.overrule(wrong)
        self._legal_points -= known - len(self.ledger.by_key)
        return True

    def _declare_noise(self, usual: Floats) -> None:
        """Go on as if this noise had been declared from the start."""
        count = usual.size if self.options.seeks_front else 1
        level = usual if count > 1 else np.sqrt(np.mean(usual**2))
        self._view.options = replace(self.options, noise=level)
        if not self._seeking_entry:
            self._start_anew()

    def _start_anew(self, withheld: int | None = None) -> None:
        """Put in a new engine, and tell it the results before the index `withheld`, or all."""
        known = self.ledger.evaluations[:withheld]
        legal = (each for each in known if not each.illegal)
        best = self.ledger.best
        if withheld is not None:
            best = min(legal, key=self.ledger.rank, default=None)
        self._replace_engine(None, None if best is None or best.illegal else best)
        self.show(known)

    @np.errstate(all="ignore")
    def show(self, evaluations: list[Evaluation]) -> None:
        """Tell the engine those of the recorded `evaluations` that still hold."""
        for evaluation in evaluations:
            if not evaluation.illegal:
                self.engine.note(point := self._view.point(evaluation), None)
                self.engine.observe(None, point)
            elif not evaluation.is_overruled:
                self._teach(evaluation)

    @np.errstate(all="ignore")
    def resume(self, options: Options, withheld: int | None = None) -> None:
        """End a pause, with a new engine. It is not yet told the results from `withheld` on."""
        self._view.options, self.is_paused = options, False
        self._start_anew(withheld)

    def point_of(self, evaluation: Evaluation) -> Point:
        """Return `evaluation` in the engine's terms."""
        return self._view.plain_point(evaluation)

    def end_warm_start(self) -> None:
        """Leave the results so far out of the budget, and follow up the best if it lies outside."""
        self.exempt = len(self.ledger.evaluations)
        lead = lead_from_outside(self.ledger.evaluations, self.region)
        self._lead = None if lead is None or lead.tobytes() in self.ledger.by_key else lead

    def hold(self, x: Floats, purpose: Purpose = Purpose.UNTRIED) -> None:
        """Count `x` as out, although the engine did not propose it."""
        self.pending.add(Handout(x.tobytes(), self.round, [], purpose=purpose))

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
        return self.engine.verdict(None if best is None else self._view.plain_point(best), reason)

    @np.errstate(all="ignore")
    def estimate(self) -> Estimate | None:
        """Return the recommendation under noise, once there is one."""
        return self.engine.context.advised_estimate()

    @np.errstate(all="ignore")
    def reaches(self, target: float) -> bool:
        """Whether the answer meets `target`."""
        best = self.ledger.best
        return best is not None and self.engine.reaches(self._view.plain_point(best), target)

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
            evaluation.attribute_to(pending.provenance)
        self.ledger.add(evaluation)
        self.budget.told = index + 1
        return evaluation

    def _pop_nearby(self, x: Floats) -> Handout | None:
        """Take out the pending point that `x` is a rounding of, if there is one."""
        if not self.pending:
            return None
        asked = np.array([np.frombuffer(out.key) for out in self.pending])
        found = rounded_from(x, asked, self.variables)
        return None if found is None else self.pending.pop(found.tobytes())

    def _replace_engine(self, entry_rows: Flags | None, start: Evaluation | None) -> None:
        """Begin again at `start`: on the whole problem, or on the `entry_rows` alone."""
        self._view.entry_rows, self._earlier_iterations = entry_rows, self.iterations
        u = None if start is None else self.variables.encode(start.x)
        limits, wrong = self.constraints.rows.limits, self.engine.context.wrong_gradients
        if entry_rows is None:
            self.engine = self._kind(self.region, self.options, self._rng, limits, self.budget, u)
            self.engine.set_outputs(limits, self._view.declared_noise())
            # An engine that seeks a way in has other outputs, but is given no gradient to doubt.
            self.engine.context.wrong_gradients.update(wrong)
        else:
            options = replace(self.options, combine=None, objective_names=None)
            limits = Limits(limits.lower[entry_rows], limits.upper[entry_rows])
            self.engine = Engine(self.region, options, self._rng, limits, self.budget, u, False)
        for pending in self.pending:
            pending.tickets.clear()
