"""The start and the bounds, from every form that scipy takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from esmf._types import Floats
from esmf.problem.arrays import check_limits, real_array


def read_start_and_bounds(
    x0: Any, bounds: Any, allowed_values: Sequence[Sequence[float] | None] | None = None
) -> tuple[Floats | None, Floats, Floats]:
    """Return the start, if one was given, and the lower and upper bounds, all of shape (n,)."""
    lower, upper = _read_bounds(bounds)
    start = None if x0 is None else _read_start(x0)
    size = max(lower.size, upper.size) if start is None else start.size
    if start is None and size == 1:
        size = len(allowed_values or [None])
    if {lower.size, upper.size} - {1, size}:
        raise ValueError(
            f"bounds has limits for {max(lower.size, upper.size)} variables, but x0 has {size}. "
            "Give one (low, high) pair for each variable, or one for all."
        )
    lower, upper = np.resize(lower, size), np.resize(upper, size)
    check_limits(lower, upper, "bounds")
    if allowed_values is not None:
        _narrow_to_lists(lower, upper, allowed_values)
    if start is None and not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        raise ValueError(
            "x0=None means the centre of the box, but bounds are not all finite. "
            "Give x0, or finite bounds for every variable."
        )
    return start, lower, upper


def _narrow_to_lists(lower: Floats, upper: Floats, lists: Sequence[Sequence[float] | None]) -> None:
    if len(lists) != lower.size:
        raise ValueError(
            f"allowed_values has {len(lists)} entries; give one for each of the {lower.size} "
            "variables, with None for those that have no list."
        )
    for i, values in enumerate(lists):
        if values is None:
            continue
        if not (inside := [value for value in values if lower[i] <= value <= upper[i]]):
            raise ValueError(f"allowed_values: none of variable {i}'s is within its bounds.")
        lower[i], upper[i] = inside[0], inside[-1]


def _read_start(x0: Any) -> Floats:
    start = np.atleast_1d(real_array(x0, "x0"))
    if start.ndim != 1 or start.size == 0:
        raise ValueError(f"x0 has shape {start.shape}; give a flat list with one value a variable.")
    if not np.isfinite(start).all():
        i = np.flatnonzero(~np.isfinite(start))[0]
        raise ValueError(f"x0[{i}] is {start[i]}; give a finite start.")
    return start


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    if bounds is None:
        return np.array([-np.inf]), np.array([np.inf])
    if isinstance(bounds, Bounds):
        lows, highs = np.atleast_1d(bounds.lb).tolist(), np.atleast_1d(bounds.ub).tolist()
    else:
        try:
            lows, highs = map(list, zip(*bounds, strict=True))
        except (TypeError, ValueError):
            lows = highs = []
    if not lows:
        raise ValueError(
            "bounds must be None, a scipy Bounds, or a list of (low, high) pairs with one pair "
            f"a variable; got {bounds!r:.80}."
        )
    return _ends(lows, -np.inf), _ends(highs, np.inf)


def _ends(values: list[Any], open_end: float) -> Floats:
    ends = [real_array(open_end if value is None else value, "bounds") for value in values]
    if any(end.size != 1 for end in ends):
        raise ValueError("bounds must hold one number, or None, for each end of each variable.")
    return np.array([end.item() for end in ends])


def roomier_side(u: Floats | float, lower: Floats | float, upper: Floats | float) -> Floats:
    """Return 1 where `u` has no less room above than below, and -1 elsewhere."""
    return np.where(upper - u >= u - lower, 1.0, -1.0)
