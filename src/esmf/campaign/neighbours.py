"""Short runs from the discrete neighbours of the incumbent, with that change held."""

from collections import deque

import numpy as np

from esmf.campaign.context import Context
from esmf.campaign.presets import FIRST_RADIUS
from esmf.campaign.start import Origin, Start
from esmf.data.archive import Archive
from esmf.data.point import Point

# The first trust radius of such a run, which borrows the slopes of the incumbent's run.
RADIUS = FIRST_RADIUS / 2
# The first trust radius of one that must measure its own slopes, since a switch has changed them.
SWITCHED_RADIUS = FIRST_RADIUS / 8
# A point's neighbours include at most this many swaps for each single move.
SWAPS = 2
# The order of the starts goes by the ends of this many latest runs.
REMEMBERED_ENDS = 200


class Neighbours:
    """Keeps the `starts` of those runs, the most promising last.

    Discrete variables may be switches that turn other variables on and off. No model can choose
    those. So all are held, pairs swap their values, and each run measures its own slopes. That is
    dear, and so no combination is tried twice.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._has_switches = context, False
        self._ends: deque[Point] = deque(maxlen=REMEMBERED_ENDS)
        self.starts: list[Start] = []

    def surround(self, best: Point, archive: Archive, has_switches: bool) -> None:
        """Put the neighbours of `best` in the place of any others. They borrow from `archive`."""
        region, rng = self._context.region, self._context.rng
        moves = rng.permutation(region.lattice.neighbours(best.u) - best.u)
        if has_switches:
            ups, downs = moves[moves.sum(1) > 0], moves[moves.sum(1) < 0]
            swaps = (ups[:, None] + downs).reshape(-1, best.u.size)
            swaps = rng.permutation(swaps[np.count_nonzero(swaps, 1) > 1])[: SWAPS * len(moves)]
            moves = np.vstack([swaps, moves])
        self.starts, self._has_switches = [], has_switches
        earlier, radius = (None, SWITCHED_RADIUS) if has_switches else (archive, RADIUS)
        for move in moves:
            held = region.lattice.discrete & has_switches | (move != 0)
            for group in region.lattice.groups:
                held[group] = held[group].any()
            u = region.project(best.u + move)
            self.starts.append(Start(u, radius, Origin.NEIGHBOUR, earlier, held))

    def note_end(self, end: Point) -> None:
        """See a run's end. A start is promising if it shares values with the better ends."""
        self._ends.append(end)
        if not (self.starts and self._has_switches):
            return
        ranked = np.array([each.u for each in sorted(self._ends, key=lambda each: each.standing)])
        gaps = abs(np.array([start.u for start in self.starts])[:, None] - ranked)
        differences = (gaps > 1e-12)[:, :, self._context.region.lattice.discrete].sum(2)
        order = np.argsort(differences @ np.linspace(-1, 1, len(ranked)), kind="stable")
        self.starts = [self.starts[i] for i in order if differences[i].all()]
