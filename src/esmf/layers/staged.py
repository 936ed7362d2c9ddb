"""A search in stages: from related results, then the engine's own, then within tolerances.

To the driver it is one `Search`, so workers and checkpoints serve it unchanged. Every evaluation is
in its ledger, and none is made twice.
"""

import math
import time
import warnings
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.campaign.stopping import DONE
from esmf.campaign.verdict import Verdict
from esmf.data.budget import Budget
from esmf.data.ledger import Evaluation
from esmf.data.purpose import Purpose
from esmf.layers.plan import Batch
from esmf.layers.related import Opening, Trust
from esmf.layers.robust import RobustDesign
from esmf.layers.robust_result import add_tolerances
from esmf.layers.tolerances import Tolerances
from esmf.options import Options
from esmf.problem.arrays import spread_over
from esmf.problem.constraints import Block, Declared
from esmf.status import Status
from esmf.storage.warm_start import tell_given

# With tolerances, the nominal search gets this share of `maxfev` and of `maxtime`.
NOMINAL_SHARE = 0.4
# A nominal optimum is another one than the best from this many box widths away.
DISTINCT = 1e-3
#: What the message says of related results.
ON_RELATED = {
    Trust.NONE: "The related results did not fit this problem, so the search began without them.",
    Trust.NEAR: "The search began from the related results.",
    Trust.WHOLE: (
        "The search began from the related results, and took their word that no other optimum is "
        "better; give maxfev to look further."
    ),
}

Box = tuple[Floats | None, Floats, Floats]


def new_search(
    box: Box,
    blocks: list[Block],
    options: Options,
    generator: np.random.Generator,
    cheap: Sequence[Declared],
    budget: Budget | None,
    related: Any,
    x_tolerance: Any,
) -> Search:
    """Return a plain search, or one in stages if `related` or `x_tolerance` is given."""
    if related is None and x_tolerance is None:
        return Search(box, blocks, options, generator, cheap, budget)
    return StagedSearch(box, blocks, options, generator, cheap, budget, related, x_tolerance)


