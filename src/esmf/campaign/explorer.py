"""The points that the model of the whole box proposes."""

from collections import deque

import numpy as np

from esmf._types import Floats
from esmf.box.acquisition import Acquisition
from esmf.campaign.context import Context
from esmf.campaign.run import Run
from esmf.campaign.starts import Starts
from esmf.strategy.protocol import Request

REMEMBERED_POINTS, MOST_PENDING = 300, 64
# Only a gain beyond this share of the objective's spread counts, since the runs do the polishing.
MARGINS = 0.1, 0.03, 0
# The most probes, in units of n + 5 evaluations.
MOST_PROBES = 25


class Explorer:
    """Hands out probes, each of which allows for those that are still out."""

    def __init__(self, context: Context, starts: Starts) -> None:
        self._context, self._starts, self._count = context, starts, 0
        self._probes: deque[Run] = deque(maxlen=REMEMBERED_POINTS)

    @property
    def available(self) -> bool:
        """Whether the options and the problem allow more probes. Wide runs suit rugged ground."""
        context = self._context
        if not (context.options.open_ended and context.model.applies) or context.noise.outliers:
            return False
        return not context.rugged and self._count < MOST_PROBES * (context.region.size + 5)

    def next_run(self) -> Run:
        """Return a probe where the model expects the most, or else one that fills the box."""
        u, self._count = self._most_promising(), self._count + 1
        probe = Request((self._starts.random_place() if u is None else u)[None], "global")
        self._probes.append(Run(probe, self._context.budget))
        return self._probes[-1]

    def _most_promising(self) -> Floats | None:
        context, n = self._context, self._context.region.size
        if (picture := context.model.picture()) is None:
            return None
        pending = [run.request.points[0] for run in self._probes if run.outstanding][-MOST_PENDING:]
        known = [run.request.points[0] for run in self._probes]
        known += [site.point.u for site in picture.sites]
        known *= not context.options.noise_is_declared
        acquisition = Acquisition(
            picture, np.reshape(pending, (-1, n)), MARGINS[self._count % len(MARGINS)]
        )
        return acquisition.best(context.region, context.rng, np.reshape(known, (-1, n)))
