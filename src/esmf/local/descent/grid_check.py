"""The last look before the models give up at a point where some variables are rounded.

A fine generation tests the models' slope in a continuous variable, but does not move a rounded one.
And a trust region that has shrunk to a few grid steps may hold no better point, although the
objective still falls. Either would pass for an optimum.
"""

import numpy as np

from esmf.data.request import Evaluating
from esmf.local.descent.probing import Prober
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.surrogate.radius import GROWTH
from esmf.local.workspace import Workspace

# Slopes that were measured over one grid step are trusted within this many.
REACH = 4.0
# In a trust region of this many grid steps, rounding cannot hide what a slope would gain.
WIDEST = 100.0
# The trust region is widened this many times at one grid point, since each miss mends the models.
TRIES = 4


class GridCheck:
    """Measures slopes on the grid, and widens the trust region until it holds a better point."""

    def __init__(self, state: Workspace, trust: TrustRegion, prober: Prober) -> None:
        self._state = state
        self._trust = trust
        self._prober = prober
        self._probed_at = self._tried_at = np.full(state.axes.size, np.inf)
        self._tries = 0
        # The coordinates whose grid step is too long for the trust region.
        self._held = np.zeros(state.axes.size, dtype=bool)

    def note_radius(self) -> bool:
        """Return whether the trust region has just become too small for a coordinate to move.

        That is the time for a first check, since the short steps that follow will crowd the
        points that show that coordinate's effect out of the models.
        """
        state = self._state
        spacing = state.region.variables.resolution(state.iterate.u) / state.axes
        before = self._held
        self._held = spacing > 2 * self._trust.radius
        return bool((self._held & ~before).any())

    def return_to_best(self) -> None:
        """Offer the run its best feasible point. On a grid, no short step leads back to it."""
        state = self._state
        if state.region.lattice.rounded.any() and state.best_inside is not None:
            state.add_candidates([state.best_inside])
            state.accept_candidate()

    def finds_a_step(self, surrogate: Surrogate) -> Evaluating[bool]:
        """Return whether the models should go on, in the trust region as it is then."""
        state, lattice, u = self._state, self._state.region.lattice, self._state.iterate.u
        spacing = state.region.variables.resolution(u)
        coarse = lattice.rounded & (spacing > state.accuracy) & ~state.idle
        if not (coarse.any() and surrogate.space.whole):
            return False
        lengths = (spacing / state.axes)[coarse]
        if (abs(u - self._probed_at) > REACH * spacing)[coarse].any():
            self._probed_at = u
            yield from self._prober.probe_grid(np.flatnonzero(coarse))
            if state.accept_candidate():
                self._trust.reopen(REACH * float(lengths.max()))
                return True
        if (abs(u - self._tried_at) > spacing / 2)[coarse].any():
            self._tried_at = u
            self._tries = 0
        if self._tries >= TRIES or (models := surrogate.fit()) is None:
            return False
        radius = float(lengths.min())
        least_gain = state.setting.negligible_gain(state.iterate.fun)
        while radius < min(1.0, WIDEST * lengths.max()):
            proposal = surrogate.propose(models, radius, 0.0, tentative=True)
            enters = state.iterate.violation > 0 and proposal.step.attainable
            moves = (abs(proposal.u - u) > spacing / 2)[coarse].any()
            if moves and (enters or proposal.gain > least_gain):
                self._tries += 1
                self._trust.reopen(radius)
                return True
            radius *= GROWTH
        return False
