"""The criticality step: whether the models agree that a run whose σ has run out has converged.

Steps that close in along a bound or a constraint say nothing of the slope across it, so the models'
slope there may date from far away, and have the wrong sign. The last generation does cross it. So
the models are fitted once more, with its offspring, and asked for a short step.
"""

from esmf._types import EPS
from esmf.data.point import Point
from esmf.local.surrogate.fitting import Surrogate
from esmf.local.workspace import Workspace
from esmf.strategy.protocol import Opinion

# Models vouch for an optimum only if they find it in a trust region this many tolerances wide. In a
# narrower one, the radius may just have collapsed.
ROOMY = 30.0
# A trust region this many box widths wide is always enough to vouch, however loose the tolerance.
ROOMY_RADIUS = 1e-4
# The offspring lie about one tolerance away, so the test's step may be this many tolerances long.
REACH = 10.0
# The test's step shows a way down only if it goes this share of its reach. A shorter one has found
# a minimum nearby.
FAR = 0.5
# The test's step must gain this share of what the objective's slope would give with no constraint
# in the way. Less is taken for an error in the slopes.
STEEP = 1e-4
# The merit counts as level if its slope would give less than this share of the search's typical
# gains, across the whole box.
LEVEL = 1e-2
# A predicted gain below this share of |f| may be round-off in the values that were fitted.
ROUNDING = 1e3 * EPS
# A run that is sent on gets a trust radius of this multiple of the test's reach. It must gain the
# same multiple of the test's prediction before it can be sent on again.
HEAD_START = 100.0


class CriticalityTest:
    """Sends a run on if the models still see a way down, for as long as that brings a gain."""

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self._vouched = False
        self._vouched_before = False
        # Where the run was last sent on from, and the gain that was hoped for.
        self._last_descent: tuple[Point, float] | None = None

    def note_search(self, stationary: bool, radius: float) -> bool:
        """See a search end, `stationary` or not in that `radius`. Return if the models vouch."""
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
        state = self._state
        models = surrogate.fit()
        if models is None or surrogate.hidden_constraint.known or not surrogate.space.whole:
            return False
        proposal = surrogate.propose(models, reach, 0.0, tentative=True)
        directions = surrogate.space.poisedness(models, reach)[1]
        moves = (state.finest_step * d for d in directions[:1])
        error = sum(models.lagrangian_error(d, proposal.step.multipliers) for d in moves)
        slope = abs(proposal.gain) / reach + error / state.finest_step
        fun = state.iterate.fun
        size = state.setting.size_of_gains(fun) or state.setting.gained(fun)
        return proposal.step.attainable and slope < LEVEL * size

    def _in_vain(self) -> bool:
        """Whether the run was sent on before, and has got nowhere since."""
        if self._last_descent is None:
            return False
        origin, hoped_for = self._last_descent
        merit = self._state.merit
        return merit.at(origin) - merit.at(self._state.iterate) < hoped_for

    def _gain_within(self, surrogate: Surrogate, reach: float) -> float:
        """Return what a new fit surely promises within `reach`; zero if that is negligible."""
        fun = self._state.iterate.fun
        if (models := surrogate.fit()) is None:
            return 0.0
        proposal = surrogate.propose(models, reach, 0.0, tentative=True)
        gain = min(proposal.gain, fun - float(proposal.step.predicted[0]))
        # At a kink the offspring lie on no smooth surface, and the way down is an illusion.
        error = models.lagrangian_error(proposal.step.d, proposal.step.multipliers)
        least = max(error, STEEP * reach * models.steepness[0], ROUNDING * abs(fun))
        return gain if proposal.length > FAR * reach and gain > least else 0.0
