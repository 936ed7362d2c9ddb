"""Evidence for the best point where no run has converged: many tries near it have found nothing."""

import math

from esmf.campaign.context import Context
from esmf.strategy.point import Point

# The best value has moved once it falls by this many times its resolution, or by this share of
# what the search deals in.
RESOLUTIONS, SHARE_OF_GAINS = 10.0, 1e-5
# Since then, this many times n + 2 evaluations must have worked within the first distance of it,
# and one within the second.
TRIES, NEAR, VERY_NEAR = 5, 1e-2, 1e-4
# The differences of one gradient count as this many, since a kink takes about n gradients to pass.
GRADIENT = 3.0


class Settling:
    """Counts the evaluations near the best point since that last got noticeably better."""

    def __init__(self, context: Context) -> None:
        self._context, self._u = context, context.region.start
        self._level, self._tries, self._nearest = math.inf, 0.0, math.inf

    @property
    def has_settled(self) -> bool:
        """Whether there have been enough."""
        enough = TRIES * (self._context.region.size + 2)
        return self._tries >= enough and self._nearest < VERY_NEAR

    def note(self, point: Point, is_difference: bool, cornered: bool) -> None:
        """See a valid evaluation, after the record has. A `cornered` run's tries show nothing."""
        context, record = self._context, self._context.record
        if record is None or record.violation:
            return
        weight = GRADIENT / point.u.size if is_difference else float(not cornered)
        if record.fun < self._level:
            most = SHARE_OF_GAINS * context.gained(record.fun)
            self._level = record.fun - min(RESOLUTIONS * context.resolution(record), most)
            self._tries, self._nearest = 0.0, math.inf
        elif weight and (distance := float(context.scale.distances(point.u, self._u))) < NEAR:
            self._tries, self._nearest = self._tries + weight, min(self._nearest, distance)
        self._u = record.u
