"""The history of a result in the form that a Gaussian process takes."""

from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.results.description import Description


class Measured:
    """The evaluated points, as shares of the box.

    Attributes
    ----------
    x : ndarray, shape (evaluations, n)
        The points in the user's units.
    z : ndarray, shape (evaluations, coordinates)
        Their `shares`.
    is_usable : ndarray of bool
        Which evaluations a model may learn from. They may lie outside the bounds.
    """

    def __init__(self, history: Any, about: Description) -> None:
        self._about = about
        self.x = np.column_stack([history[label] for label in about.columns[: len(about.names)]])
        has_values = ~(history["failed"] | history.huge | history.overruled)
        self.is_usable = has_values & (self.x[:, about.logs] > 0).all(1)
        # A variable with no real bounds is measured against the range that was tried.
        self._ends = np.array([about.lower, about.upper])
        if about.unbounded and self.is_usable.any():
            tried = self.x[self.is_usable][:, about.unbounded]
            self._ends[:, about.unbounded] = tried.min(0), tried.max(0)
        self.z = self.shares(np.where(self.is_usable[:, None], self.x, 1.0))

    def shares(self, points: Floats) -> Floats:
        """Return `points` as shares of the box, with a column for each choice of a category."""
        about, columns = self._about, [np.empty((len(points), 0))]
        for i in np.flatnonzero(self._ends[0] < self._ends[1]).tolist():
            if i in about.categories:
                columns += [1.0 * (points[:, i] == level) for level in about.levels[i]]
                continue
            scale = np.log if i in about.logs else np.asarray
            low, high = scale(self._ends[:, i])
            columns.append((scale(points[:, i]) - low) / (high - low))
        return np.column_stack(columns)
