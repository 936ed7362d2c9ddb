"""The feasible points that no other dominates, and what a further one would add to them."""

import moocore
import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.front.directions import distances

# The hypervolume's reference point lies this many spans beyond the worst member.
REFERENCE = 0.2
# A hole is wide at this multiple of the mean distance between neighbours.
WIDE = 2.0
# A span is at least this share of how much its objective varies elsewhere.
LEAST_SPAN = 1e-2
# Up to this many objectives the hypervolume measures a front, and beyond that reference directions.
MOST_FOR_VOLUME = 4


def objectives(point: Point) -> Floats:
    """Return the objectives of a valid point."""
    assert point.vector is not None
    return point.vector


class Front:
    """The members, with their objectives in the rows of `values`.

    Attributes
    ----------
    variation : ndarray
        How much each objective varied among the first points.
    """

    def __init__(self) -> None:
        self.members: list[Point] = []
        self.values = np.empty((0, 0))
        self.variation = np.ones(1)
        self._measured: tuple[Floats, Floats, Floats] | None = None

    @property
    def has_directions(self) -> bool:
        """Whether there are so many objectives that reference directions measure it."""
        return self.values.shape[1] > MOST_FOR_VOLUME

    @property
    def spans(self) -> Floats:
        """The unit of each objective: its range on the front."""
        ranges = np.ptp(self.values, axis=0)
        return np.where(ranges > 0, np.maximum(ranges, LEAST_SPAN * self.variation), self.variation)

    def add(self, point: Point) -> bool:
        """Let a feasible `point` join, unless a member is as good. Return whether it did."""
        vector = objectives(point)
        values = self.values.reshape(-1, vector.size)
        if (values <= vector).all(1).any():
            return False
        self.members.append(point)
        self.values = np.vstack([values, vector])
        self._keep(moocore.is_nondominated(self.values))
        return True

    def renew(self, points: list[Point]) -> None:
        """Make the members those of the feasible `points` that no other of them dominates."""
        self.members, self.values = points, np.array([objectives(point) for point in points])
        self._keep(moocore.is_nondominated(self.values))

    def _keep(self, flags: Flags) -> None:
        """Drop the members that are not flagged."""
        if not flags.all():
            self.members = [self.members[i] for i in np.flatnonzero(flags)]
            self.values = self.values[flags]

    def scaled(self, vectors: Floats) -> Floats:
        """Return `vectors` in spans from the ideal point, which has the best of each objective."""
        scaled: Floats = (vectors - self.values.min(0)) / self.spans
        return scaled

    def distances(self) -> Floats:
        """Return each member's distance along each reference direction."""
        last = self._measured
        if last is None or last[0] is not self.values or (last[1] != self.variation).any():
            last = self._measured = self.values, self.variation, distances(self.scaled(self.values))
        return last[2]

    def gain(self, vector: Floats, expected: list[Floats]) -> float:
        """Return what `vector` adds to the members and `expected`, in spans.

        That is hypervolume, or else the mean of how much nearer it lies along each direction.
        """
        if self.has_directions:
            own, *known = distances(self.scaled(np.vstack([vector, *expected])))
            leads = np.min([self.distances().min(0), *known], axis=0) - own
            return float(np.maximum(leads, 0).mean()) if np.isfinite(own).all() else 0.0
        others = (np.vstack([self.values, *expected]) - vector) / self.spans
        if not np.isfinite(others).all() or (others <= 0).all(1).any():
            return 0.0
        reference = np.maximum(others.max(0), 0) + REFERENCE
        return float(reference.prod() - moocore.hypervolume(np.maximum(others, 0), reference))

    def growth_since(self, earlier: Floats) -> float:
        """Return the share by which the front is better than the `earlier` members' values."""
        if self.has_directions:
            return float(
                1 - self.distances().min(0).sum() / distances(self.scaled(earlier)).min(0).sum()
            )
        reference = np.ptp(self.values, axis=0) / self.spans + REFERENCE
        now, then = (moocore.hypervolume(self.scaled(v), reference) for v in (self.values, earlier))
        return float(1 - then / now)

    def lags(self, vectors: Floats, expected: list[Floats]) -> Floats:
        """Return by how many spans each of `vectors` lies behind the members and `expected`."""
        others, spans = np.vstack([self.values, *expected]), self.spans
        gaps = [
            np.subtract.outer(a, b)
            for a, b in zip((vectors / spans).T, (others / spans).T, strict=True)
        ]
        lags: Floats = np.minimum.reduce(gaps).max(1)
        return lags

    def neighbours(self, member: Point) -> list[Point]:
        """Return the members with a hole between them and `member`, as in a Gabriel graph."""
        offsets = (self.values - objectives(member)) / self.spans
        squares, found = np.vecdot(offsets, offsets), []
        open_ = squares > 0
        while open_.any():
            nearest = int(np.where(open_, squares, np.inf).argmin())
            found.append(self.members[nearest])
            open_ &= offsets @ offsets[nearest] < squares[nearest]
            open_[nearest] = False
        return found

    def wide_holes(self) -> list[tuple[Point, Point]]:
        """Return the members on both sides of each hole that is unusually wide, widest first."""
        tree = minimum_spanning_tree(squareform(pdist(self.values / self.spans))).tocoo()
        order = np.argsort(-tree.data, kind="stable")
        wide = order[tree.data[order] > WIDE * tree.data.sum() / len(self.members)]
        return [(self.members[tree.row[k]], self.members[tree.col[k]]) for k in wide]
