"""One search as ask and tell: its points, its limits and its result."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.asking.dispatch import Dispatcher
from esmf.asking.placing import Standing, distance_outside, nearest_legal
from esmf.campaign.stopping import Tally, why_it_stops
from esmf.campaign.verdict import Verdict
from esmf.data.budget import Budget
from esmf.data.ledger import Evaluation, Provenance
from esmf.front.engine import FrontEngine
from esmf.models.interpolation import LARGEST_MODEL
from esmf.models.objective import FOR_A_VECTOR, Objective
from esmf.options import Options
from esmf.problem.arrays import real_array
from esmf.problem.constraints import Block, Declared
from esmf.problem.gradients import Gradients, read_told
from esmf.problem.rows import Rows
from esmf.problem.variables import Variables
from esmf.results.evidence import contradiction
from esmf.results.front import build_front_result, front_fields
from esmf.results.gradients import disagreement, gradient_fields
from esmf.results.history import (
    constraint_columns,
    constraint_values,
    largest_violation,
    variable_columns,
)
from esmf.results.result import build_result, filled
from esmf.status import Status


class MisfitError(ValueError):
    """Values that do not fit the problem. Nothing was recorded."""


class Search:
    """What every front end drives: `minimize_esmf` directly, the others through `Optimizer`.

    One that repeats a stored search is given the `budget` for which that one planned.
    """

    def __init__(
        self,
        box: tuple[Floats | None, Floats, Floats],
        blocks: list[Block],
        options: Options,
        generator: np.random.Generator,
        cheap: Sequence[Declared] = (),
        budget: Budget | None = None,
    ) -> None:
        self.size, self.objective = box[1].size, Objective(options)
        self.budget, variables = budget or Budget(options.maxfev), Variables(*box, options)
        self._dispatcher = Dispatcher(variables, blocks, options, generator, cheap, self.budget)
        self.ledger, self.constraints = self._dispatcher.ledger, self._dispatcher.constraints
        self.bounds, self.declared_blocks = box[1:], [*blocks, *(block for block, _ in cheap)]
        self.variables, self.region, self.rng = variables, self._dispatcher.region, generator
        #: Whatever else decides the result, for the digest of a stored one.
        self.conditions: list[Any] = []
        self._checked: Rows | None = None
        self._check(final=any(block.matrix is None for block in blocks))
        self.began = time.time()
        self._free_failures = 0

    @property
    def options(self) -> Options:
        """The options, with any noise that a result's error has declared."""
        return self._dispatcher.options

    @property
    def nfev(self) -> int:
        """The evaluations that count towards `maxfev`."""
        return len(self.ledger.evaluations) - self._dispatcher.exempt

    @property
    def iterations(self) -> int:
        """The iterations of all runs so far."""
        return self._dispatcher.iterations

    @property
    def pending(self) -> Floats:
        """The points that are out, shape (k, n), oldest first."""
        keys = bytearray().join(handout.key for handout in self._dispatcher.pending)
        return np.frombuffer(keys).reshape(-1, self.size)

    def times_pending(self, x: Floats) -> int:
        """Return how often `x` is out."""
        return len(self._dispatcher.pending.at(x.tobytes()))

    def provenance(self, x: Floats) -> Provenance | None:
        """Return who proposed `x`, if it is out."""
        return next((out.provenance for out in self._dispatcher.pending.at(x.tobytes())), None)

    def exempt_from_budget(self) -> None:
        """Leave the evaluations told so far out of every count."""
        self._dispatcher.end_warm_start()
        self._free_failures = self.ledger.failures

    def affordable(self, count: int) -> int:
        """Return how many of `count` new points `maxfev` allows, beside those that are out."""
        if self.options.maxfev is None:
            return count
        return max(0, min(count, self.options.maxfev - self.nfev - len(self._dispatcher.pending)))

    def ask(self, count: int, may_end: bool = True) -> list[Floats]:
        """Start a round of up to `count` points. With `may_end`, the search may stop first."""
        dispatcher = self._dispatcher
        may_end = may_end and dispatcher.engine.reason is None
        dispatcher.round += 1
        points: list[Floats] = []
        while len(points) < count and (x := dispatcher.hand_out(may_end)) is not None:
            points.append(x)
        return points

    def check_point(self, x: Any) -> Floats:
        """Return a point that the user gave, as an array of our own."""
        point = np.atleast_1d(real_array(x, "x"))
        if point.shape != (self.size,) or not np.isfinite(point).all():
            raise ValueError(
                f"x must be one finite point of shape ({self.size},), but it is {x!r:.80}. "
                "Give a batch one point at a time."
            )
        return point

    def check(self, x: Any, fun: Any) -> tuple[Floats, float | Floats]:
        """Return a point and its value that the user gave, in the form that `tell` takes."""
        point, value = self.check_point(x), real_array(fun, "The value of fun")
        if self.options.combine is not None:
            return point, value.ravel() if value.ndim else value.item()
        if value.size != 1:
            raise ValueError(f"fun must give one number, not shape {value.shape}. {FOR_A_VECTOR}")
        return point, value.item()

    def check_error(self, error: Any, told: float | Floats) -> Floats | None:
        """Return the standard error that the user gave for a value. NaN is as good as none."""
        errors = real_array(np.nan if error is None else error, "error").ravel()
        if np.isnan(errors).all() or not np.isfinite(told).all():
            return None
        if errors.size not in (1, np.size(told)) or not (np.isfinite(errors) & (errors > 0)).all():
            raise ValueError(
                f"error must be a positive number, or one for each entry of fun, not "
                f"{error!r:.60}. Leave it out where it is not known."
            )
        if self.options.noise is False:
            raise ValueError("error says that there is noise, but noise=False. Drop one of them.")
        return errors.copy()

    def tell(
        self,
        x: Floats,
        told: float | Floats,
        constr: Any,
        asked: Floats | None = None,
        error: Floats | None = None,
        standing: Standing = Standing.TO_BE_PLACED,
        gradients: Gradients | None = None,
    ) -> Evaluation:
        """Record the result at `x`. Values that do not fit raise `MisfitError`.

        Gradients that do not fit raise `GradientShapeError`, once the rest is recorded.
        """
        try:
            fun, vector = self.objective.read(told)
            rows = self.constraints.read(x, constr, failed=not np.isfinite(fun))
        except ValueError as misfit:
            raise MisfitError(*misfit.args) from None
        fit, wrong_shape = read_told(gradients, self.constraints.blocks, self.size)
        evaluation = self._dispatcher.take_in(x, fun, vector, rows, asked, error, standing, fit)
        self._check(final=evaluation.valid)
        if wrong_shape is not None and evaluation.valid:
            raise wrong_shape
        return evaluation

    def _check(self, final: bool) -> None:
        """Refuse options that do not fit the problem. It is `final` if no row can be added."""
        if self._checked is not self.constraints.rows:
            final &= self.constraints.sizes_known
            self._check_noise(final)
            self._check_names(final)
            self._checked = self.constraints.rows if final else None

    def _check_names(self, final: bool) -> None:
        names, given = self.options.names, self.options.constraint_names
        rows, blocks = self.constraints.rows, self.constraints.blocks
        if names and len(names) != self.size:
            raise ValueError(
                f"names has {len(names)} names; give one for each of the {self.size} variables."
            )
        if given and final and len(given) not in (len(blocks), len(rows.names)):
            raise ValueError(
                f"constraint_names has {len(given)} names; give one for each of the {len(blocks)} "
                f"constraints, or one for each of their {len(rows.names)} rows."
            )
        if names or given or rows.named.any() or self.options.objective_names:
            labels = constraint_columns(rows) if final or not given else list(given)
            labels += self.options.objective_names or ()
            label, count = Counter(variable_columns(self.size, names) + labels).most_common(1)[0]
            if count > 1:
                raise ValueError(f"The names that were given use {label!r} twice; change one.")

    def _check_noise(self, final: bool) -> None:
        if not self.options.noise_is_declared:
            return
        if self._dispatcher.region.size > LARGEST_MODEL:
            raise ValueError(
                f"noise is handled for up to {LARGEST_MODEL} free variables and category choices. "
                "Pin some variables, or leave noise out."
            )
        given, rows = np.size(self.options.noise), len(self.constraints.rows.names)
        if self.options.seeks_front:
            if given not in (1, self.objective.size or given):
                raise ValueError(
                    f"noise has {given} standard deviations; give one, or one for each objective."
                )
        elif final and given not in (1, 1 + rows):
            raise ValueError(
                f"noise has {given} standard deviations; give one for fun, or that and one for "
                f"each of the {rows} constraint rows."
            )

    def distance_outside(self, x: Floats) -> float:
        """Return how far `x` is from a point that could be proposed, in box widths."""
        return distance_outside(x, self._dispatcher.region)

    def nearest_legal(self, x: Floats) -> Floats | None:
        """Return `x` if it could be proposed; or else a near point that could, if one is found."""
        legal = self.variables.legal(x)
        if not self.region.holds(legal):
            legal = self.variables.decode(nearest_legal(x, self.region))
        return legal if self.region.holds(legal) else None

    def distance(self, x: Floats, other: Floats) -> float:
        """Return the largest difference between two points in any variable, in box widths."""
        return float(abs(self.variables.encode(x) - self.variables.encode(other)).max(initial=0.0))

    @property
    def contradiction(self) -> str | None:
        """The warning that the search's own calls disagree with its warm start, if they do."""
        pair = self._dispatcher.second_hand.contradiction
        return pair and contradiction(*pair)

    @property
    def wrong_gradients(self) -> frozenset[int]:
        """The engine's outputs whose gradients have disagreed with their values."""
        return frozenset(self._dispatcher.engine.context.wrong_gradients)

    def look_around(self) -> None:
        """Let the model of the box lead, for a search that will not live to see its own results."""
        self._dispatcher.engine.assume_multimodal()

    def cancel(self, x: Floats) -> None:
        """Stop waiting for `x`."""
        self._dispatcher.withdraw(x)

    def hold(self, x: Floats) -> None:
        """Count `x` as out, although this search did not propose it."""
        self._dispatcher.hold(x)

    def reason(self) -> Status | None:
        """Return why the search should stop, or None if it should go on."""
        dispatcher, best, target = self._dispatcher, self.ledger.best, self.options.f_target
        tally = Tally(
            self.options,
            nfev=self.nfev,
            nit=dispatcher.iterations,
            seconds=time.time() - self.began,
            has_results=best is not None,
            reaches_target=target is not None and dispatcher.reaches(target),
            data_have_gaps=best is not None and not best.valid and bool(self.objective.gaps),
            space_is_used_up=dispatcher.exhausted,
            # A result of the warm start that is in doubt must be checked before the search ends.
            ending=None if dispatcher.owes_check else dispatcher.engine.reason,
        )
        return why_it_stops(tally)

    @property
    def best(self) -> Evaluation | None:
        """The best evaluation so far; under noise, the recommended one with its estimates."""
        best = self.ledger.best
        estimate = self._dispatcher.estimate() if best and best.valid else None
        return best if estimate is None else self.ledger.estimated(estimate.point)

    @property
    def front(self) -> list[Evaluation]:
        """With several objectives, the members of the front in the order of the first."""
        engine = self._dispatcher.engine
        members = engine.front.members if isinstance(engine, FrontEngine) else []
        members, errors = sorted(members, key=lambda point: point.fun), self._front_errors
        if not errors:
            return [self.ledger.evaluations[point.index] for point in members]
        return [replace(self.ledger.estimated(p), error=errors[p.index]) for p in members]

    @property
    def _front_errors(self) -> dict[int, Floats]:
        engine = self._dispatcher.engine
        return engine.errors if isinstance(engine, FrontEngine) else {}

    def glance(self) -> OptimizeResult:
        """Return the best point or the front so far, without going through the history."""
        best, rows = self.best, self.constraints.rows
        if self.options.seeks_front:
            fields = front_fields(self.front, rows, self.size, self.objective.size or 0)
            return filled(OptimizeResult(), **fields, nfev=self.nfev, nit=self.iterations)
        assert best is not None
        constr = constraint_values(best, rows)
        return filled(
            OptimizeResult(),
            x=best.x.copy(),
            fun=best.fun,
            maxcv=float(largest_violation(constr, rows)),
            constr=rows.split(constr),
            nfev=self.nfev,
            nit=self._dispatcher.iterations,
        )

    def result(self, reason: Status) -> OptimizeResult:
        """Return the full result of a search that stopped for `reason`."""
        return self._result_of(self._dispatcher.verdict(reason), reason)

    def _result_of(self, verdict: Verdict, reason: Status) -> OptimizeResult:
        dispatcher, ledger, rows = self._dispatcher, self.ledger, self.constraints.rows
        options = self.options
        if options.seeks_front:
            count, variables = self.objective.size or 0, dispatcher.variables
            result = build_front_result(
                verdict, self.front, ledger, rows, variables, options, count
            )
        else:
            context, optima = dispatcher.engine.context, dispatcher.engine.optima.found
            result = build_result(verdict, reason, ledger, rows, context, optima, options)
            result.update(gradient_fields(verdict, ledger, self.wrong_gradients))
        if (gaps := self.objective.gaps) and verdict.status is Status.ALL_FAILED:
            result["message"] = gaps
        if self.contradiction:
            result["message"] += f" {self.contradiction}"
        if self.wrong_gradients:
            result["message"] += f" {disagreement(self.wrong_gradients, rows)}"
        failures = self.ledger.failures - self._free_failures
        result.update(nfev=self.nfev, nfail=failures, nit=self.iterations)
        return result


def restore_generator(state: Any) -> np.random.Generator:
    """Return a generator in the `state` that a file recorded."""
    bits = np.random.PCG64(0)
    bits.state = state
    return np.random.Generator(bits)
