"""The criticality test: whether the models agree that a run has converged.

Steps that close in along a bound or a limit say nothing of the slope across it, so the models'
slope there may date from far away, and have the wrong sign. The last generation does cross it.
"""

from esmf._types import EPS
from esmf.data.point import Point
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion

# Models vouch for an optimum if they find it in a trust region this many tolerances wide, or
# under a loose tolerance this many box widths.
ROOMY, ROOMY_RADIUS = 30.0, 1e-4
# The offspring lie about one tolerance away, so they are trusted within this many.
REACH = 10.0
# A step is worth following if it goes this far in that reach, and its gain is this share of what
# the objective's slope would give with nothing in the way.
FAR, STEEP = 0.5, 1e-4
# Level ground falls by less than this share of what the search deals in, across the whole box.
LEVEL = 1e-2
ROUNDING = 1e3 * EPS
# The radius with which the steps then go on, in that reach.
HEAD_START = 100.0


class CriticalityTest:
    """Sends a run on its way again for as long as that pays."""

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._vouched = self._vouched_before = False
        self._last_descent: tuple[Point, float] | None = None

    def note_search(self, stationary: bool, radius: float) -> bool:
        """See a search end, perhaps `stationary` within `radius`. Return whether that counts."""
        roomy = radius > min(ROOMY * self._state.finest_step, ROOMY_RADIUS)
        self._vouched = stationary and (roomy or self._vouched)
        return self._vouched

    def judge(self, surrogate: Surrogate, stationary: bool) -> tuple[Opinion, float]:
        """Return the models' opinion, and after a DESCENT the trust radius to go on with."""
        state = self._state
        reach = REACH * state.finest_step
        if self._in_vain():
            # A false alarm takes nothing from what the models had found.
            self._vouched |= self._vouched_before
        elif stationary and (gain := self._gain_within(surrogate, reach)):
            self._last_descent = state.iterate, HEAD_START * gain
            self._vouched_before = self._vouched
            return Opinion.DESCENT, HEAD_START * reach
        vouched = self._vouched or self._is_level(surrogate, reach)
        return Opinion.STATIONARY if vouched else Opinion.UNKNOWN, reach

    def _is_level(self, surrogate: Surrogate, reach: float) -> bool:
        """Whether the last generation lies on a smooth surface with next to no slope downhill."""
        state, models = self._state, surrogate.fit()
        if models is None or surrogate.hidden_constraint.known or not surrogate.space.whole:
            return False
        proposal = surrogate.propose(models, reach, 0.0, lead=False)
        directions = surrogate.space.poisedness(models, reach)[1]
        moves = (state.finest_step * d for d in directions[:1])
        error = sum(models.lagrangian_error(d, proposal.step.multipliers) for d in moves)
        slope = abs(proposal.gain) / reach + error / state.finest_step
        size = state.setting.size_of_gains(state.iterate.fun) or state.setting.gained(
            state.iterate.fun
        )
        return proposal.step.attainable and slope < LEVEL * size

    def _in_vain(self) -> bool:
        """Whether the run was sent on before, and has got nowhere since."""
        if self._last_descent is None:
            return False
        (origin, hoped_for), merit = self._last_descent, self._state.merit
        return merit.at(origin) - merit.at(self._state.iterate) < hoped_for

    def _gain_within(self, surrogate: Surrogate, reach: float) -> float:
        """Return what a new fit surely promises within `reach`; zero if that is negligible."""
        fun = self._state.iterate.fun
        if (models := surrogate.fit()) is None:
            return 0.0
        proposal = surrogate.propose(models, reach, 0.0, lead=False)
        gain = min(proposal.gain, fun - float(proposal.step.predicted[0]))
        # At a kink the offspring lie on no smooth surface, and the way down is an illusion.
        error = models.lagrangian_error(proposal.step.d, proposal.step.multipliers)
        least = max(error, STEEP * reach * models.steepness[0], ROUNDING * abs(fun))
        return gain if proposal.length > FAR * reach and gain > least else 0.0
