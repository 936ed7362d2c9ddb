"""Variables that have no effect, because the function ignores them or has switched them off.

They stay where they are. One evaluation that moves them all shows that they are still idle.
"""

import numpy as np

from esmf._types import Indices
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating, Request
from esmf.local.workspace import Workspace

# Each check that finds no effect multiplies the steps until the next by this factor, so that the
# checks take an ever smaller share of the evaluations.
BACKOFF = 3
# Until this many checks in a row have found no effect, each new run and each discrete move brings
# one too, since either may switch a variable on.
CONVINCING = 4
# A check moves a variable by at most this many natural lengths, which matters where it has no
# bound.
OPEN_REACH = 2.0
# The first check to each side goes at least this share of the way to the bound, where an effect is
# most likely to show. Later ones go a random share, to cover what lies between.
FIRST_SHARE = 0.9


class IdleVariables:
    """Finds the `idle` variables of a run, and tells the scale which never have an effect."""

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._steps = 0
        self._checked: Point | None = None
        state.set_idle(state.scale.unused & state.independent)

    def see_probes(self, coordinates: Indices, points: list[Point]) -> None:
        """Call the `coordinates` idle whose probes changed nothing.

        If no probe changed anything, the start is on a plateau, and none is called idle.
        """
        state = self._state
        ties = np.array([point.ties_with(state.iterate) for point in points])
        if ties.all():
            state.scale.note_effect(np.isin(np.arange(state.idle.size), coordinates))
        elif state.region.cheap is None:
            idle = state.idle.copy()
            idle[coordinates] = ties & state.independent[coordinates]
            state.set_idle(idle)
            state.scale.note_effect(~idle)

    def is_due(self, settled: bool = False) -> bool:
        """Count a step, and return whether it is time for a check.

        It is when the run has `settled` and would stop, unless the iterate has been checked well.
        """
        state, checked = self._state, self._checked
        quiet = state.scale.quiet_checks
        self._steps += 1
        if not state.idle.any() or (state.iterate is checked and quiet > 1):
            return False
        discrete = state.region.lattice.discrete
        switched = checked is None or (state.iterate.u != checked.u)[discrete].any()
        doubtful = quiet < CONVINCING or (state.idle & ~state.scale.unused).any()
        return settled or self._steps > BACKOFF ** min(quiet, 30) or bool(switched and doubtful)

    def check(self) -> Evaluating[Indices]:
        """Move all idle variables at once, and return them all if that has an effect; else none.

        Successive checks go towards the farther bounds, the nearer, and the farther again.
        """
        state, idle, u = self._state, self._state.idle, self._state.iterate.u
        quiet = state.scale.quiet_checks
        ends = np.array([state.region.lower, state.region.upper]) - u
        near, far = np.take_along_axis(ends, np.argsort(abs(ends), axis=0), 0)
        reach = OPEN_REACH * state.axes
        moves = np.clip((far, near, far)[quiet % 3], -reach, reach)
        moves *= idle * state.rng.uniform(FIRST_SHARE if quiet < 2 else 0.0, 1, u.size)
        self._checked = state.iterate
        self._steps = 0
        (point,) = yield Request(state.region.project(u + moves)[None], Purpose.POLL)
        if point.ties_with(state.iterate):
            state.scale.note_no_effect(idle)
            return np.flatnonzero(())
        state.keep(point)
        state.scale.quiet_checks = 0
        state.scale.note_effect(idle)
        state.set_idle(np.zeros_like(idle))
        return np.flatnonzero(idle)
