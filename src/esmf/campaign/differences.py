"""The last evaluations of a planned fit measure the slopes that its standard errors need.

A run closes in with ever shorter steps, and under jitter those show no slope.
"""

import numpy as np

from esmf.campaign.context import Context
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket

# The lengths of the two differences, in box widths. They lie in different decades, so that
# each set can check the other.
LENGTHS = 7e-4, -2e-3
# The differences take no more than this share of a planned budget.
LARGEST_SHARE = 0.15


class Differences:
    """Moves each variable of the answer twice, but for categories."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._run: Run | None = None

    def prepare(self) -> bool:
        """Lay out the differences if it is time, and return whether any is still to be asked."""
        context, budget, region = self._context, self._context.budget, self._context.region
        if context.options.combine != "squares":
            return False
        free = ~region.lattice.choices
        count = len(LENGTHS) * np.count_nonzero(free)
        if context.incumbent.point and budget.left == count <= LARGEST_SHARE * budget.spent:
            u = context.incumbent.point.u
            # A shorter move than one step, or one digit of a format, would be rounded away.
            least = region.lattice.spacing(u)
            lengths = np.maximum(np.outer(np.abs(LENGTHS), context.scale.axes_at(u)), least)
            signed = np.sign(LENGTHS)[:, None] * lengths
            moves = np.vstack([np.diag(each)[free] for each in signed])
            moves[((u + moves < region.lower) | (u + moves > region.upper)).any(1)] *= -1
            self._run = Run(Request(region.project(u + moves), Purpose.DIFFERENCE), budget)
        return self._run is not None and not self._run.waiting

    def propose(self) -> Ticket:
        """Return the next difference."""
        assert self._run is not None
        return self._run.propose()
