"""The search step for a problem whose variables are all discrete, or rounded to a grid.

A trust region cannot shrink onto a lattice, so it never gets the exact models that it needs. This
step keeps its reach instead. It evaluates the most promising new point on the models, again and
again, until they have shown that they know the neighbourhood.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Evaluating
from esmf.local.neighbourhood.moves import explore, reduced_basis
from esmf.local.workspace import Workspace
from esmf.models.interpolation import Models, Shapes, fit_and_learn
from esmf.strategy.protocol import SearchStep

# A fit uses a full quadratic's worth of points, but at most this many, as it costs their cube.
MOST_POINTS = 260
# The step is used only up to this many coordinates, since the pairs of moves grow with their
# square.
MOST_COORDINATES = 60
# Each fit is followed by one point, plus this share of the misses in a row so far. That saves fits
# where they have stopped helping.
ROUND_SHARE = 0.25
# One move changes a single variable by up to this many grid steps. More reaches farther, where the
# models are less sure, and makes more pairs to rank.
REACH = 3
# Violations weigh this many times more than in the merit, since no short move can mend them here.
STRICTNESS = 10.0
# The search ends after this many points in a row whose rise the models have predicted, since they
# then know the neighbourhood. More is surer, and costs evaluations at each optimum.
FORETOLD = 4
# A rise counts as predicted if the models' error is below this share of it.
ACCURATE = 0.1


class NeighbourhoodStep(SearchStep):
    """Looks for moves of several variables at once, where the trust region has found none."""

    def __init__(self, state: Workspace) -> None:
        self._state = state
        n = state.axes.size
        self._size = min((n + 1) * (n + 2) // 2 + n, MOST_POINTS)
        self._shapes: Shapes | None = None
        self._searched: Point | None = None
        self._tried: set[bytes] = set()
        self._next_best: Iterator[Floats] = iter(())

    def search(self) -> Evaluating[None]:
        """Go on until the models predict the rises, or half a fit's worth of points has missed."""
        state = self._state
        if state.held or state.iterate is self._searched:
            return
        lattice = state.region.lattice
        if (lattice.spacing(state.iterate.u) <= state.accuracy)[lattice.rounded].any():
            return  # A variable that is rounded so finely is as good as continuous.
        misses = foretold = 0
        while misses < self._size / 2 and foretold < FORETOLD and (models := self._fit()):
            self._next_best = filter(self._is_new, map(state.region.project, self._ranked(models)))
            count = 1 + int(ROUND_SHARE * misses)
            if not (points := list(islice(self._next_best, count))):
                break
            results = yield from state.evaluate(np.array(points), Purpose.MODEL_STEP)
            state.count_iteration()
            for point in results:
                foretold = foretold + 1 if self._foretold_rise(models, point) else 0
            state.filter_candidates(lambda point: point.standing < state.iterate.standing)
            misses = 0 if state.accept_candidate() else misses + count
        self._searched = state.iterate
        self._next_best = iter(())

    def spare(self) -> Floats | None:
        """Return the next most promising point."""
        return next(self._next_best, None)

    def _is_new(self, u: Floats) -> bool:
        """Return whether `u` has been neither evaluated nor offered, and note it as offered."""
        known = u.tobytes() in self._tried or abs(self._state.archive.u - u).max(1).min() < 1e-12
        self._tried.add(u.tobytes())
        return not known

    def _foretold_rise(self, models: Models, point: Point) -> bool:
        """Whether the models predicted that `point` is worse than the iterate, and by how much."""
        state = self._state
        if point.values is None:
            return False
        predicted = self._cost(models.values(state.steps_to(point.u)))
        error = self._cost(point.values) - predicted
        rise = predicted - self._cost(state.values)
        return bool(abs(error) < ACCURATE * rise)

    def _fit(self) -> Models | None:
        """Return models through the points nearest to the iterate, or None if the fit fails."""
        state = self._state
        offsets = state.steps_to(state.archive.u)
        squares = np.vecdot(offsets, offsets)
        usable = squares > 1e-24
        order = np.flatnonzero(usable)[np.argsort(squares[usable], kind="stable")][: self._size]
        if not order.size:
            return None
        shapes = self._shapes = self._shapes or Shapes(state.values.size, state.axes.size)
        changes = state.archive.values[order] - state.values
        models = fit_and_learn(offsets[order], changes, state.values, shapes)
        finite = models and np.isfinite(models.hessian(np.ones(state.values.size))).all()
        return models if finite else None

    def _cost(self, values: Floats) -> Floats:
        """Return the merit of one set of outputs, or of rows of them, with stricter weights."""
        merit = self._state.merit
        cost: Floats = values[..., 0] + STRICTNESS * merit.terms(values) @ merit.weights
        return cost

    def _ranked(self, models: Models) -> Floats:
        """Return the points that the models recommend, the best first."""
        state, lattice, u = self._state, self._state.region.lattice, self._state.iterate.u
        low, high = np.array([state.lower - u - 1e-9, state.upper - u + 1e-9]) / state.axes
        spacing = lattice.spacing(u) / state.axes * ~lattice.choices
        hessian = models.hessian(np.eye(state.values.size)[0]) * np.outer(spacing, spacing)
        basis = reduced_basis(hessian)
        singles = [k * np.diag(spacing)[spacing > 0] for k in range(2, REACH + 1)]
        far = np.vstack([*singles, basis[np.count_nonzero(basis, 1) > 1] * spacing])

        def inside(offsets: Floats) -> Floats:
            return offsets.compress(((low <= offsets) & (offsets <= high)).all(1), axis=0)

        def moves_from(d: Floats) -> Floats:
            near = (lattice.neighbours(u + d * state.axes, rounded_too=True) - u) / state.axes
            return inside(np.vstack([near, d + far, d - far])) - d

        points: Floats = u + inside(explore(models, self._cost, moves_from)) * state.axes
        return points
