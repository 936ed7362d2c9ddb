"""Short runs from the discrete neighbours of the best point, with that change held."""

from collections import deque

import numpy as np

from esmf.campaign.context import Context
from esmf.campaign.presets import FIRST_RADIUS
from esmf.campaign.start import Origin, Start
from esmf.strategy.point import Archive, Point

# The first trust radius of such a run, and of one that must measure its own slopes.
RADIUS, GATED_RADIUS = FIRST_RADIUS / 2, FIRST_RADIUS / 8
# The most swaps among a point's neighbours, for each single move.
SWAPS = 2
REMEMBERED_ENDS = 200


class Neighbours:
    """Keeps their `starts`, the most promising last.

    If the discrete variables *gate* others, the models cannot choose them. So all are held, pairs
    swap their values, and each run measures its own slopes. That is dear, and so is never repeated.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._gate = context, False
        self._ends: deque[Point] = deque(maxlen=REMEMBERED_ENDS)
        self.starts: list[Start] = []

    def surround(self, best: Point, archive: Archive, gate: bool) -> None:
        """Put the neighbours of `best` in the place of any others. They borrow from `archive`."""
        region, rng = self._context.region, self._context.rng
        moves = rng.permutation(region.lattice.neighbours(best.u) - best.u)
        if gate:
            ups, downs = moves[moves.sum(1) > 0], moves[moves.sum(1) < 0]
            swaps = (ups[:, None] + downs).reshape(-1, best.u.size)
            swaps = rng.permutation(swaps[np.count_nonzero(swaps, 1) > 1])[: SWAPS * len(moves)]
            moves = np.vstack([swaps, moves])
        self.starts, self._gate = [], gate
        earlier, radius = (None, GATED_RADIUS) if gate else (archive, RADIUS)
        for move in moves:
            held = region.lattice.discrete & gate | (move != 0)
            for group in region.lattice.groups:
                held[group] = held[group].any()
            u = region.project(best.u + move)
            self.starts.append(Start(u, radius, Origin.NEIGHBOUR, earlier, held))

    def note_end(self, end: Point) -> None:
        """See a run's end. A start is promising if it shares values with the better ends."""
        self._ends.append(end)
        if not (self.starts and self._gate):
            return
        ranked = np.array([each.u for each in sorted(self._ends, key=lambda each: each.standing)])
        gaps = abs(np.array([start.u for start in self.starts])[:, None] - ranked)
        differences = (gaps > 1e-12)[:, :, self._context.region.lattice.discrete].sum(2)
        order = np.argsort(differences @ np.linspace(-1, 1, len(ranked)), kind="stable")
        self.starts = [self.starts[i] for i in order if differences[i].all()]
