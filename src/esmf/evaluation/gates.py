"""The nonlinear keep_feasible rows, which a point must pass before anything else is called."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from esmf._types import Flags, Floats
from esmf.evaluation.reply import Reply
from esmf.problem.rows import ConstraintSet
from esmf.problem.sentinels import SMALLEST_UNROUND, Sentinels


@dataclass(frozen=True)
class Gate:
    """The limits of one constraint's rows, with equalities relaxed as the ledger relaxes them."""

    guarded: Flags
    target: Floats
    lower: Floats
    upper: Floats

    def admits(self, values: Floats) -> bool:
        """Whether every keep_feasible row is finite and within its limits."""
        if self.guarded.size not in (1, values.size):
            return False
        signed = values - self.target
        inside = np.isfinite(signed) & (self.lower <= signed) & (signed <= self.upper)
        return bool((inside | ~self.guarded).all())


#: Gates by their constraint's place among the nonlinear ones.
Gates = dict[int, Gate]


def failure_test(evaluations: list[tuple[Floats, Reply]], gates: Gates) -> Callable[[Reply], bool]:
    """Return a test of whether a reply among `evaluations` has failed, or holds a sentinel."""

    def outputs(reply: Reply) -> Floats:
        items = [item for item in reply.constr or () if item is not None]
        sizes: Floats = np.abs(np.hstack([reply.fun, *items]))
        return sizes

    worked = [reply for _, reply in evaluations if np.isfinite(outputs(reply)).all()]
    worked.sort(key=lambda reply: outputs(reply).max())
    sentinels, size = Sentinels(), outputs(worked[0]).size if worked else 0
    huge = {id(r) for r in worked if outputs(r).size == size and sentinels.holds_one(outputs(r))}
    # With nothing ordinary to compare it with, a vast objective that never varies is one too.
    if worked and np.ptp(funs := [np.max(np.abs(reply.fun)) for reply in worked]) == 0:
        huge |= set(map(id, worked)) if funs[0] >= SMALLEST_UNROUND else set()
    return lambda reply: id(reply) in huge or _has_failed(reply, gates)


def _has_failed(reply: Reply, gates: Gates) -> bool:
    """Whether `reply` lacks a value, though no gate barred its point."""
    items = dict(enumerate(reply.constr or ()))
    known = {k: item for k, item in items.items() if item is not None and np.isfinite(item).all()}
    if gates.keys() <= known.keys() and not all(g.admits(known[k]) for k, g in gates.items()):
        return False
    return len(known) < len(items) or not np.isfinite(reply.fun).all()


def build_gates(constraints: ConstraintSet) -> Gates:
    """Return the gates for the constraint sizes that are known so far."""
    rows = constraints.rows
    target = np.where(rows.exact.lower == rows.exact.upper, rows.exact.lower, 0.0)
    lower, upper = np.full(target.size, -np.inf), np.full(target.size, np.inf)
    lower[rows.watched], upper[rows.watched] = rows.limits.lower, rows.limits.upper
    columns = zip(constraints.blocks, *map(rows.split, (target, lower, upper)), strict=True)
    nonlinear = [(block, limits) for block, *limits in columns if block.matrix is None]
    return {
        place: Gate(block.keep_feasible, *limits)
        for place, (block, limits) in enumerate(nonlinear)
        if block.keep_feasible.any()
    }
