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

# The step is also tried at these multiples of its length, if that moves it by this share.
OTHER_RADII, DIFFERENT = (3.0, 0.3), 0.1
# The spread of the other points around the step, as a share of its length.
CLOUD = 0.2
# After a new result, the step is tried again if it has moved by this share.
REVISED = 0.01
# A result that gains this share of what the step has promised can stand in for it.
STAND_IN = 0.5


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
        self._state, self._surrogate = state, surrogate
        self._radius, self._stride = trust.radius, trust.stride
        self._step, self._promise, self._latest = step, step.gain, state.archive.latest(1)
        self._variations, self._revisions = self._vary(models, step), 0

    def __next__(self) -> Floats:
        latest, surrogate = self._state.archive.latest(1), self._surrogate
        if latest != self._latest and (models := surrogate.fit()) is not None:
            self._latest, self._revisions = latest, self._revisions + 1
            step = self._propose(models, self._radius)
            # Often only one worker is free, and it must not always get the first variation.
            passed_over = self._revisions % (2 * len(OTHER_RADII) + 1)
            self._variations = islice(self._vary(models, step), passed_over, None)
            if np.abs(step.u - self._step.u).max() > REVISED * step.length:
                self._step = step
                return step.u
        return next(self._variations)

    def stand_in(self) -> Point | None:
        """Return the best result so far, if it is good enough not to wait for the step's own."""
        state, merit = self._state, self._state.merit
        best = min(state.candidates, key=merit.at, default=state.iterate)
        least = max(STAND_IN * self._promise, state.rho * merit.unit)
        return best if merit.at(state.iterate) - merit.at(best) > least else None

    def _propose(self, models: Outputs, radius: float) -> Proposal:
        return self._surrogate.propose(models, radius, self._stride.within(radius), lead=False)

    def _vary(self, models: Outputs, step: Proposal) -> Iterator[Floats]:
        """Yield the step at other radii, then points around it, in the least known directions."""
        space, spread = self._surrogate.space, CLOUD * step.length
        for factor in OTHER_RADII:
            other = self._propose(models, factor * max(step.length, 1e-3 * self._radius))
            if np.abs(other.u - step.u).max() > DIFFERENT * step.length:
                yield other.u
        directions = space.poisedness(models, self._radius)[1]
        for direction in directions:
            yield space.beside(step.u, spread * direction)
        while len(directions):
            direction = self._state.rng.standard_normal(space.size) / math.sqrt(space.size)
            yield space.beside(step.u, spread * direction)
