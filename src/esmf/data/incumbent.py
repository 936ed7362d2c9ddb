"""The best point of a search so far."""

from esmf.data.estimate import Estimate
from esmf.data.point import Point


class Incumbent:
    """The one owner of the best point. Any part may read it, but only `campaign/` changes it."""

    def __init__(self) -> None:
        self._point: Point | None = None
        self._estimate: Estimate | None = None
        self._confirmed: Estimate | None = None

    @property
    def point(self) -> Point | None:
        """The best valid point, feasibility first. Under noise, it is that of the `estimate`."""
        return self._point

    @property
    def estimate(self) -> Estimate | None:
        """Under noise, what the best local run recommends, once one does."""
        return self._estimate

    @property
    def confirmed(self) -> Estimate | None:
        """At the end of a planned budget, the answer as its own replicates have shown it."""
        return self._confirmed

    def offer(self, point: Point) -> None:
        """Take a valid `point` if it is better."""
        if self._point is None or point.standing < self._point.standing:
            self._point = point

    def adopt(self, estimate: Estimate) -> None:
        """Take a run's `estimate`, whatever single values have said."""
        self._estimate, self._point = estimate, estimate.point

    def confirm(self, estimate: Estimate | None) -> None:
        """Hold the answer at `estimate`, or with None let it move again."""
        self._confirmed = estimate

    def drop_estimate(self) -> None:
        """Go by single values again, until a run has a new estimate."""
        self._estimate = None

    def forget(self) -> None:
        """Start afresh, since any value so far may have been an outlier."""
        self._point = self._estimate = None
