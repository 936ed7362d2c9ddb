"""The derivatives that a user gives, from every form that scipy takes to checked arrays."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.problem.arrays import real_array
from esmf.problem.constraints import Block


class Gradients(NamedTuple):
    """The derivatives at one point, by the user's variables. Any part may be None.

    Attributes
    ----------
    jac : ndarray, shape (n,), or None
        The objective's.
    constr_jac : list or None
        One item for each nonlinear constraint, of shape (rows, n).
    """

    jac: Floats | None = None
    constr_jac: list[Floats | None] | None = None


class GradientShapeError(ValueError):
    """A gradient does not fit the problem. The values at its point do, and are kept."""


def gathered(jac: Floats | None, constr_jac: Sequence[Floats | None] = ()) -> Gradients | None:
    """Return these derivatives as one, or None if there is none among them."""
    items = list(constr_jac) if any(item is not None for item in constr_jac) else None
    return None if jac is None and items is None else Gradients(jac, items)


def read_gradient(given: Any, n: int, name: str) -> Floats:
    """Return the objective's gradient as an array of shape (n,)."""
    array = _dense(given, n, name)
    if not _is_unknown(array) and not _is_vector(array, n):
        raise GradientShapeError(
            f"{name} has shape {array.shape}, but it needs shape ({n},): one derivative for each "
            "variable, pinned ones included. Give NaN for one that is not known."
        )
    return np.full(n, array.item()) if array.size != n else array.reshape(n)


def read_jacobian(given: Any, rows: int, n: int, name: str) -> Floats:
    """Return a constraint's derivatives as an array of shape (rows, n)."""
    array = _dense(given, n, name)
    if _is_unknown(array):
        return np.full((rows, n), np.nan)
    if array.shape == (rows, n) or (1 in (rows, n) and _is_vector(array, rows * n)):
        return array.reshape(rows, n)
    cure = "Transpose it." if array.shape == (n, rows) else "Give NaN for one that is not known."
    raise GradientShapeError(
        f"{name} has shape {array.shape}, but it needs shape ({rows}, {n}): a row of derivatives "
        f"for each value of the constraint, and a column for each variable. {cure}"
    )


def read_told(
    told: Gradients | None, blocks: Sequence[Block], n: int
) -> tuple[Gradients | None, GradientShapeError | None]:
    """Return those of the `told` derivatives that fit, and the error for the first that does not.

    They may be in any form that `Optimizer.tell` takes.
    """
    if told is None or (told.jac is None and told.constr_jac is None):
        return None, None
    nonlinear = [block for block in blocks if block.matrix is None]
    errors: list[GradientShapeError] = []

    def attempt(read: Any, given: Any, *details: Any) -> Any:
        try:
            return None if given is None else read(given, *details)
        except GradientShapeError as error:
            errors.append(error)
            return None

    jac = attempt(read_gradient, told.jac, n, "jac")
    items = attempt(_items, told.constr_jac, len(nonlinear)) or ()
    matrices = [
        attempt(read_jacobian, item, block.lower.size, n, f"The constr_jac of {block.name}")
        for block, item in zip(nonlinear, items, strict=False)
    ]
    return gathered(jac, matrices), next(iter(errors), None)


def _items(given: Any, count: int) -> list[Any]:
    """Return one item for each of `count` constraints. That of a single one may stand alone."""
    if count == 1:
        return list(given) if isinstance(given, list | tuple) and len(given) == 1 else [given]
    if np.iterable(given) and len(items := list(given)) == count:
        return items
    raise GradientShapeError(
        f"constr_jac must hold one item for each nonlinear constraint ({count}), as constr does; "
        f"got {given!r:.80}. Give None for a constraint that has no gradient."
    )


def _dense(given: Any, n: int, name: str) -> Floats:
    if hasattr(given, "toarray"):
        given = given.toarray()
    elif isinstance(given, list | tuple) and any(np.iterable(row) for row in given):
        given = [_dense_row(row, n) for row in given]
    elif isinstance(given, list | tuple) and given and all(row is None for row in given):
        given = math.nan
    try:
        return real_array(given, name)
    except TypeError as error:
        raise GradientShapeError(f"{error} Give NaN for an entry that is not known.") from None


def _dense_row(row: Any, n: int) -> Any:
    if row is None:
        return np.full(n, np.nan)
    return row.toarray().ravel() if hasattr(row, "toarray") else row


def _is_unknown(array: Floats) -> bool:
    """Whether it is a lone NaN or infinity, which stands for every entry."""
    return array.size == 1 and not math.isfinite(array.item())


def _is_vector(array: Floats, size: int) -> bool:
    return array.size == size == max(array.shape, default=1)
