"""One quadratic program of the subproblem, which is relaxed if its rows cannot all be met."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from esmf._types import Floats

# Curvature added across active constraints, which leaves the step along them as it is.
ACROSS_ACTIVE = 10.0
# Where the limits are out of reach, the step must bring this share of the possible relief.
RELIEF = 0.9
# Keeps a step towards feasibility from moving variables that barely help.
RELIEF_DAMPING = 1e-2
# Beyond this many violated rows, relief is found in this many rounds of damped least squares.
MOST_ELASTIC_ROWS, REWEIGHTINGS, LEAST_SQUARES_DAMPING = 100, 4, 1e-6
# How well rows are met, and how well when there is curvature enough to afford it.
TOLERANCE, FINE_TOLERANCE = 1e-9, 1e-13
# And how well once they have conflicted. Two rows that pin each other down are modelled a little
# askew, and must not then bar every step along them.
LOOSE_TOLERANCE = 1e-6
# The curvature that the solver needs in a variable which only carries a value.
CARRIER_CURVATURE = 1e-3


class QuadraticProgram(NamedTuple):
    """Minimise ½ pᵀ hessian p + gradient · p, with bottom ≤ (p, rows p) ≤ top."""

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
        """Solve it under another objective, with further variables and further `rows` ≤ `top`.

        Those variables have the `curvatures`, and are `least` or more. Returns the step, this
        program's duals, and those of the further rows.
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
        """Find the step of least violation at `cost` a row, and widen the limits so that it fits.

        Returns that step, and whether it leaves no violation.
        """
        rows, n = self.rows, self.gradient.size
        top, bottom = self.top[n:], self.bottom[n:]
        # How far each row's value must move, and so the sign of its violation.
        needed = np.minimum(top, 0.0) + np.maximum(bottom, 0.0)
        violated = needed.nonzero()[0]
        k = violated.size
        if not k:
            return np.zeros(n), True
        if k > MOST_ELASTIC_ROWS:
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
        """Do the same by reweighted least squares, which needs no unknown for each row."""
        rows, n = self.rows, self.gradient.size
        top, bottom, p = self.top[n:], self.bottom[n:], np.zeros(n)
        gap, met = abs(needed), needed == 0
        weights = cost / np.maximum(gap, 1e-3 * gap.max())
        # The rows that are met stay so, and the others are free.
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
    """Return a matrix of curvature `least` or more that is `hessian` along the `active` rows."""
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
