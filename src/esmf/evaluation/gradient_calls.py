"""Calls the user's gradients at a point that has its values, and checks what they return."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.evaluation.reply import ExplainedError, Reply
from esmf.problem.constraints import Block
from esmf.problem.gradients import GradientShapeError, gathered, read_gradient, read_jacobian

#: What messages call the gradient that comes with the objective's value.
RETURNED_GRADIENT = "The gradient that fun returns"


class GradientFunction(NamedTuple):
    """A `jac` of the user's, under the name that messages give it."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]


class GradientCalls(NamedTuple):
    """The gradients that one evaluation asks for.

    Attributes
    ----------
    functions : dict
        By output: 0 for the objective, and 1 + k for the nonlinear constraint in place k.
    comes_with_fun : bool
        The objective's gradient is returned with its value, and is wanted.
    """

    functions: dict[int, GradientFunction]
    comes_with_fun: bool = False

    @property
    def are_wanted(self) -> bool:
        """Whether there is any."""
        return self.comes_with_fun or bool(self.functions)

    def add_to(self, reply: Reply, x: Floats, blocks: Sequence[Block], returned: Any) -> None:
        """Give `reply` its gradients, unless it has failed. Nothing here costs it its values.

        `blocks` are the nonlinear constraints, and `returned` is what came with the objective.
        """
        if not _is_valid(reply, blocks):
            return
        found: list[Floats | None] = [None] * (1 + len(blocks))
        if self.comes_with_fun:
            found[0] = _checked(reply, 0, RETURNED_GRADIENT, returned, x.size)
        for output, (name, fun, args) in self.functions.items():
            try:
                given = fun(x.copy(), *args)
            except Exception as error:
                reply.note_gap(name, _cause(error, x))
            else:
                found[output] = _checked(reply, output, name, given, x.size)
        reply.gradients = gathered(found[0], found[1:])


def _checked(reply: Reply, output: int, name: str, given: Any, n: int) -> Floats | None:
    """Return what was `given` for an output as an array; or None, with the reason in `reply`."""
    if given is None:
        reply.note_gap(name, "was None" if name == RETURNED_GRADIENT else "returned None")
        return None
    subject = name if name == RETURNED_GRADIENT else f"The value of {name[0].lower()}{name[1:]}"
    try:
        if output == 0:
            return read_gradient(given, n, subject)
        assert reply.constr is not None
        return read_jacobian(given, np.size(reply.constr[output - 1]), n, subject)  # type: ignore[arg-type]
    except GradientShapeError as error:
        reply.wrong_shape = reply.wrong_shape or str(error)
    except Exception as error:  # An array that is computed lazily raises only as it is read.
        reply.note_gap(name, _cause(error, None))
    return None


def _cause(error: Exception, x: Floats | None) -> str:
    if isinstance(error, ExplainedError):
        return str(error)
    where = "" if x is None else f" at x = {np.array2string(x, threshold=8, separator=', ')}"
    return f"raised {error!r:.300}{where}"


def _is_valid(reply: Reply, blocks: Sequence[Block]) -> bool:
    """Whether the objective is finite, and every row that has a limit."""
    if not np.isfinite(reply.fun).all():
        return False
    if not blocks:  # Any values are those of the undeclared c <= 0.
        return all(item is None or np.isfinite(item).all() for item in reply.constr or ())
    for block, values in zip(blocks, reply.constr or (), strict=True):
        is_free = np.isinf(block.lower) & np.isinf(block.upper)
        if values is None or is_free.size not in (1, values.size):
            return False
        if not (np.isfinite(values) | is_free).all():
            return False
    return True
