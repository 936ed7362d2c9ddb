"""The subproblem for an objective that combines a modelled vector."""

from dataclasses import dataclass, field

import numpy as np

from esmf._types import Floats
from esmf.models.outputs import Composite
from esmf.models.qp import FINE_TOLERANCE, TOLERANCE, QuadraticProgram
from esmf.models.subproblem import Sqp, Subproblem

# SQP has converged once a move is at most this share of the length of the whole step.
LAST_MOVE = 1e-3
# A step of SQP that raises the modelled merit is cut to each of these shares of itself in turn.
BACKTRACKS = 0.4, 0.1, 0.02


@dataclass
class CompositeSubproblem(Subproblem):
    """The subproblem whose objective, the first output of `models`, is the `composite`."""

    composite: Composite = field(kw_only=True)

    def _sqp(self, low: Floats, high: Floats, multipliers: Floats, start: Floats | None) -> Sqp:
        return _CompositeSqp(self, low, high, multipliers, start)


class _CompositeSqp(Sqp):
    """SQP that keeps the combination exact in each QP, and linearises only the entries."""

    precision = TOLERANCE

    def __init__(
        self,
        problem: CompositeSubproblem,
        low: Floats,
        high: Floats,
        multipliers: Floats,
        start: Floats | None,
    ) -> None:
        super().__init__(problem, low, high, multipliers, start)
        self._entries, self._combination = problem.composite.entries, problem.composite.combination
        self._vector, self._jacobian = self._entries.centre, self._entries.slopes
        self._weights: Floats | None = None
        self._prices = np.zeros(multipliers.size)
        self._tolerance = FINE_TOLERANCE

    def approach(self) -> None:
        """Take steps of SQP until they stall, since the entries' models know valleys that bend."""
        for _ in range(self._combination.most_sqp_steps):
            origin = self._p
            self.step(aim=False)
            if not (self.attainable and self._improves_on(origin)):
                break
            if np.linalg.norm(self._p - origin) <= LAST_MOVE * np.linalg.norm(self._p):
                break
        self._moved = float(np.linalg.norm(self._p))

    def _improves_on(self, origin: Floats) -> bool:
        """Correct or shorten the last step until it lowers the merit; or else take it back."""
        self._prices = np.maximum(self._prices, 2 * abs(self.multipliers))
        full, before = self._p, self._merit(origin)
        if self._merit(full) < before:
            return True
        self.step(aim=False)
        tries = self._p, *(origin + share * (full - origin) for share in BACKTRACKS)
        self._p = next((p for p in tries if self._merit(p) < before), origin)
        return self._p is not origin

    def _merit(self, p: Floats) -> float:
        """Return the modelled objective at `p`, plus an ℓ1 penalty on the modelled violations."""
        problem = self._problem
        values = problem.models.values(self._start + np.clip(p * self._unit, *self._box))
        return float(values[0] + self._prices @ problem.limits.violations(values[1:]))

    def _curvature(self, normals: Floats) -> Floats:
        """Linearise the entries at `d`, and return the Lagrangian's Hessian, made convex."""
        entries, combination, d = self._entries, self._combination, self.d
        self._vector, self._jacobian = entries.values(d), entries.gradients(d) * self._unit
        weights = combination.weights(self._vector) if self._weights is None else self._weights
        bend = self._problem.models.hessian(np.append(0.0, self.multipliers))
        bend = (bend + entries.hessian(weights)) * np.outer(self._unit, self._unit)
        own = combination.curvature(self._jacobian)
        slope = float(np.abs(weights @ self._jacobian).max())
        if not combination.smooth:
            slope = self._pull = max(self._pull, float((abs(weights) @ abs(self._jacobian)).max()))
        kinks = combination.kinks(weights, self._jacobian)
        kinks = kinks / np.abs(kinks).max(1, initial=1e-150, keepdims=True)
        return self._convex(bend + own, slope, np.vstack([normals[self.multipliers != 0], kinks]))

    def _solve(self, program: QuadraticProgram, tolerance: float) -> tuple[Floats, Floats] | None:
        found = self._combination.solve(
            program, self._vector, self._jacobian, self._size, tolerance
        )
        if found is None:
            return None
        self._weights = found.weights
        return found.move, found.duals
