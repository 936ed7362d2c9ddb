"""Constraints, from every form that scipy takes to blocks of rows with limits."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from esmf._types import Flags, Floats
from esmf.problem.arrays import check_limits, real_array

# The models keep a few hundred values of each row, so this many take some gigabytes.
MAX_ROWS = 1_000_000


def check_row_count(count: int, name: str) -> None:
    """Refuse more rows than memory is likely to hold."""
    if count > MAX_ROWS:
        raise ValueError(
            f"{name} has {count:,} rows; the limit is {MAX_ROWS:,} in all. Return the worst of "
            "each group of rows in their place."
        )


@dataclass
class Block:
    """One of the user's constraint objects, less its function: lower ≤ values ≤ upper.

    The limits have shape (1,) until `size` is known, which for a nonlinear constraint with
    scalar limits takes an evaluation. Its `label` is a name that the user gave it.
    """

    name: str
    lower: Floats
    upper: Floats
    keep_feasible: Flags
    matrix: Floats | None = None
    size: int | None = None
    label: str | None = None

    def numbers(self, output: Any, name: str) -> Floats:
        """Return a function's `output` as an array. False is outside limits that 0 and 1 meet."""
        values = real_array(output, name)
        if not ((self.lower == 0) & (self.upper >= 1)).all():
            return values
        items = output if isinstance(output, list | tuple) and values.ndim == 1 else [output]
        truths = [np.asarray(item).dtype == bool for item in items]
        return np.where(truths if items is output else truths[0], 2 * values - 1, values)

    def settle_size(self, size: int) -> None:
        """Fix the number of rows, or check it against the number fixed earlier."""
        check_row_count(size, self.name)
        if self.size is None:
            self.size = size
            self.lower, self.upper = np.resize(self.lower, size), np.resize(self.upper, size)
            self.keep_feasible = np.resize(self.keep_feasible, size)
        elif size != self.size:
            raise ValueError(
                f"{self.name} gave {size} values where its limits or its earlier calls have "
                f"{self.size}. Its length must never change; return NaN in a row that fails."
            )


@dataclass(frozen=True)
class ConstraintFunction:
    """A nonlinear constraint's function with its own arguments; `fun` may be None.

    `jac` is whatever the user gave for its derivatives.
    """

    fun: Callable[..., Any] | None
    args: tuple[Any, ...] = ()
    jac: Any = None

    def __call__(self, x: Floats) -> Any:
        """Return its output on a copy of `x`."""
        assert self.fun is not None
        if (output := self.fun(x.copy(), *self.args)) is None:
            raise TypeError(
                "cheap_constraints: a function returned None. Add its return statement."
            )
        return output


#: One constraint of the user's. A linear one has no function.
Declared = tuple[Block, ConstraintFunction | None]


def read_constraints(constraints: Any, n: int, argument: str = "constraints") -> list[Declared]:
    """Return a block for each constraint object, with its function unless it is linear."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    return [_read_one(item, n, f"{argument}[{i}]") for i, item in enumerate(constraints)]


def read_cheap_constraints(constraints: Any, n: int) -> list[Declared]:
    """Return a block and a function for each of `cheap_constraints`. No function may be missing."""
    declared = read_constraints(constraints, n, "cheap_constraints")
    for block, function in declared:
        if function is not None and function.fun is None:
            raise ValueError(
                f"{block.name} has no function. Give it one, or if its values come from the "
                "simulation, move it to constraints."
            )
    return declared


def _read_one(item: Any, n: int, name: str) -> Declared:
    if isinstance(item, LinearConstraint):
        return _linear_block(item.A, item, n, name), None
    if isinstance(item, Bounds):
        return _linear_block(np.eye(n), item, n, name), None
    if isinstance(item, NonlinearConstraint):
        block = _block(name, item.lb, item.ub, item.keep_feasible)
        function = ConstraintFunction(item.fun, jac=item.jac)
    elif isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq") or item.get("fun") is None:
            raise ValueError(
                f"{name} needs a 'fun', and a 'type' of 'eq' (fun = 0) or 'ineq' (fun >= 0); "
                f"got type {item.get('type')!r} and keys {list(item)}."
            )
        block = _block(name, 0.0, 0.0 if kind == "eq" else np.inf, False)
        block.label = item.get("name")
        if not isinstance(block.label, str | None):
            raise TypeError(f"The 'name' of {name} must be a string, not {block.label!r:.60}.")
        args = item.get("args", ())
        args = tuple(args) if np.iterable(args) else (args,)
        function = ConstraintFunction(item["fun"], args, item.get("jac"))
    else:
        raise TypeError(
            f"{name} is {item!r:.60}; use a LinearConstraint, a dict, or "
            "NonlinearConstraint(fun, lb, ub)."
        )
    if function.fun is not None and not callable(function.fun):
        raise TypeError(f"The fun of {name} must be callable, not {function.fun!r:.60}.")
    return block, function


def _block(name: str, lb: Any, ub: Any, keep_feasible: Any) -> Block:
    parts = [
        real_array(lb, f"The lb of {name} (use -inf for no limit)").ravel(),
        real_array(ub, f"The ub of {name} (use inf for no limit)").ravel(),
        real_array(keep_feasible, f"The keep_feasible of {name}").ravel(),
    ]
    try:
        lower, upper, keep = (part.copy() for part in np.broadcast_arrays(*parts))
    except ValueError:
        raise ValueError(
            f"The lb, ub and keep_feasible of {name} have lengths {[p.size for p in parts]}; "
            "give each one value, or one value a row."
        ) from None
    check_row_count(lower.size, name)
    check_limits(lower, upper, name)
    return Block(name, lower, upper, keep != 0, size=None if lower.size == 1 else lower.size)


def _linear_block(matrix: Any, limits: LinearConstraint | Bounds, n: int, name: str) -> Block:
    check_row_count(np.shape(matrix)[0], name)
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    block = _block(name, limits.lb, limits.ub, limits.keep_feasible)
    block.matrix = np.atleast_2d(real_array(dense, f"The matrix of {name}"))
    if block.matrix.shape[1:] != (n,) or block.size not in (None, len(block.matrix)):
        raise ValueError(
            f"{name} has a matrix of shape {block.matrix.shape} and {block.lower.size} limits; "
            f"it needs one column a variable ({n}) and one limit a row."
        )
    if not np.isfinite(block.matrix).all():
        raise ValueError(f"The matrix of {name} holds NaN or infinity; give finite entries.")
    block.settle_size(len(block.matrix))
    return block
