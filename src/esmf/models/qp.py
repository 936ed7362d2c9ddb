"""One quadratic program of the subproblem, which is relaxed if its constraints conflict."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from esmf._types import Floats

# A Hessian that is not convex gains this multiple of its largest entry across the active
# constraints. That may make it convex, and leaves the step along them as it is.
ACROSS_ACTIVE = 10.0
# Where the constraints cannot all be met, the step must bring this share of the greatest possible
# fall in violation. The rest leaves the objective some room.
RELIEF = 0.9
# The curvature in the variables while the least violation is sought. It keeps that step from moving
# variables that barely help.
RELIEF_DAMPING = 1e-2
# An elastic program has an unknown for each violated constraint. With more than this many, the
# least violation is sought by reweighted least squares instead.
MOST_ELASTIC_CONSTRAINTS = 100
# The rounds of reweighted least squares, each of which costs one QP.
REWEIGHTINGS = 4
# The ridge in reweighted least squares, relative to the largest curvature. It keeps the QP strictly
# convex in directions that no violated constraint depends on.
LEAST_SQUARES_DAMPING = 1e-6
# How far a solution may miss a constraint, whose gradient is scaled to a largest entry of one.
TOLERANCE = 1e-9
# How far a solution may miss a constraint when the Hessian has curvature enough for more digits.
FINE_TOLERANCE = 1e-13
# How far a solution may miss a constraint once the constraints have conflicted. Two that pin each
# other down are modelled a little askew, and must not then bar every step along them.
LOOSE_TOLERANCE = 1e-6
# The solver needs some curvature in every unknown. An auxiliary one, which only carries the value
# of a maximum or of an absolute value, gets this much.
CARRIER_CURVATURE = 1e-3


class QuadraticProgram(NamedTuple):
    """Minimise ½ pᵀ hessian p + gradient · p, with bottom ≤ (p, rows p) ≤ top.

    The matrix `rows` has a row for each linear constraint. `top` and `bottom` hold the bounds on
    the n variables first, and then the limits of those constraints.
    """

    hessian: Floats
    gradient: Floats
    rows: Floats
    top: Floats
    bottom: Floats

    def solve(self, tolerance: float = TOLERANCE) -> tuple[Floats, Floats] | None:
        """Return the solution and its duals, or None if there is none."""
        p, value, flag, info = daqp.solve(*self, primal_tol=tolerance)
        return (p, info["lam"]) if flag > 0 and math.isfinite(value + p.dot(p)) else None

    @property
    def reach(self) -> Floats:
        """How far each variable can move."""
        n = self.gradient.size
        return np.maximum(self.top[:n], -self.bottom[:n])

    def solve_with(
        self,
        hessian: Floats,
        gradient: Floats,
        curvatures: Floats,
        rows: Floats,
        top: Floats,
        least: float,
        tolerance: float,
    ) -> tuple[Floats, Floats, Floats] | None:
        """Solve with another objective, auxiliary unknowns and further constraints `rows` ≤ `top`.

        The auxiliary unknowns have the `curvatures`, and are `least` or more. Returns the step,
        this program's duals and those of the further constraints; or None if there is no solution.
        """
        n, k, m = len(hessian), curvatures.size, len(self.rows)
        whole = np.diag(np.append(np.zeros(n), curvatures))
        whole[:n, :n] = hessian
        found = QuadraticProgram(
            whole,
            gradient,
            np.vstack([np.hstack([self.rows, np.zeros((m, k))]), rows]),
            np.concatenate([self.top[:n], np.full(k, np.inf), self.top[n:], top]),
            np.concatenate([self.bottom[:n], np.full(k, least), self.bottom[n:], top - np.inf]),
        ).solve(tolerance)
        if found is None:
            return None
        duals = np.delete(found[1], np.s_[n : n + k])
        return found[0][:n], duals[: n + m], duals[n + m :]

    def relax(self, cost: Floats) -> tuple[Floats, bool]:
        """Find the step of least violation, and widen the limits in place so that it meets them.

        `cost` is the price of a unit of violation in each constraint. Returns that step, and
        whether it leaves no violation.
        """
        rows, n = self.rows, self.gradient.size
        top, bottom = self.top[n:], self.bottom[n:]
        # How far each constraint's value must move, and so the sign of its violation.
        needed = np.minimum(top, 0.0) + np.maximum(bottom, 0.0)
        violated = needed.nonzero()[0]
        k = violated.size
        if not k:
            return np.zeros(n), True
        if k > MOST_ELASTIC_CONSTRAINTS:
            return self._relax_many(needed, cost)
        gap, cost = np.abs(needed.take(violated)), cost.take(violated)
        # The extra unknowns are changes in violation, so that a far limit cannot swamp the step.
        elastic = np.zeros((len(rows), k))
        elastic[violated, np.arange(k)] = np.sign(needed.take(violated))
        found = QuadraticProgram(
            np.diag([RELIEF_DAMPING] * n + [1e-6] * k),
            np.concatenate((np.zeros(n), cost / max(cost.tolist()))),
            np.concatenate((rows, elastic), 1),
            np.concatenate((self.top[:n], [np.inf] * k, top - needed)),
            np.concatenate((self.bottom[:n], -gap, bottom - needed)),
        ).solve(TOLERANCE / 10)
        solution = np.zeros(n + k) if found is None else found[0]
        left = (gap + RELIEF * solution[n:]) * (gap + solution[n:] > TOLERANCE)
        shift = elastic.dot(left)
        top -= np.minimum(shift, 0.0)
        bottom -= np.maximum(shift, 0.0)
        return solution[:n], not np.count_nonzero(left)

    def _relax_many(self, needed: Floats, cost: Floats) -> tuple[Floats, bool]:
        """Do as `relax` does by reweighted least squares, with no unknown for each constraint."""
        rows, n = self.rows, self.gradient.size
        top, bottom, p = self.top[n:], self.bottom[n:], np.zeros(n)
        gap, met = abs(needed), needed == 0
        weights = cost / np.maximum(gap, 1e-3 * gap.max())
        # The constraints that are met stay so, and the others are free.
        ends = np.where(met, top, np.inf), np.where(met, bottom, -np.inf)
        ends = np.append(self.top[:n], ends[0]), np.append(self.bottom[:n], ends[1])
        for _ in range(REWEIGHTINGS):
            values = rows @ p
            targets = np.clip(values, bottom, top)
            pulls = rows.T * (weights * (targets != values))
            hessian = pulls @ rows
            size = hessian.diagonal().max() + 1e-300
            damped = hessian / size + LEAST_SQUARES_DAMPING * np.eye(n)
            if (
                found := QuadraticProgram(damped, -pulls @ targets / size, rows, *ends).solve()
            ) is None:
                break
            p = found[0]
        values = rows @ p
        left = abs(values - np.clip(values, bottom, top))
        left = np.maximum(left, gap + RELIEF * (left - gap)) * (left > TOLERANCE)
        top += left * (values > top)
        bottom -= left * (values < bottom)
        return p, not left.any()


def convexified(hessian: Floats, least: float, active: Floats) -> Floats:
    """Return a positive definite stand-in for `hessian`, changed as little as need be.

    It first adds curvature only across the constraints whose normals are the rows of `active`. If
    that is not enough, it raises each eigenvalue to `least` or more.
    """
    stiffened: Floats = hessian + ACROSS_ACTIVE * np.abs(hessian).max() * (active.T @ active)
    for matrix in hessian, stiffened:
        if not np.isfinite(matrix).all() or _is_convex(matrix):
            return matrix
    curvatures, vectors = np.linalg.eigh(stiffened)
    # Negative curvature turns into a little positive, so the step runs far along it.
    curvatures = np.maximum(np.maximum(curvatures, -0.1 * curvatures), least)
    positive: Floats = (vectors * curvatures) @ vectors.T
    return positive


def _is_convex(hessian: Floats) -> bool:
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return False
    return True
