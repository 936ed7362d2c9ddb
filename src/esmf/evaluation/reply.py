"""What comes back from one evaluation."""

import math
import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from esmf._types import Floats
from esmf.problem.gradients import Gradients

#: One item for each nonlinear constraint, None for one that was not evaluated.
Items = list[Floats | None]


@dataclass(slots=True)
class Reply:
    """The values at one point, or why there are none.

    Attributes
    ----------
    trace : str or None
        The traceback or other cause, if the evaluation ended without giving values.
    error : BaseException or None
        Set if the search must stop and raise it. The point then counts as not evaluated.
    event : tuple or None
        In the checkpoint of an asynchronous search: its line, and the asks that came before it.
    gradients : Gradients or None
        Those that the user's functions gave.
    gaps : dict or None
        By the name of each gradient that gave nothing here: what it did instead.
    wrong_shape : str or None
        What is wrong with a gradient that does not fit, and its cure.
    """

    fun: float | Floats = math.nan
    constr: Items | None = None
    trace: str | None = None
    error: BaseException | None = None
    event: tuple[int, int] | None = None
    gradients: Gradients | None = None
    gaps: dict[str, str] | None = None
    wrong_shape: str | None = None

    def note_gap(self, name: str, cause: str) -> None:
        """Say why the gradient of that `name` is not known here."""
        self.gaps = (self.gaps or {}) | {name: cause}

    def __reduce__(self) -> tuple[Any, ...]:
        # An exception that does not survive pickling would break the pool that carries it.
        if self.error is None:
            of_gradients = self.gradients, self.gaps, self.wrong_shape
            return Reply, (self.fun, self.constr, self.trace, None, None, *of_gradients)
        return _unpack_error, (_pack_error(self.error), self.trace)


#: Takes a point's place in its batch and its reply, and returns whether to start further points.
Deliver = Callable[[int, Reply], bool]


class ExplainedError(Exception):
    """A failure whose own text says it all, so that a traceback would only distract."""


class OutOfTime(BaseException):
    """A call still had no worker at `maxtime`, so the search ends without it.

    It is no `Exception`, since ``on_error="skip"`` must not count the call as failed.
    """


def format_trace(error: BaseException) -> str:
    """Return `error` as Python would print it."""
    if isinstance(error, ExplainedError):
        return str(error)
    return "".join(traceback.format_exception(error))


def mishap(error: Exception, skip: bool) -> Reply:
    """Return the reply for an `error` that `on_error` decides about."""
    return Reply(trace=format_trace(error), error=None if skip else error)


def dump_by_value(item: Any) -> bytes:
    """Pickle `item` for another process, lambdas and notebook definitions included."""
    return bytes(cloudpickle.dumps(item))


def _pack_error(error: BaseException) -> bytes:
    # By name where possible, so that the caller's except clause sees its own class.
    for dump in (pickle.dumps, dump_by_value):
        with suppress(Exception):
            return dump(error)
    return b""


def _unpack_error(packed: bytes, trace: str | None) -> Reply:
    error: BaseException
    try:
        error = pickle.loads(packed)
    except Exception:
        error = RuntimeError("A worker raised an exception that cannot be sent between processes.")
    with suppress(Exception):
        error.add_note(f"In the worker:\n{(trace or '').rstrip()}")
    return Reply(trace=trace, error=error)
