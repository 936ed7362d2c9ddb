"""All constraint rows as one table, and the violation of a point.

One of the user's constraint objects, a *block*, may have several scalar components. Each component
is a *row*, with a value and two limits. The engine sees the *signed* rows: those that it must
watch, with each equality's target subtracted. In `models/` and `strategy/` each is simply a
constraint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.problem.arrays import real_array
from esmf.problem.constraints import Block, check_row_count

#: The name of values that come with the objective although no constraint was declared.
UNDECLARED = "constr"


@dataclass(frozen=True)
class Limits:
    """Two-sided limits on the signed rows that the engine sees."""

    lower: Floats
    upper: Floats

    @cached_property
    def room(self) -> Floats:
        """The distance between each row's limits."""
        return self.upper - self.lower

    def violations(self, rows: Floats) -> Floats:
        """Return how far each row lies outside its limits, for one point or many."""
        return np.maximum(np.maximum(self.lower - rows, rows - self.upper), 0.0)


class Rows:
    """The rows of blocks whose sizes are known, laid end to end.

    An equality c = t becomes -eq_tol ≤ c - t ≤ eq_tol. That is |c - t| - eq_tol ≤ 0, but it
    keeps the sign, which the models need.

    `names` are the user's, for each block or for each row.

    Attributes
    ----------
    named : ndarray of bool
        Which rows have a name of the user's.
    ends : ndarray of int
        The index after each block's last row.
    exact : Limits
        The limits of all rows, as the user gave them.
    watched : ndarray of int
        The indices of the rows that the engine sees.
    limits : Limits
        The limits of the watched rows, with equalities relaxed.
    bars : ndarray of bool
        Which watched rows are keep_feasible, so that a violation bars the point.
    """

    def __init__(
        self, blocks: Sequence[Block], eq_tol: Floats, names: Sequence[str] | None = None
    ) -> None:
        sizes = [block.lower.size for block in blocks]
        check_row_count(sum(sizes), "constraints")
        by_block = names if names and len(names) == len(blocks) else [b.label for b in blocks]
        self.names = [
            (label or block.name) + ("" if size == 1 else f"[{row}]")
            for block, label, size in zip(blocks, by_block, sizes, strict=True)
            for row in range(size)
        ]
        self.named: Flags = np.repeat([bool(label) for label in by_block], sizes).astype(bool)
        if names and len(names) == len(self.names):
            self.names, self.named = list(names), np.ones(len(names), dtype=bool)
        self.ends = np.cumsum(sizes, dtype=np.intp)
        self.exact = Limits(_join([b.lower for b in blocks]), _join([b.upper for b in blocks]))
        equal = self.exact.lower == self.exact.upper
        slack = _tolerance_of_rows(eq_tol, equal)
        self._target = np.where(equal, self.exact.lower, 0.0)
        lower = np.where(equal, -slack, self.exact.lower)
        upper = np.where(equal, slack, self.exact.upper)

        keep = _join([block.keep_feasible for block in blocks]) != 0
        linear = np.repeat([block.matrix is not None for block in blocks], sizes).astype(bool)
        # Unrelaxable linear rows hold by construction, so the engine need not watch them.
        watched = (np.isfinite(lower) | np.isfinite(upper)) & ~(keep & linear)
        self.watched: Indices = np.flatnonzero(watched)
        self.limits = Limits(lower[watched], upper[watched])
        self.bars: Flags = keep[watched]
        self.has_bars = bool(self.bars.any())
        self._as_given = bool(watched.all()) and not self._target.any()

    def signed(self, values: Floats) -> Floats:
        """Return the rows that the engine sees, from the values of all rows."""
        return values if self._as_given else (values - self._target)[self.watched]

    def split(self, values: Floats) -> list[Floats]:
        """Return one array for each block."""
        return [part.copy() for part in np.split(values, self.ends)[:-1]]