class StagedSearch(Search):
    """Follows a plan: a generator that yields batches, or None for the engine's turn."""

    def __init__(
        self,
        box: Box,
        blocks: list[Block],
        options: Options,
        generator: np.random.Generator,
        cheap: Sequence[Declared],
        budget: Budget | None,
        related: Any,
        x_tolerance: Any,
    ) -> None:
        super().__init__(box, blocks, options, generator, cheap, budget)
        self._rules = [*cheap, *(rule for block in blocks for rule in _unrelaxable(block))]
        self._planned = self.budget.planned
        self._trust: Trust | None = None
        self._tolerances = None if x_tolerance is None else self._read_tolerances(x_tolerance)
        self._opening = None if related is None else self._read_related(related, box, blocks, cheap)
        self._robust: RobustDesign | None = None
        self._nominal: Verdict | None = None
        self._plan, self._ending = self._stages(), None
        self._batch: Batch | None = []
        self._has_begun, self._batches = False, 0
        self._queue: deque[tuple[Floats, Purpose]] = deque()
        self._unshown: list[Evaluation] = []

    def _read_tolerances(self, given: Any) -> Tolerances | None:
        options, size = self.options, self.size
        if options.seeks_front:
            raise ValueError("x_tolerance is not for several objectives. Leave it out.")
        names = options.names or [f"variable {i}" for i in range(size)]
        whole = (
            spread_over(0 if options.integrality is None else options.integrality, size, "") != 0
        )
        tolerances = Tolerances(given, self.variables, whole, names)
        if not tolerances.varied.size:
            return None
        tolerances.robust_constraints(self._rules)  # It refuses what no deviation could keep.
        self.conditions.append([tolerances.amounts, tolerances.shares])
        if self._planned is not None:
            self.budget.planned = math.ceil(NOMINAL_SHARE * self._planned)
        return tolerances

    def _read_related(
        self, given: Any, box: Box, blocks: list[Block], cheap: Sequence[Declared]
    ) -> Opening | None:
        # Reading settles the sizes of blocks, which must be left to this problem's own values.
        copies = [replace(block) for block in blocks]
        reader = Search(box, copies, self.options, np.random.default_rng(0), cheap)
        reader._dispatcher.is_paused = True
        evaluations = [evaluation for _, evaluation in tell_given(reader, given, "related")]
        self.conditions.append([(each.x, each.told, each.constr) for each in evaluations])
        opening = Opening(self, evaluations, self._rules)
        if evaluations and not opening.has_results:
            warnings.warn("related holds no result with all its values.", stacklevel=5)
        return opening if opening.has_results else None

    def _stages(self) -> Generator[Batch | None, Any, Status]:
        dispatcher = self._dispatcher
        if self._opening is not None:
            dispatcher.is_paused, first = True, len(self.ledger.evaluations)
            self._trust = Trust.NEAR
            self._trust = trust = yield from self._opening.stage()
            is_known_well = trust is Trust.WHOLE
            options = replace(self.options, restarts=0) if is_known_well else self.options
            # The engine begins at its best known point, so it learns of misleading ones only later.
            dispatcher.resume(options, first if trust is Trust.NONE else None)
            if trust is not Trust.NONE:
                dispatcher.engine.assume_optimum_within(self._opening.reach)
            self._unshown = self.ledger.evaluations[first:] if trust is Trust.NONE else []
        reason: Status = yield None
        self._nominal = nominal = dispatcher.verdict(reason)
        can_go_on = nominal.feasible and reason not in (Status.UNBOUNDED, Status.OUTAGE)
        if self._tolerances is None or nominal.answer is None or not can_go_on:
            return reason
        dispatcher.is_paused = True
        self._robust = RobustDesign(self, self._tolerances, self._rules, self._planned)
        ends = [each.point for each in dispatcher.engine.optima.found if each.settled]
        others = [self.ledger.evaluations[end.index] for end in ends if not end.violation]
        best = self.ledger.evaluations[nominal.answer.index]
        others = [each for each in others if self.distance(each.x, best.x) > DISTINCT]
        return (yield from self._robust.stage([best, *sorted(others, key=lambda each: each.fun)]))

    def _advance(self) -> None:
        """Let the plan go on for as long as it needs no evaluation."""
        while self._ending is None and not (self._queue or self._dispatcher.pending):
            answer: Any = None
            if self._batch is None:
                if (answer := self._engines_reason()) is None:
                    return
            elif self._has_begun:
                answer = [self.ledger.by_key[x.tobytes()] for x, _ in self._batch]
            self._has_begun = True
            try:
                with np.errstate(all="ignore"):
                    self._batch = self._plan.send(answer)
            except StopIteration as end:
                self._ending = end.value
                return
            new = {x.tobytes(): (x, purpose) for x, purpose in self._batch or ()}
            self._queue += [new[key] for key in new if key not in self.ledger.by_key]
            self._batches += bool(self._queue)

    def _engines_reason(self) -> Status | None:
        """Return why the engine's turn is over, if it is and another stage follows."""
        if self._tolerances is None:
            return None
        # Until a design is feasible, the next stage would have nothing to begin from.
        best = self.ledger.best
        if best is not None and best.violation <= self.options.feasibility_tol:
            if self.nfev >= (self.budget.planned or math.inf):
                return Status.MAXFEV
            if time.time() - self.began >= NOMINAL_SHARE * (self.options.maxtime or math.inf):
                return Status.MAXTIME
        return super().reason()

    @property
    def iterations(self) -> int:
        """The iterations of the engine, and the batches of the other stages."""
        return super().iterations + self._batches

    def ask(self, count: int, may_end: bool = True) -> list[Floats]:
        """Start a round of up to `count` points. There are none while a stage awaits results."""
        self._advance()
        if self._batch is None and self._ending is None:
            if self._engines_reason() is not None:
                return []
            points = super().ask(count, may_end)
            self._dispatcher.show(self._unshown)
            self._unshown = []
            return points if points or self._engines_reason() is None else self.ask(count, may_end)
        self._dispatcher.round += 1
        points = []
        while self._queue and len(points) < count:
            x, purpose = self._queue.popleft()
            if x.tobytes() not in self.ledger.by_key:
                self._dispatcher.hold(x, purpose)
                points.append(x.copy())
        return points if points or self._ending or self._dispatcher.pending else self.ask(count)

    def cancel(self, x: Floats) -> None:
        """Stop waiting for `x`. A stage cannot do without it, so it will ask again."""
        if self._batch is not None and (provenance := self.provenance(x)):
            self._queue.append((x.copy(), provenance.purpose))
        super().cancel(x)

    def reason(self) -> Status | None:
        """Return why the search should stop, or None if it should go on."""
        if self._tolerances is None:
            return super().reason()
        self._advance()
        if self._ending is not None:
            return self._ending
        if self.nfev >= (self.options.maxfev or math.inf):
            return Status.MAXFEV
        is_late = time.time() - self.began >= (self.options.maxtime or math.inf)
        return Status.MAXTIME if is_late else None

    @property
    def best(self) -> Evaluation | None:
        """The best design so far. A deviation is none."""
        if self._robust is None or self._nominal is None or self._nominal.answer is None:
            return super().best
        candidate = self._robust.best
        return (
            candidate.check.design
            if candidate
            else self.ledger.evaluations[self._nominal.answer.index]
        )

    def result(self, reason: Status) -> OptimizeResult:
        """Return the full result of a search that stopped for `reason`."""
        dispatcher = self._dispatcher
        if dispatcher.is_paused and self._robust is None:
            dispatcher.resume(self.options)
        candidate = None if self._robust is None else self._robust.best
        if candidate is None:
            result = self._result_of(self._nominal or dispatcher.verdict(reason), reason)
        else:
            design = candidate.check.design
            is_feasible = design.violation <= self.options.feasibility_tol
            verdict = Verdict(dispatcher.point_of(design), reason, is_feasible)
            result = self._result_of(verdict, DONE)
        if self._tolerances is not None:
            add_tolerances(
                result, reason, self._tolerances, candidate, self.ledger, self.constraints.rows
            )
        if self._trust is not None:
            result["message"] += f" {ON_RELATED[self._trust]}"
        return result


def _unrelaxable(block: Block) -> list[Declared]:
    """Return the `keep_feasible` rows of a linear constraint, as a cheap one."""
    if block.matrix is None or not (kept := block.keep_feasible).any():
        return []
    limits = block.lower[kept], block.upper[kept], kept[kept]
    return [(Block(block.name, *limits, block.matrix[kept], int(kept.sum())), None)]
