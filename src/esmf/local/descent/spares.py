"""Points for the workers that are free while a model step is under way."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.local.descent.trust_region import TrustRegion
from esmf.local.surrogate.fitting import Proposal, Surrogate
from esmf.local.workspace import Workspace
from esmf.models.outputs import Outputs

# The step is also tried with these multiples of its length as the radius, in case the trust region
# is too small or too large.
OTHER_RADII = 3.0, 0.3
# A step at another radius is evaluated only if it differs by this share of the step's length.
DIFFERENT = 0.1
# The other points lie around the step at this share of its length: near enough to gain about as
# much, and far enough to show the slopes there.
CLOUD = 0.2
# After a new result, the step is evaluated again if it has moved by this share of its length.
REVISED = 0.01
# A result that gains this share of the step's predicted reduction can stand in for a late step. A
# smaller share waits less, and settles for poorer points.
STAND_IN = 0.5
# At other radii, a step counts as at least this share of the radius long, so that a step of next to
# no length still has variations.
LEAST_LENGTH = 1e-3


class _Variations:
    """Steps within one trust region.

    It is no part of `Spares`, since an object that holds its own generator is in a reference cycle,
    which would keep the models of every step alive.
    """

    def __init__(self, state: Workspace, surrogate: Surrogate, trust: TrustRegion) -> None:
        self._state, self._surrogate = state, surrogate
        self.radius, self._discrete = trust.radius, trust.discrete

    def propose(self, models: Outputs, radius: float) -> Proposal:
        """Return the step of these `models` within `radius`."""
        return self._surrogate.propose(
            models, radius, self._discrete.within(radius), tentative=True
        )

    def vary(self, models: Outputs, step: Proposal) -> Iterator[Floats]:
        """Yield the step at other radii, then points around it, in the least known directions."""
        space = self._surrogate.space
        spread = CLOUD * step.length
        for factor in OTHER_RADII:
            other = self.propose(models, factor * max(step.length, LEAST_LENGTH * self.radius))
            if np.abs(other.u - step.u).max() > DIFFERENT * step.length:
                yield other.u
        directions = space.poisedness(models, self.radius)[1]
        for direction in directions:
            yield space.beside(step.u, spread * direction)
        while len(directions):
            direction = self._state.rng.standard_normal(space.size) / math.sqrt(space.size)
            yield space.beside(step.u, spread * direction)


class Spares(Iterator[Floats]):
    """Variations of the step. Each result that comes in meanwhile revises the step first."""

    def __init__(
        self,
        state: Workspace,
        surrogate: Surrogate,
        models: Outputs,
        step: Proposal,
        trust: TrustRegion,
    ) -> None:
        self._state = state
        self._surrogate = surrogate
        self._source = _Variations(state, surrogate, trust)
        self._step = step
        self._predicted_gain = step.gain
        self._latest = state.archive.latest(1)
        self._variations = self._source.vary(models, step)
        self._revisions = 0

    def __next__(self) -> Floats:
        latest, surrogate = self._state.archive.latest(1), self._surrogate
        if latest != self._latest and (models := surrogate.fit()) is not None:
            self._latest = latest
            self._revisions += 1
            step = self._source.propose(models, self._source.radius)
            # Often only one worker is free, and it must not always get the first variation.
            passed_over = self._revisions % (2 * len(OTHER_RADII) + 1)
            self._variations = islice(self._source.vary(models, step), passed_over, None)
            if np.abs(step.u - self._step.u).max() > REVISED * step.length:
                self._step = step
                return step.u
        return next(self._variations)

    def stand_in(self) -> Point | None:
        """Return the best result so far, if it is good enough not to wait for the step's own."""
        state, merit = self._state, self._state.merit
        best = min(state.candidates, key=merit.at, default=state.iterate)
        least = max(STAND_IN * self._predicted_gain, state.rho * merit.unit)
        return best if merit.at(state.iterate) - merit.at(best) > least else None
