"""How far a point may have moved when it was written with few digits."""

from decimal import Decimal

import numpy as np

from esmf._types import Floats

# A point whose entries all show fewer digits than this was probably chosen round, and not rounded.
FEWEST_DIGITS = 3
# A point that shows too few digits to tell how it was written is taken to be exact to this many.
ASSUMED_DIGITS = 6


def rounding_errors(
    x: Floats, fewest: int = FEWEST_DIGITS, assumed: int = ASSUMED_DIGITS
) -> Floats:
    """Return half a unit in the last place of each entry, had all been written in one format.

    That is a fixed count of digits or of decimals, whichever is coarser, or single precision.
    """
    numbers = [Decimal(repr(value)).normalize() for value in x.tolist()]
    digits = max(len(number.as_tuple().digits) for number in numbers)
    last = min(int(number.as_tuple().exponent) for number in numbers)
    if digits < fewest:
        digits, last = assumed, min(last, -assumed)
    places = np.maximum(
        [number.adjusted() - digits + 1 if number else last for number in numbers], last
    )
    with np.errstate(over="ignore"):
        single = (x.astype(np.float32) == x).all()
    errors: Floats = np.maximum(0.51 * 10.0**places, single * 6e-8 * abs(x))
    return errors


def last_place(value: float, form: str) -> float:
    """Return a unit in the last place of `value`, as a format such as ".6e" writes it."""
    digits = int(form.strip(".eEfFgG") or 6)
    if form[-1] in "fF":
        return 10.0**-digits
    return float(10.0 ** (Decimal(value).adjusted() - digits + (form[-1] not in "eE"))) * bool(
        value
    )


def written_range(low: float, high: float, form: str) -> tuple[float, float]:
    """Return the least and the greatest number from `low` to `high` that the format can hold."""
    first, last = float(format(low, form)), float(format(high, form))
    if first < low < high:
        first = float(format(first + last_place(low, form), form))
    if last > high > low:
        last = float(format(last - last_place(high, form), form))
    return first, max(first, last)
