"""Outputs that are known at points with no complete result.

A point that a `keep_feasible` constraint has barred still has that constraint's value, and a call
that failed may have given some of its outputs. Those get models of their own, from more points.
"""

import numpy as np

from esmf._types import Flags, Floats
from esmf.local.surrogate.obstacles import pass_fail_constraints
from esmf.local.workspace import Workspace
from esmf.models.interpolation import Models, Shapes, fit_and_learn, model_size
from esmf.models.outputs import Paraboloids, Stacked
from esmf.models.subproblem import Subproblem
from esmf.problem.rows import Limits

# Steps keep this many times the usual margin from a constraint that can bar them, since a barred
# step gives no objective.
CAUTION = 6.0


class PartialOutputs:
    """Fits the outputs that the nearest incomplete result has.

    Attributes
    ----------
    columns : ndarray of bool, shape (outputs,)
        Which outputs those are.
    models : Models or None
        The models of those outputs, if the last fit gave any.
    explains_barring : bool
        The models include constraints that bar points, and so show where a point would be barred.
    """

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self.columns: Flags = np.zeros(state.values.size, dtype=bool)
        self.models: Models | None = None
        self.explains_barring = False
        self._shapes = Shapes(0, 0)

    @property
    def caution(self) -> Floats:
        """The factor on each constraint's margin."""
        return np.where(self.columns[1:] & self.explains_barring, CAUTION, 1.0)

    def fit(self) -> None:
        """Fit those outputs through the nearest points, complete or not."""
        state, n = self._state, self._state.axes.size
        self.models = None
        self.explains_barring = False
        size = self.columns.size  # Early failures may have had fewer constraints.
        points = [p for p in state.incomplete if p.known is not None and p.known.size == size]
        if not points:
            return
        u, known = np.array([p.u for p in points]), np.array([p.known for p in points])
        nearest = int(np.square(state.steps_to(u)).sum(1).argmin())
        if ((columns := np.isfinite(known[nearest])) != self.columns).any():
            self.columns = columns
            self._shapes = Shapes(int(columns.sum()), n)
        offsets = state.steps_to(np.vstack([u, state.archive.u]))
        values = np.vstack([known, state.archive.values])[:, columns]
        squares = np.vecdot(offsets, offsets)
        centre = state.values[columns]
        usable = np.flatnonzero(np.isfinite(values).all(1) & (squares > 1e-60))
        order = usable[np.argsort(squares[usable], kind="stable")][: model_size(n)]
        table = np.tile(state.values, (1 + order.size, 1))
        table[1:, columns] = values[order]
        uses_incomplete = (order < len(points)).any()
        if not uses_incomplete or pass_fail_constraints(table[:, 1:], state.merit.limits).any():
            return
        self.models = fit_and_learn(offsets[order], values[order] - centre, centre, self._shapes)
        self.explains_barring = self.models is not None and points[nearest].barred

    def passing(self, move: Floats) -> Floats:
        """Return a point that should not be barred, as far as may be along ±`move`."""
        u = self._state.iterate.u
        return max(
            map(self._nearest_inside, (u + move, u - move)), key=lambda v: abs((v - u) @ move)
        )

    def _nearest_inside(self, u: Floats) -> Floats:
        """Return the projection of `u` onto the set where the modelled constraints hold."""
        state = self._state
        modelled = self.columns[1:]
        if self.models is None or state.region.lattice.present:
            return state.region.project(u)
        target = state.steps_to(u)
        reach = np.abs(target).max()
        low, high = state.steps_to(np.array([state.lower, state.upper])).clip(-reach, reach)
        limits = state.merit.limits
        zeros = np.zeros(int(modelled.sum()))
        distance = Paraboloids(np.array([target @ target / 2]), -target[None], curvature=1.0)
        problem = Subproblem(
            Stacked(distance, self.models),
            Limits(limits.lower[modelled], limits.upper[modelled]),
            self.models.steepness + 1e-300,
            rounding=0 * u,
            caution=zeros + CAUTION,
        )
        return state.region.project(
            state.iterate.u + problem.solve(low, high, zeros).d * state.axes
        )
