"""Moves of one variable at a time, which need no model of the place where calls go wrong.

A program's hidden limits often concern single variables. A step of them all then fails whenever
one of them is at its limit, and does not show which.
"""

import math

import numpy as np

from esmf._types import Floats
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.descent.diagnosis import Hindrance
from esmf.local.descent.models import ModelSource
from esmf.local.workspace import Workspace

# The first moves, in natural lengths, and their growth until one fails. The later ones bisect.
FIRST_MOVE, GROWTH = 0.2, 2.5


class CompassSource:
    """Each direction has a length of its own, and the move that promises the most goes next."""

    is_stationary, promise = False, 0.0

    def __init__(self, state: Workspace, models: ModelSource) -> None:
        self._state, self._models, n = state, models, state.axes.size
        self._directions, self._lengths = np.eye(n), np.full(n, FIRST_MOVE)
        self._pulls = np.zeros(n)

    @property
    def turn(self) -> float:
        """Half a sweep and a few moves, where an edge hinders the models."""
        has_a_chance = Hindrance.EDGE in self._models.diagnosis.hindrance
        return self._state.axes.size / 2 + 4 if has_a_chance else math.inf

    def take_over(self) -> None:
        """Take the way downhill from the models."""
        state, slopes = self._state, self._models.slopes
        if slopes.any() and len(normals := slopes[1:][state.setting.equalities]):
            self._directions = _along(normals, state.rng)
            self._lengths = np.full(len(self._directions), FIRST_MOVE)
        self._pulls = -self._directions @ slopes[0]

    def step(self) -> Evaluating[bool]:
        """Evaluate one move. Return False if none is left."""
        state, origin = self._state, self._state.iterate
        ways = np.sign(self._pulls)[:, None] * self._directions
        spacing = abs(ways) @ (state.region.lattice.spacing(origin.u) / state.axes)
        low, high = state.steps_to(np.array([state.lower, state.upper]))
        room = (np.where(ways > 0, high, low) / ways).min(1, where=ways != 0, initial=np.inf)
        lengths = np.minimum(np.maximum(self._lengths, spacing), room)
        gains = lengths * abs(self._pulls) * (lengths > np.maximum(state.finest_step, spacing / 2))
        if not gains[i := gains.argmax()] > 0:
            return False
        target = state.region.project(origin.u + lengths[i] * ways[i] * state.axes)
        yield from state.evaluate(target[None], Purpose.COMPASS)
        state.candidates = [each for each in state.candidates if each.standing < origin.standing]
        if state.accept_candidate():
            self._pulls[i] = np.sign(self._pulls[i]) * (origin.fun - state.iterate.fun) / lengths[i]
            self._lengths[i] *= GROWTH if self._lengths[i] >= FIRST_MOVE else 1 / 2
            state.raise_sigma(lengths[i] / 2)
        else:
            self._lengths[i] = lengths[i] / 2
            self._pulls[i] *= lengths[i] > 1.5 * spacing[i]
        return True


def _along(normals: Floats, rng: np.random.Generator) -> Floats:
    """Return directions that keep to the equalities, each with as few variables as can be."""
    count, n = normals.shape
    directions = np.zeros((n, n))
    for direction in directions:
        few = rng.permutation(n)[: count + 1]
        direction[few] = np.linalg.svd(normals[:, few])[2][-1]
    return directions
