"""Compass search: moves of one variable at a time, which need no model of a hidden constraint.

A program's hidden constraints are often bounds on single variables. A step of all the variables
then fails whenever one of them is at its bound, and does not show which.
"""

import math

import numpy as np

from esmf._types import Floats
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.descent.diagnosis import Hindrance
from esmf.local.descent.models import ModelSource
from esmf.local.workspace import Workspace

# The first move along each direction, in natural lengths. It is long, since a bound may be far off.
FIRST_MOVE = 0.2
# Moves along a direction grow by this factor until one fails. The later ones bisect.
GROWTH = 2.5
# A turn is half a sweep over the variables and this many more moves, so that it can bisect a little
# even where there are few variables.
EXTRA_TURN = 4


class CompassSource:
    """Each direction has a length of its own, and the move that promises the most goes next."""

    is_stationary = False
    promise = 0.0

    def __init__(self, state: Workspace, models: ModelSource) -> None:
        self._state = state
        self._models = models
        n = state.axes.size
        self._directions = np.eye(n)
        self._lengths = np.full(n, FIRST_MOVE)
        # The rate at which the merit falls along each direction; negative if it rises.
        self._descents = np.zeros(n)

    @property
    def turn(self) -> float:
        """The evaluations of a trial; infinite unless a hidden constraint hinders the models."""
        has_a_chance = Hindrance.HIDDEN_CONSTRAINT in self._models.diagnosis.hindrance
        return self._state.axes.size / 2 + EXTRA_TURN if has_a_chance else math.inf

    def take_over(self) -> None:
        """Take the slopes from the models, and choose directions that keep to any equalities."""
        state, slopes = self._state, self._models.slopes
        if slopes.any() and len(normals := slopes[1:][state.setting.equalities]):
            self._directions = _along(normals, state.rng)
            self._lengths = np.full(len(self._directions), FIRST_MOVE)
        merit, constraints = state.merit, state.values[1:]
        sides = 1.0 * (constraints > merit.limits.upper) - (constraints < merit.limits.lower)
        factors = np.append(1.0, sides * merit.weights / merit.scales)[: len(slopes)]
        self._descents = -self._directions @ (factors @ slopes)

    def step(self) -> Evaluating[bool]:
        """Evaluate one move. Return False if none is left."""
        state, origin = self._state, self._state.iterate
        ways = np.sign(self._descents)[:, None] * self._directions
        spacing = abs(ways) @ (state.region.lattice.spacing(origin.u) / state.axes)
        low, high = state.steps_to(np.array([state.lower, state.upper]))
        room = (np.where(ways > 0, high, low) / ways).min(1, where=ways != 0, initial=np.inf)
        lengths = np.minimum(np.maximum(self._lengths, spacing), room)
        is_long_enough = lengths > np.maximum(state.finest_step, spacing / 2)
        gains = lengths * abs(self._descents) * is_long_enough
        i = gains.argmax()
        if not gains[i] > 0:
            return False
        target = state.region.project(origin.u + lengths[i] * ways[i] * state.axes)
        yield from state.evaluate(target[None], Purpose.COMPASS)
        state.filter_candidates(lambda point: point.standing < origin.standing)
        if state.accept_candidate():
            reduction = state.merit.at(origin) - state.merit.at(state.iterate)
            self._descents[i] = np.sign(self._descents[i]) * reduction / lengths[i]
            self._lengths[i] *= GROWTH if self._lengths[i] >= FIRST_MOVE else 1 / 2
            state.raise_sigma(lengths[i] / 2)
        else:
            self._lengths[i] = lengths[i] / 2
            if lengths[i] <= 1.5 * spacing[i]:  # One step of its grid has failed, so it is done.
                self._descents[i] = 0.0
        return True


def _along(normals: Floats, rng: np.random.Generator) -> Floats:
    """Return directions that keep to the equalities, each with as few variables as can be."""
    count, n = normals.shape
    directions = np.zeros((n, n))
    for direction in directions:
        few = rng.permutation(n)[: count + 1]
        direction[few] = np.linalg.svd(normals[:, few])[2][-1]
    return directions
