"""Evidence for the incumbent where no run has converged: many tries near it have found nothing."""

import math

from esmf.campaign.context import Context
from esmf.data.point import Point

# The incumbent has become noticeably better once its value falls by this many resolutions.
RESOLUTIONS = 10.0
# A fall of this share of all that the search has gained is noticeable too.
SHARE_OF_GAINS = 1e-5
# It has settled once this many times n + 2 evaluations near it have found nothing noticeable.
TRIES = 5
# A try counts within this many box widths.
NEAR = 1e-2
# At least one try must lie within this many box widths, or the slope may simply be unseen.
VERY_NEAR = 1e-4
# The differences of one gradient count as this many tries, since a kink takes about n gradients.
GRADIENT = 3.0


class Settling:
    """Counts the evaluations near the incumbent since that last got noticeably better."""

    def __init__(self, context: Context) -> None:
        self._context, self._u = context, context.region.start
        self._level, self._tries, self._nearest = math.inf, 0.0, math.inf

    @property
    def has_settled(self) -> bool:
        """Whether enough tries near the incumbent have failed to improve on it."""
        enough = TRIES * (self._context.region.size + 2)
        return self._tries >= enough and self._nearest < VERY_NEAR

    def note(self, point: Point, is_difference: bool, cornered: bool) -> None:
        """See a valid evaluation that has been offered to the incumbent.

        The tries of a run that is `cornered` at a kink or a hidden constraint show nothing.
        """
        context, incumbent = self._context, self._context.incumbent.point
        if incumbent is None or incumbent.violation:
            return
        weight = GRADIENT / point.u.size if is_difference else float(not cornered)
        if incumbent.fun < self._level:
            most = SHARE_OF_GAINS * context.gained(incumbent.fun)
            self._level = incumbent.fun - min(RESOLUTIONS * context.resolution(incumbent), most)
            self._tries, self._nearest = 0.0, math.inf
        elif weight and (distance := float(context.scale.distances(point.u, self._u))) < NEAR:
            self._tries, self._nearest = self._tries + weight, min(self._nearest, distance)
        self._u = incumbent.u
