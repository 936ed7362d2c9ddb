"""Spotting the huge values that simulators return in place of an error."""

import numpy as np

from esmf._types import Flags, Floats

# A round number, such as 1e6 or 9.999e9, can be a sentinel only if it is at least this large.
SMALLEST_SENTINEL = 1e6
# A round sentinel must also be over this many times every ordinary value of its output.
ROUND_GAP = 1e4
# A number that is not round is more likely a true value, so to be a sentinel it must be this large.
SMALLEST_UNROUND = 1e15
# A sentinel that is not round must also be over this many times every ordinary value of its output.
UNROUND_GAP = 1e10


class Sentinels:
    """Judges each evaluation as it comes in, by the sizes of the ordinary ones before it."""

    def __init__(self) -> None:
        self._range: Floats | None = None

    def holds_one(self, outputs: Floats) -> bool:
        """Whether any of the `outputs` is a sentinel. If none is, they count as ordinary."""
        sizes = np.abs(outputs)
        least, largest = (sizes, sizes) if self._range is None else self._range
        if _stand_out(sizes, largest).any():
            return True
        self._range = np.array([np.minimum(least, sizes), np.maximum(largest, sizes)])
        return False

    def exposed_by(self, outputs: Floats) -> bool:
        """Whether these `outputs` show that all before them held sentinels. Those are forgotten."""
        if self._range is None:
            return False
        least, largest = self._range
        # A penalty in the objective may vary. A row that does is on its way to its limit.
        alike = least == largest
        alike[0] |= least[0] >= SMALLEST_UNROUND
        if exposed := bool((alike & _stand_out(least, np.abs(outputs))).any()):
            self._range = None
        return exposed


def _stand_out(sizes: Floats, usual: Floats) -> Flags:
    # Zero alone has no size to compare with, so beside it a number must be both round and vast.
    vast, known = sizes >= SMALLEST_UNROUND, usual > 0
    found = vast & known & (sizes / UNROUND_GAP > usual)
    for i in np.flatnonzero(
        (sizes >= SMALLEST_SENTINEL) & (sizes / ROUND_GAP > usual) & (known | vast)
    ):
        found[i] |= abs(float(f"{sizes[i]:.1e}") / sizes[i] - 1) < 2e-4
    return found
