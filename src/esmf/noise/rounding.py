"""Telling from a function's values that they were printed with few digits."""

import math
from decimal import Decimal

from esmf._types import Floats

# Fewer different values than this may all be short by chance.
FEWEST_VALUES = 5
# Values with more significant digits than this count as exact.
MOST_DIGITS = 7


def rounding_step(values: Floats, at: float) -> float:
    """Return the step to which `values` near `at` are rounded; zero if they seem exact.

    Whole numbers may well be counts, unless the long ones all end in zeros.
    """
    numbers = [Decimal(repr(value)).normalize() for value in set(values.tolist()) if value]
    digits = max((len(number.as_tuple().digits) for number in numbers), default=0)
    if len(numbers) < FEWEST_VALUES or digits > MOST_DIGITS or not at:
        return 0.0
    # They have a fixed count of digits, or else of decimals.
    of_digits = Decimal(repr(at)).adjusted() - digits + 1
    of_decimals = min(int(number.as_tuple().exponent) for number in numbers)
    if math.gcd(*(int(number.scaleb(-of_decimals)) for number in numbers)) > 1:
        return 0.0  # steps of their own, such as quarters
    padded = sum(number.adjusted() >= digits for number in numbers)
    return 10.0 ** max(of_digits, of_decimals) if of_decimals < 0 or padded > 1 else 0.0
