"""The limits of a problem file."""

import math
from typing import Any, NamedTuple, Self

from esmf.cli.keys import Keys

# How far an equality may be off, unless the file says. It is the library's default for `eq_tol`.
DEFAULT_TOLERANCE = 1e-4


class Limit(NamedTuple):
    """What an output must meet. The `tolerance` is that of an equality."""

    lower: float = -math.inf
    upper: float = math.inf
    tolerance: float = 0.0

    @classmethod
    def read(cls, table: Any, place: str) -> Self:
        """Return the limit that `table` describes."""
        keys = Keys(table, place, ("max", "min", "equals", "tolerance"))
        low, high = (
            keys.get("min", "a number", default=-math.inf),
            keys.get("max", "a number", default=math.inf),
        )
        if ("equals" in keys) == ("min" in keys or "max" in keys):
            raise keys.error("give max, min or both; or else equals.")
        if "equals" in keys:
            low = high = keys.get("equals", "a number")
        if low > high or low == math.inf or high == -math.inf:
            raise keys.error("no value is above min and below max. Swap or widen them.")
        if "tolerance" in keys and low != high:
            raise keys.error("tolerance goes only with equals.")
        return cls(
            low,
            high,
            keys.get("tolerance", "a positive number", default=DEFAULT_TOLERANCE) * (low == high),
        )

    def violation(self, value: float) -> float:
        """Return how far `value` is outside."""
        return max(self.lower - value - self.tolerance, value - self.upper - self.tolerance, 0.0)
