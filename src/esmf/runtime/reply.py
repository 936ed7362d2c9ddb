"""What comes back from one evaluation."""

import math
import traceback
from collections.abc import Callable
from typing import NamedTuple

from esmf._types import Floats

#: One item for each nonlinear constraint, None for one that was not evaluated.
Items = list[Floats | None]


class Reply(NamedTuple):
    """The values at one point, or why there are none.

    Attributes
    ----------
    trace : str or None
        The traceback or other cause, if the evaluation failed without giving values.
    error : BaseException or None
        Set if the search must stop and raise it. The point then counts as not evaluated.
    """

    fun: float = math.nan
    constr: Items | None = None
    trace: str | None = None
    error: BaseException | None = None


#: Takes a point's place in its batch, and its reply, as soon as that is ready.
Deliver = Callable[[int, Reply], None]


def format_trace(error: BaseException) -> str:
    """Return `error` as Python would print it."""
    return "".join(traceback.format_exception(error))