class ConstraintSet:
    """The user's constraints as plain data. It learns their sizes from the values it reads."""

    def __init__(
        self, blocks: list[Block], eq_tol: Floats, names: Sequence[str] | None = None
    ) -> None:
        self.blocks, self._names = blocks, names
        self._eq_tol = eq_tol
        self._nonlinear = [block for block in blocks if block.matrix is None]
        self._may_add_block = not self._nonlinear
        self._rows: Rows | None = None
        if blocks and self.sizes_known and not self._may_add_block:
            self._rows = Rows(blocks, eq_tol, names)

    @property
    def sizes_known(self) -> bool:
        """Whether every block has shown its size."""
        return all(block.size is not None for block in self.blocks)

    @property
    def rows(self) -> Rows:
        """The table of rows. A block of unknown size counts as one row for now."""
        if self._rows is None:
            # Tolerances by row cannot be laid out before the sizes are known.
            eq_tol = self._eq_tol if self.sizes_known else self._eq_tol.min(keepdims=True)
            self._rows = Rows(self.blocks, eq_tol, self._names)
        return self._rows

    def read(self, x: Floats, constr: Any, failed: bool) -> Floats:
        """Return the values of all rows at `x`, NaN where the user gave none.

        `constr` holds the nonlinear constraints' values: one item a constraint, None for one
        that was not evaluated. With a single such constraint its values may stand alone.
        """
        if constr is not None and self._may_add_block:
            self._add_block_for_undeclared_values(constr)
        if not failed:
            self._may_add_block = False
        given = iter(self._items(constr, failed))
        parts = [
            self._values_of(block, next(given)) if block.matrix is None else block.matrix @ x
            for block in self.blocks
        ]
        return parts[0] if len(parts) == 1 else _join(parts)

    def with_linear_rows_at(self, x: Floats, values: Floats) -> Floats:
        """Return the `values` of all rows, with the linear ones worked out anew at `x`."""
        parts = zip(self.blocks, self.rows.split(values), strict=True)
        return _join([part if block.matrix is None else block.matrix @ x for block, part in parts])

    def _add_block_for_undeclared_values(self, constr: Any) -> None:
        if real_array(constr, "constr").size:
            block = Block(UNDECLARED, np.array([-np.inf]), np.zeros(1), np.zeros(1, dtype=bool))
            self.blocks.append(block)
            self._nonlinear.append(block)
            self._may_add_block, self._rows = False, None

    def _items(self, constr: Any, failed: bool) -> Sequence[Any]:
        count = len(self._nonlinear)
        if constr is None and (failed or not count):
            return [None] * count
        if constr is not None and count == 1:
            wrapped = isinstance(constr, list | tuple) and len(constr) == 1
            return constr if wrapped else [constr]
        if np.iterable(constr) and len(items := list(constr)) == count:
            return items
        if not count:
            raise ValueError(
                "This result has constraint values, but earlier ones, such as those of a "
                "warm_start, had none. Give them with every result, or with none."
            )
        raise ValueError(
            f"constr must hold one item for each nonlinear constraint ({count}) at every "
            f"point that did not fail; got {constr!r:.80}."
        )

    def _values_of(self, block: Block, item: Any) -> Floats:
        if item is not None:
            values = block.numbers(item, f"The value of {block.name}").ravel()
            # A lone NaN or infinity says that the whole constraint failed, whatever its length.
            if values.size != 1 or math.isfinite(values[0]):
                if block.size is None:
                    self._rows = None
                block.settle_size(values.size)
                return values
        return np.full(block.lower.size, np.nan)


def _join(parts: Sequence[Floats | Flags]) -> Floats:
    return np.concatenate(parts, dtype=np.float64) if parts else np.empty(0)


def _tolerance_of_rows(eq_tol: Floats, equal: Flags) -> Floats:
    slack = np.zeros(equal.size)
    if eq_tol.size in (1, equal.sum()):
        slack[equal] = eq_tol
    elif eq_tol.size == equal.size:
        slack[equal] = eq_tol[equal]
    else:
        raise ValueError(
            f"eq_tol has {eq_tol.size} values; give one, or one for each equality "
            f"({equal.sum()}), or one for each constraint row ({equal.size})."
        )
    return slack
