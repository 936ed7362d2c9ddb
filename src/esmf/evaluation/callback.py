"""The user's callback, in both of scipy's signatures."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

from esmf.asking.search import Search


class Callback:
    """Calls the user's function once whenever the iteration count has grown."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"callback must be callable or None, not {function!r:.60}.")
        self._function = function
        self._seen = 0
        try:
            self._wants_result = _parameters(function) == {"intermediate_result"}
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            self._wants_result = False

    def stops(self, search: Search) -> bool:
        """Call the function if it is due, and return whether it asked to stop."""
        iterations, best = search.iterations, search.best
        if iterations <= self._seen or best is None:
            return False
        self._seen = iterations
        try:
            if self._wants_result:
                self._function(intermediate_result=search.glance())
            else:
                self._function(search.glance().x)
        except StopIteration:
            return True
        return False


def _parameters(function: Callable[..., Any]) -> set[str]:
    if sys.version_info >= (3, 14):  # It would evaluate annotations, which may be undefined.
        from annotationlib import Format

        return set(inspect.signature(function, annotation_format=Format.FORWARDREF).parameters)
    return set(inspect.signature(function).parameters)
