"""How a gradient travels to a worker. One that cannot must not keep the values from being had.

If possible it goes in the same pickle as the other functions, since it may share a model with them.
"""

import pickle
from collections.abc import Callable
from functools import cached_property
from types import FunctionType
from typing import Any, NoReturn

from esmf.evaluation.gradient_calls import GradientCalls
from esmf.evaluation.reply import ExplainedError, dump_by_value


class Unsent:
    """Stands in for a gradient that has not reached the worker."""

    def __init__(self, stage: str, cause: BaseException) -> None:
        self._text = f"cannot be {stage} ({cause!r:.200})"

    def __call__(self, *arguments: Any) -> NoReturn:
        """Raise the cause, which the user gets as a warning."""
        raise ExplainedError(self._text)


class Parcel:
    """A gradient with a pickle of its own, which is opened in the worker at its first call."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @cached_property
    def _fun(self) -> Any:
        try:
            return pickle.loads(self._pickled)
        except Exception as error:
            return Unsent("loaded in another process", error)

    def __call__(self, *arguments: Any) -> Any:
        """Return the gradient."""
        return self._fun(*arguments)


def packed(calls: GradientCalls, others: Any, by_value: bool) -> GradientCalls:
    """Return `calls` in a form that any pickler can take, if it can take the `others`.

    With `by_value`, the pickler is known to take lambdas and notebook definitions.
    """
    return _with_each(calls, lambda fun: _packed(fun, others, by_value))


def unloadable(calls: GradientCalls, cause: BaseException) -> GradientCalls:
    """Return stand-ins for `calls`, since a worker has failed to load the pickle that held them."""
    return _with_each(calls, lambda _: Unsent("loaded in another process", cause))


def _with_each(calls: GradientCalls, change: Callable[[Any], Any]) -> GradientCalls:
    functions = {k: each._replace(fun=change(each.fun)) for k, each in calls.functions.items()}
    return calls._replace(functions=functions)


def _packed(fun: Any, others: Any, by_value: bool) -> Any:
    try:
        pickled = dump_by_value(fun)
    except Exception as error:
        # Plain pickle takes a function of a script by its name, whatever its globals hold.
        if isinstance(fun, FunctionType) and (name := _by_name(fun)):
            return Parcel(name)
        return Unsent("pickled for other processes", error)
    # A function that is imported shares its module anyway, and the worker may lack that module.
    if isinstance(fun, FunctionType) and pickled == _by_name(fun):
        return Parcel(pickled)
    return fun if by_value or _is_plain(fun) or not _is_plain(others) else Parcel(pickled)


def _by_name(item: Any) -> bytes | None:
    try:
        return pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
    except Exception:
        return None


def _is_plain(item: Any) -> bool:
    """Whether the standard pickler, which the standard pools use, can take `item`."""
    return _by_name(item) is not None
