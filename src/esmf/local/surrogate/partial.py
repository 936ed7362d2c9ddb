"""Outputs that are known at points with no complete result.

A point that a `keep_feasible` row has barred still has that row's value, and a call that failed
may have given some of its outputs. Those outputs get models of their own, from more points.
"""

import numpy as np

from esmf._types import Flags, Floats
from esmf.local.surrogate.obstacles import pass_fail_rows
from esmf.local.workspace import Workspace
from esmf.models.interpolation import Models, Shapes, fit_and_learn, model_size
from esmf.models.outputs import Paraboloids, Stacked
from esmf.models.subproblem import Subproblem
from esmf.problem.rows import Limits

# Steps keep this many times the usual margin from a row that can bar them.
CAUTION = 6.0


class PartialOutputs:
    """Fits the outputs that the nearest incomplete result has.

    Attributes
    ----------
    columns : ndarray of bool, shape (outputs,)
        Which outputs those are.
    models : Models or None
    bars : bool
        They include rows that bar points, and so explain why those have no result.
    """

    def __init__(self, state: Workspace) -> None:
        self._state = state
        self.columns: Flags = np.zeros(state.values.size, dtype=bool)
        self.models: Models | None = None
        self.bars = False
        self._shapes = Shapes(0, 0)

    @property
    def caution(self) -> Floats:
        """The factor on each row's margin."""
        return np.where(self.columns[1:] & self.bars, CAUTION, 1.0)

    def fit(self) -> None:
        """Fit them through the nearest points, complete or not."""
        state, n = self._state, self._state.axes.size
        self.models, self.bars = None, False
        size = self.columns.size  # Early failures may have had fewer rows.
        points = [p for p in state.incomplete if p.known is not None and p.known.size == size]
        if not points:
            return
        u, known = np.array([p.u for p in points]), np.array([p.known for p in points])
        nearest = int(np.square(state.steps_to(u)).sum(1).argmin())
        if ((columns := np.isfinite(known[nearest])) != self.columns).any():
            self.columns, self._shapes = columns, Shapes(int(columns.sum()), n)
        offsets = state.steps_to(np.vstack([u, state.archive.u]))
        values = np.vstack([known, state.archive.values])[:, columns]
        squares, centre = np.vecdot(offsets, offsets), state.values[columns]
        usable = np.flatnonzero(np.isfinite(values).all(1) & (squares > 1e-60))
        order = usable[np.argsort(squares[usable], kind="stable")][: model_size(n)]
        table = np.tile(state.values, (1 + order.size, 1))
        table[1:, columns] = values[order]
        if (
            not (order < len(points)).any()
            or pass_fail_rows(table[:, 1:], state.merit.limits).any()
        ):
            return
        self.models = fit_and_learn(offsets[order], values[order] - centre, centre, self._shapes)
        self.bars = self.models is not None and points[nearest].barred

    def passing(self, move: Floats) -> Floats:
        """Return a point that the rows should let pass, as far as may be along ±`move`."""
        u = self._state.iterate.u
        return max(
            map(self._nearest_inside, (u + move, u - move)), key=lambda v: abs((v - u) @ move)
        )

    def _nearest_inside(self, u: Floats) -> Floats:
        state, rows = self._state, self.columns[1:]
        if self.models is None or state.region.lattice.present:
            return state.region.project(u)
        target = state.steps_to(u)
        reach = np.abs(target).max()
        low, high = state.steps_to(np.array([state.lower, state.upper])).clip(-reach, reach)
        limits, none = state.merit.limits, np.zeros(int(rows.sum()))
        distance = Paraboloids(np.array([target @ target / 2]), -target[None], curvature=1.0)
        problem = Subproblem(
            Stacked(distance, self.models),
            Limits(limits.lower[rows], limits.upper[rows]),
            self.models.steepness + 1e-300,
            rounding=0 * u,
            caution=none + CAUTION,
        )
        return state.region.project(state.iterate.u + problem.solve(low, high, none).d * state.axes)
