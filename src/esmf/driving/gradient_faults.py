"""Tells the user of gradients that gave nothing, or something of the wrong shape."""

import inspect
import warnings

from esmf.evaluation.reply import Reply


class GradientFaults:
    """Warns once of each function, at its first fault, so that a long search can be mended.

    No fault is an error, since calls that passed such a gradient worked while it was ignored.
    """

    def __init__(self) -> None:
        self._named: set[str] = set()

    def report(self, reply: Reply) -> None:
        """Warn of the faults of a `reply` whose values have been kept."""
        faults = {name: f"{name} {cause}." for name, cause in (reply.gaps or {}).items()}
        if reply.wrong_shape is not None:
            faults["a wrong shape"] = reply.wrong_shape
        for name in [name for name in faults if name not in self._named]:
            self._named.add(name)
            text = f"{faults[name]} The search goes on with the values alone where that is so."
            warnings.warn(text, RuntimeWarning, stacklevel=_level_of_the_user())


def _level_of_the_user() -> int:
    """Return the `stacklevel` at which the caller's warning points at code outside esmf."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("esmf."):
        frame, level = frame.f_back, level + 1
    return level
