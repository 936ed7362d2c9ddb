"""The trust region of the model steps, and how it follows their results."""

import math

from esmf.local.surrogate.radius import GROWTH, LARGEST_RADIUS, SHRINKAGE, next_radius
from esmf.local.workspace import Workspace

# A step across a known hidden constraint shows where its boundary lies, and says little against the
# models. So it counts as only this share of a miss.
CROSSING_MISS = 1 / 8
# A step across a known hidden constraint shrinks the radius by only this factor. Half of the steps
# along one cross it, and the usual factor would soon collapse the region.
CROSSING_SHRINKAGE = 0.95
# A barred step still gives the value of the constraint that barred it, which improves that model.
# So it counts as only this share of a miss.
BARRED_MISS = 1 / 3
# A barred step shrinks the radius by only this factor, since the objective's model is not to blame.
BARRED_SHRINKAGE = 0.8
# After a generation that only tested a stationary point, the radius may stay at up to this multiple
# of the offspring's distance. Such a generation says nothing against long steps.
KEPT_REACH = 30


class TrustRegion:
    """The owner of the trust radius. Its methods hold every rule by which that changes.

    Attributes
    ----------
    radius : float
        The longest step that the models may propose, in the maximum norm.
    discrete : DiscreteRadius
        The separate limit on moves of the discrete variables.
    misses : float
        The unsuccessful steps in a row, of which some count only in part.
    """

    def __init__(self, state: Workspace, radius: float) -> None:
        self._state = state
        self.radius = radius
        self.discrete = DiscreteRadius()
        self.misses = 0.0
        widths = (state.region.upper - state.region.lower) / state.axes
        boxed = state.region.variables.boxed
        self._largest = LARGEST_RADIUS * float(widths.max(where=boxed, initial=1.0))

    def restart(self, radius: float) -> None:
        """Go on with this `radius`, no misses, and a σ to match."""
        self.reopen(radius)
        self._state.match_sigma(self.radius)

    def reopen(self, radius: float) -> None:
        """Go on with this `radius` and no misses, but leave σ as it is."""
        self.radius = min(radius, self._largest)
        self.misses = 0.0

    def widen(self, least: float) -> None:
        """Make the radius at least `least`, as after a successful move of that length."""
        self.radius = min(max(self.radius, least), self._largest)

    def resume(self) -> None:
        """Go on after another source or a generation, with a radius no shorter than σ's steps."""
        self.radius = max(self.radius, self._state.sigma * self._state.cma.reach)
        self.misses = 0.0
        self.discrete.resume()

    def note_generation(self, was_stationary: bool) -> None:
        """Let a generation's σ set the radius at `resume`, unless it only tested an optimum."""
        reach = self._state.sigma * self._state.cma.reach
        self.radius = min(self.radius, KEPT_REACH * reach) if was_stationary else 0.0

    def note_borrowed_points(self) -> None:
        """Grow, since the points of earlier runs have shown that the models reach far."""
        self.radius *= GROWTH

    def note_failed_solve(self, length: float) -> None:
        """Shrink after the subproblem gave a step of that `length` that predicts a loss."""
        self.radius = SHRINKAGE**2 * min(length, self.radius)

    def note_success(self, length: float, ratio: float, along_a_boundary: bool) -> None:
        """See a successful step, with that `ratio` of actual to predicted reduction.

        A step that a hidden constraint has cut short says nothing against a longer one, so
        `along_a_boundary` the radius does not shrink.
        """
        wanted = next_radius(self.radius, length, ratio)
        self.reopen(max(wanted, self.radius) if along_a_boundary else wanted)

    def note_miss(self, length: float, ratio: float) -> None:
        """See an unsuccessful step, with that `ratio` of actual to predicted reduction."""
        self.radius = next_radius(self.radius, length, min(ratio, 0))
        self.misses += 1

    def note_crossing(self) -> None:
        """See a step end beyond the boundary of a known hidden constraint."""
        self.radius *= CROSSING_SHRINKAGE
        self.misses += CROSSING_MISS

    def note_barred(self, length: float) -> None:
        """See a step that was not simulated, because it violates an unrelaxable constraint."""
        self.radius = BARRED_SHRINKAGE * min(self.radius, 2 * length)
        self.misses += BARRED_MISS


class DiscreteRadius:
    """How far a model step may move the discrete variables.

    A miss that moved them shrinks this, and not the trust radius, since the continuous part of the
    step is not to blame. They cannot move by less than one value, so further misses bring pauses,
    of 1, 3, 7, ... successful steps, in which they do not move at all.
    """

    def __init__(self) -> None:
        self._longest = math.inf
        self._wait = 0
        self._next_pause = 0

    def within(self, radius: float) -> float:
        """Return the discrete radius that goes with a trust `radius`; zero during a pause."""
        return 0.0 if self._wait else min(self._longest, radius)

    def note_step(self, length: float, successful: bool) -> None:
        """See a step whose discrete part has that `length`."""
        if not length:
            if successful:
                self._wait = max(self._wait - 1, 0)
        elif successful:
            self._longest = max(self._longest, GROWTH * length)
            self._next_pause = 0
        else:
            self._longest = SHRINKAGE * length
            self._wait = self._next_pause
            self._next_pause = 2 * self._next_pause + 1

    def resume(self) -> None:
        """End a pause."""
        self._wait = 0
