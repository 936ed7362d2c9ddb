"""How code that needs evaluations asks for them, without calling the user's function."""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose

T = TypeVar("T")


class Request(NamedTuple):
    """Points whose results are needed before the asking code can go on.

    Attributes
    ----------
    points : ndarray, shape (k, n)
    purpose : Purpose
    enough : callable or None
        Says whether other results have come that make it needless to wait. If so, the points
        that are still out count as missing.
    """

    points: Floats
    purpose: Purpose
    enough: Callable[[], object] | None = None


#: Code that needs evaluations yields each request, is sent its results, and returns a T.
Evaluating = Generator[Request, list[Point], T]
