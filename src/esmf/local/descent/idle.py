"""Variables that have no effect, because the function ignores them or has switched them off.

They stay where they are. One evaluation that moves them all shows that they are still idle.
"""

import numpy as np

from esmf._types import Indices
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.workspace import Workspace

# The steps between two checks grow by this factor. Until this many in a row have found nothing,
# each new run and each discrete move brings one too.
BACKOFF, CONVINCING = 3, 4
# With no bound, a check goes this many natural lengths.
OPEN_REACH = 2.0


class IdleVariables:
    """Keeps the `idle` flags of a run, and the search's record of those that are never used."""

    def __init__(self, state: Workspace) -> None:
        self._state, self._steps = state, 0
        self._checked: Point | None = None
        state.rest(state.scale.unused & state.independent)

    def see_probes(self, coordinates: Indices, points: list[Point]) -> None:
        """Let the `coordinates` rest whose probes changed nothing, unless none had an effect."""
        state, ties = self._state, np.array([_ties(point, self._state.iterate) for point in points])
        if ties.all():
            state.scale.note_effect(np.isin(np.arange(state.idle.size), coordinates))
        elif state.region.cheap is None:
            idle = state.idle.copy()
            idle[coordinates] = ties & state.independent[coordinates]
            state.rest(idle)
            state.scale.note_effect(~idle)

    def is_due(self, settled: bool = False) -> bool:
        """Count a step, and say if it is time for a check. One is, before a run has `settled`."""
        state, self._steps = self._state, self._steps + 1
        checked, quiet = self._checked, state.scale.quiet_checks
        if not state.idle.any() or (state.iterate is checked and quiet > 1):
            return False
        discrete = state.region.lattice.discrete
        switched = checked is None or (state.iterate.u != checked.u)[discrete].any()
        doubtful = quiet < CONVINCING or (state.idle & ~state.scale.unused).any()
        return settled or self._steps > BACKOFF ** min(quiet, 30) or bool(switched and doubtful)

    def check(self) -> Evaluating[Indices]:
        """Move them all to one side and the other in turn. Return those that must be probed."""
        state, idle, u = self._state, self._state.idle, self._state.iterate.u
        quiet = state.scale.quiet_checks
        ends = np.array([state.region.lower, state.region.upper]) - u
        near, far = np.take_along_axis(ends, np.argsort(abs(ends), axis=0), 0)
        reach = OPEN_REACH * state.axes
        moves = np.clip((far, near, far)[quiet % 3], -reach, reach)
        moves *= idle * state.rng.uniform(0.9 * (quiet < 2), 1, u.size)
        self._checked, self._steps = state.iterate, 0
        (point,) = yield Request(state.region.project(u + moves)[None], Purpose.POLL)
        if _ties(point, state.iterate):
            state.scale.note_no_effect(idle)
            return np.flatnonzero(())
        state.keep(point)
        state.scale.quiet_checks = 0
        state.scale.note_effect(idle)
        state.rest(idle & False)
        return np.flatnonzero(idle)


def _ties(point: Point, other: Point) -> bool:
    return point.values is not None and bool((point.values == other.values).all())
