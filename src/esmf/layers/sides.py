"""A problem's limits as one-sided excesses, which margins can simply be added to."""

import numpy as np

from esmf._types import Floats
from esmf.problem.rows import Rows


class Sides:
    """Each finite limit of an inequality is a *side*. Its *excess* is positive where it is broken.

    Attributes
    ----------
    rows : ndarray of int
        The row of each side.
    signs : ndarray
        1 for an upper limit, and -1 for a lower one.
    equalities : ndarray of int
        The rows that are equalities, with their `eq_tols`.
    """

    def __init__(self, rows: Rows) -> None:
        lower, upper = rows.exact.lower[rows.watched], rows.exact.upper[rows.watched]
        is_equal = lower == upper
        above, below = np.isfinite(upper) & ~is_equal, np.isfinite(lower) & ~is_equal
        self.rows = np.append(rows.watched[above], rows.watched[below])
        self.signs = np.repeat([1.0, -1.0], [above.sum(), below.sum()])
        self._limits = np.append(upper[above], lower[below])
        self.equalities, self._targets = rows.watched[is_equal], upper[is_equal]
        self.eq_tols = rows.limits.upper[is_equal]

    def __len__(self) -> int:
        return self.rows.size

    def excesses(self, constr: Floats) -> Floats:
        """Return those of all sides, from the values of all rows."""
        excesses: Floats = self.signs * (constr[self.rows] - self._limits)
        return excesses

    def misses(self, constr: Floats) -> Floats:
        """Return how far each equality is from its target."""
        misses: Floats = constr[self.equalities] - self._targets
        return misses
