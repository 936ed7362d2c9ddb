"""Conversion of users' numbers to arrays, with errors that name the argument."""

from typing import Any

import numpy as np

from esmf._types import Floats

# An array of this type needs no check or conversion, which saves time at every evaluation.
_FLOAT64 = np.dtype(np.float64)


def real_array(value: Any, name: str) -> Floats:
    """Return a float64 copy of `value`, so that later changes by the user do no harm."""
    if type(value) is np.ndarray and value.dtype is _FLOAT64:
        return value.copy()
    try:
        array = np.asarray(value)
        # numpy would turn None into NaN, parse strings and drop imaginary parts.
        if array.dtype.kind in "fiub" or (
            array.dtype.kind == "O" and all(item is not None for item in array.flat)
        ):
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a real number or an array of them, not {value!r:.80}.")


def spread_over(value: Any, size: int, name: str) -> Floats:
    """Return `value` with shape (size,); a single number stands for all."""
    array = real_array(value, name)
    if array.ndim > 1 or array.size not in (1, size):
        raise ValueError(
            f"{name} has shape {array.shape}; give one value, or one for each variable ({size})."
        )
    return np.broadcast_to(array, (size,)).copy()


def check_limits(lower: Floats, upper: Floats, name: str) -> None:
    """Refuse limits that no number satisfies."""
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise ValueError(f"{name} has a NaN limit; use -inf or inf for an open end.")
    wrong = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if wrong.size:
        i = wrong[0]
        raise ValueError(
            f"{name} leaves no room at index {i}: the lower limit is {lower[i]:g} and the upper "
            f"is {upper[i]:g}. Give the lower limit first."
        )
