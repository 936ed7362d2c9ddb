"""The history of a result as data for the global model, from which reports draw their estimates."""

from typing import Any

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.explore.sites import Site, Sites
from esmf.explore.training_data import TrainingData
from esmf.problem.rows import Limits
from esmf.results.description import Description

# A result more than this many box widths outside would only distort the fit inside the box.
REACH = 1.0


class HistoryModel:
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

    def training_data(self, values: Floats, used: Flags | None = None) -> TrainingData | None:
        """Return one output's `values` pooled as the search pools them; None if they do not vary.

        Only the `used` coordinates count, which are all by default.
        """
        is_near = (abs(self.z - 0.5) <= 0.5 + REACH).all(1)
        kept, sites = self.is_usable & is_near & np.isfinite(values), Sites(self.z.shape[1])
        for z, value in zip(self.z[kept], values[kept, None], strict=True):
            sites.add(Site(z, value, Point(z, value)), self._about.is_noisy)
        if not sites.members:
            return None
        used = np.ones(self.z.shape[1], dtype=bool) if used is None else used
        data = TrainingData(sites.members, [], Limits(*np.empty((2, 0))), None, used)
        return data if data.varies else None

    @property
    def variables(self) -> list[int]:
        """The variable to which each coordinate belongs."""
        about, free = self._about, np.flatnonzero(self._ends[0] < self._ends[1]).tolist()
        counts = [len(about.levels[i]) if i in about.categories else 1 for i in free]
        return [i for i, count in zip(free, counts, strict=True) for _ in range(count)]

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
