"""What the user's objective gives, as the engine's one number and the vector behind it."""

import math

import numpy as np

from esmf._types import Floats
from esmf.models.combinations import COMBINATIONS
from esmf.options import MOST_OBJECTIVES, Options
from esmf.problem.sentinels import SMALLEST_SENTINEL

# The advice in the error for an objective that returns a vector where a number is expected.
FOR_A_VECTOR = (
    "To minimise a vector's sum of squares or its worst entry, pass combine=. For several "
    "objectives, use minimize_pareto."
)
# Once this many vectors have all lacked the same entries, and no others, the cause is taken to be a
# gap in the user's data.
GAP_EVIDENCE = 10


class Objective:
    """Checks what the user's objective returns, and combines a vector into one number.

    Attributes
    ----------
    size : int or None
        The length of the vector, once it is known.
    """

    def __init__(self, options: Options) -> None:
        self._combine, self._seeks_front = options.combine, options.seeks_front
        self.size = len(options.objective_names) if options.objective_names else None
        self._holes: list[int] | None = None
        self._alike = 0.0
        if self.size is not None:
            self._check_size(self.size)

    @property
    def gaps(self) -> str:
        """A message, if the same few entries of the vector have never had a value."""
        holes = self._holes or []
        if (
            self._seeks_front
            or self._alike < GAP_EVIDENCE
            or not 0 < 2 * len(holes) <= (self.size or 0)
        ):
            return ""
        named = ", ".join(map(str, holes[:8])) + ", …" * (len(holes) > 8)
        return (
            f"Every evaluation failed, and always only at index {named} of fun's vector, which "
            "was NaN or infinite. If that is a gap in the data, leave it out, as in "
            "return (model(x) - data)[np.isfinite(data)]."
        )

    @np.errstate(all="ignore")
    def read(self, told: float | Floats) -> tuple[float, Floats | None]:
        """Return the number and the vector. Of several objectives, the number is the first."""
        if self._combine is None:
            if np.size(told) != 1:
                raise ValueError(f"fun must give one number, not a vector. {FOR_A_VECTOR}")
            return float(np.ravel(told)[0] if isinstance(told, np.ndarray) else told), None
        vector = np.ravel(told)
        lone = vector.size == 1 and self.size != 1
        # One NaN or one huge value says that the whole evaluation failed.
        huge = lone and self.size is not None and abs(vector[0]) >= SMALLEST_SENTINEL
        if huge or (lone and not np.isfinite(vector[0])):
            return math.nan, None
        if not np.ndim(told) and lone and not self._seeks_front:
            raise ValueError(
                f"With combine={self._combine!r}, fun must give the vector itself, but it gave the "
                f"number {told!r}. Return the entries, or leave combine out."
            )
        if not np.isfinite(vector).any() and vector.size not in (0, self.size):
            return math.nan, None
        self._check_size(vector.size)
        self.size = vector.size
        holes = np.flatnonzero(~np.isfinite(vector)).tolist()
        self._alike += 1 if self._holes in (None, holes) else -math.inf
        self._holes = holes
        if holes:
            return math.nan, vector
        combination = COMBINATIONS.get(self._combine)
        return float(vector[0] if combination is None else combination.of(vector)), vector

    def _check_size(self, size: int) -> None:
        if self.size not in (None, size) or not size:
            raise ValueError(
                f"fun gave {size} values where {self.size or 'some'} are expected. Their number "
                "must never change, and must match any objective_names; return NaN for a failure."
            )
        if self._seeks_front and size == 1:
            raise ValueError(
                "fun gave one objective, but a front needs several. For one objective, alone or "
                "in a pair (f, c) with its constraints, use minimize_esmf."
            )
        if self._seeks_front and size > MOST_OBJECTIVES:
            raise ValueError(
                f"fun gave {size} objectives; the limit is {MOST_OBJECTIVES}. Turn some into "
                "constraints, or minimise their worst with minimize_esmf and combine=."
            )
