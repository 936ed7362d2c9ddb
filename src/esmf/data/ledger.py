"""The record of every evaluation, in the user's units."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.problem.gradients import Gradients, gathered
from esmf.problem.rows import Rows

# The excess of a told point that has not failed, but may not be the answer.
ILLEGAL = float(np.finfo(np.float64).max)
# The latest Jacobians of the constraints are kept, up to this many bytes. They are needed again
# only when a run comes back to a known point, and that is mostly a recent one.
JACOBIAN_BYTES = 32 * 2**20


class Provenance(NamedTuple):
    """In which round a point was proposed, by which run, why, and at which step size."""

    round: int
    run: int = -1
    purpose: Purpose = Purpose.GIVEN
    sigma: float = math.nan


@dataclass(slots=True, eq=False)
class Evaluation:
    """One evaluated point.

    Attributes
    ----------
    key : bytes
        The bytes of x. They are the only copy, since a long search holds many.
    constr : ndarray
        The values of all constraint rows, NaN where there is none.
    rows : Rows
        The layout of `constr`. Early failures may precede the final one.
    violation : float
        The ℓ1 violation with equalities relaxed; infinite if the point failed or was barred.
    excess : float
        The violation of the unrelaxable set; infinite if the point failed.
    vector : ndarray or None
        What `fun` combines; or the several objectives, of which it is the first.
    error : ndarray or None
        The standard error of `told`, if the user gave one.
    huge : bool
        It holds a huge value that stands for an error, so the search takes it for a failure.
    is_second_hand : bool
        It came with a warm start, and esmf did not measure it.
    is_overruled : bool
        It is second-hand, and esmf's own calls have shown that its source is not to be trusted.
    gradients : Gradients or None
        Those that the user gave, if it is valid. An old one may have lost the constraints'.
    """

    index: int
    key: bytes
    fun: float
    constr: Floats
    rows: Rows
    violation: float
    excess: float
    round: int
    run: int = -1
    purpose: Purpose = Purpose.GIVEN
    sigma: float = math.nan
    vector: Floats | None = None
    error: Floats | None = None
    huge: bool = False
    is_second_hand: bool = False
    is_overruled: bool = False
    gradients: Gradients | None = None

    def attribute_to(self, by: Provenance) -> None:
        """Say who proposed the point."""
        self.round, self.run, self.purpose, self.sigma = by

    @property
    def x(self) -> Floats:
        """The point, read-only."""
        return np.frombuffer(self.key)

    @property
    def told(self) -> float | Floats:
        """What the user's objective gave."""
        return self.fun if self.vector is None else self.vector

    @property
    def illegal(self) -> bool:
        """Whether the point was told, but is not one that the search could ever return."""
        return self.excess == ILLEGAL

    @property
    def valid(self) -> bool:
        """Whether the point is inside the unrelaxable set and all its values are finite."""
        return self.excess == 0


def measure(fun: float, constr: Floats, rows: Rows) -> tuple[float, float]:
    """Return the `violation` and the `excess` of an evaluation."""
    if not rows.watched.size:
        return (0.0, 0.0) if math.isfinite(fun) else (math.inf, math.inf)
    signed = rows.signed(constr)
    # Any value that is not finite makes this sum so too.
    total = sum(rows.limits.violations(signed).tolist())
    if math.isfinite(total + fun) and not (total and rows.has_bars):
        return total, 0.0
    finite = np.isfinite(signed)
    violations = rows.limits.violations(np.where(finite, signed, 0.0))
    if rows.has_bars and finite[rows.bars].all() and (excess := violations[rows.bars].sum()) > 0:
        return math.inf, float(excess)
    if finite.all() and math.isfinite(fun):
        return total, 0.0
    return math.inf, math.inf


def _jacobian_bytes(gradients: Gradients) -> int:
    return sum(item.nbytes for item in gradients.constr_jac or () if item is not None)


class Ledger:
    """All evaluations in the order told, and the best of them."""

    def __init__(self, feasibility_tol: float) -> None:
        self.evaluations: list[Evaluation] = []
        self.by_key: dict[bytes, Evaluation] = {}
        self.best: Evaluation | None = None
        self._best_rank = math.inf, math.inf
        self.failures = 0
        self.feasibility_tol = feasibility_tol
        self._with_jacobians: deque[Evaluation] = deque()
        self._jacobian_bytes = 0

    def add(self, evaluation: Evaluation) -> None:
        """Record `evaluation`."""
        self.evaluations.append(evaluation)
        self.failures += evaluation.excess == math.inf
        if evaluation.valid or evaluation.key not in self.by_key:
            self.by_key[evaluation.key] = evaluation
        if (rank := self.rank(evaluation)) < self._best_rank or self.best is None:
            self.best, self._best_rank = evaluation, rank

    def keep_gradients(self, evaluation: Evaluation, gradients: Gradients) -> None:
        """Give the latest evaluation its gradients, and forget the oldest Jacobians to make room.

        The best evaluation keeps its own. So does every gradient of the objective, which is no
        larger than its point, and may be that of the answer.
        """
        evaluation.gradients, kept = gradients, self._with_jacobians
        if gradients.constr_jac is None:
            return
        kept.append(evaluation)
        self._jacobian_bytes += _jacobian_bytes(gradients)
        while self._jacobian_bytes > JACOBIAN_BYTES and len(kept) > 2:
            oldest = kept[1] if kept[0] is self.best else kept[0]
            kept.remove(oldest)
            assert oldest.gradients is not None
            self._jacobian_bytes -= _jacobian_bytes(oldest.gradients)
            oldest.gradients = gathered(oldest.gradients.jac)

    def overrule(self, evaluations: list[Evaluation]) -> None:
        """Keep these from being the answer, and let their points be evaluated."""
        for each in evaluations:
            each.violation, each.excess, each.is_overruled = math.inf, ILLEGAL, True
        kept = [each for each in self.evaluations if not each.is_overruled]
        self.by_key = {each.key: each for each in sorted(kept, key=lambda each: each.valid)}
        self.best = min(self.evaluations, key=self.rank)
        self._best_rank = self.rank(self.best)

    def estimated(self, point: Point) -> Evaluation:
        """Return the evaluation behind `point`, with the point's values in place of its own."""
        told = self.evaluations[point.index]
        assert point.values is not None
        constr = told.constr.copy()
        constr[told.rows.watched] += point.values[1:] - told.rows.signed(told.constr)
        return replace(
            told, fun=point.fun, constr=constr, violation=point.violation, vector=point.vector
        )

    def rank(self, evaluation: Evaluation) -> tuple[float, float]:
        """Return a sort key: strictly feasible, then within tolerance, then by violation."""
        if not evaluation.valid:
            return math.inf, evaluation.excess
        if 0 < evaluation.violation <= self.feasibility_tol:
            return self.feasibility_tol, evaluation.fun
        return evaluation.violation, evaluation.fun
