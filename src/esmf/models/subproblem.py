"""The trust-region subproblem on the models, solved by one or two steps of SQP."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.models.outputs import Outputs, Stacked
from esmf.models.qp import (
    FINE_TOLERANCE,
    LOOSE_TOLERANCE,
    TOLERANCE,
    QuadraticProgram,
    convexified,
)
from esmf.problem.rows import Limits

# The QP solver needs a strictly convex objective, so every direction gets at least this curvature,
# relative to the objective's slope.
LEAST_CURVATURE = 1e-7
# Every direction also gets at least this share of the largest curvature. More would hold back every
# step along a narrow valley.
FLATTEST = 1e-14
# A nearly flat objective costs the QP digits. With this much scaled curvature in every variable, it
# is asked to meet the constraints to `FINE_TOLERANCE`.
AMPLE_CURVATURE = 1e-3
# A multiplier times its constraint's gradient is at most this many times the objective's gradient.
# Multipliers feed the Hessian, which feeds them back, and could otherwise run away.
LARGEST_MULTIPLIER = 1e3
# A step aims one standard error inside each limit, but by no more than this share of its own
# length, so that the margin vanishes as the run converges.
MARGIN_SHARE = 0.03
# A margin takes at most this share of the room between a constraint's two limits. It is below a
# half, so that the two margins leave some room between them.
ROOM_SHARE = 0.45
# The most further steps of SQP for a solution that violates a constraint whose `caution` is above
# one, since evaluating such a point would be wasted.
CORRECTIONS = 3


class Step(NamedTuple):
    """A solution of the subproblem.

    Attributes
    ----------
    d : ndarray, shape (n,)
    predicted : ndarray, shape (m + 1,)
        The modelled objective and constraints at `d`.
    multipliers : ndarray, shape (m,)
    attainable : bool
        False if no step within the trust region meets the linearised constraints.
    """

    d: Floats
    predicted: Floats
    multipliers: Floats
    attainable: bool


@dataclass
class Subproblem:
    """Minimise the objective's model, subject to the models of m constraints.

    Attributes
    ----------
    models : Outputs
        The objective, and then the constraints.
    limits : Limits
        The lower and upper limit of each constraint.
    scales : ndarray, shape (m,)
        The units in which violations are compared.
    exact : (ndarray, Limits) or None
        The matrix and the limits of linear constraints on the step, which need no model.
    rounding : ndarray, shape (n,), or None
        The rounding error of each coordinate. None turns off aiming inside the limits.
    caution : ndarray, shape (m,), or float
        The factor on each constraint's margin. It is above one where a step that violates the
        constraint would be wasted.
    """

    models: Outputs
    limits: Limits
    scales: Floats
    exact: tuple[Floats, Limits] | None = None
    rounding: Floats | None = None
    caution: Floats | float = 1.0

    def with_rows(
        self, constraints: Outputs, limits: Limits, scales: Floats, caution: float = 1.0
    ) -> "Subproblem":
        """Return the problem with further `constraints`, which have these limits and scales."""
        lower, upper = self.limits.lower, self.limits.upper
        return replace(
            self,
            models=Stacked(self.models, constraints),
            limits=Limits(np.append(lower, limits.lower), np.append(upper, limits.upper)),
            scales=np.append(self.scales, scales),
            caution=np.append(
                np.broadcast_to(self.caution, lower.shape), np.full(scales.size, caution)
            ),
        )

    def solve(
        self, low: Floats, high: Floats, multipliers: Floats, start: Floats | None = None
    ) -> Step:
        """Return the best step d with `low` ≤ d - `start` ≤ `high`; `multipliers` are a guess.

        The first step of SQP finds the active limits, and the second corrects for their curvature
        and aims inside them. The models are only so good, so further steps save no evaluations.
        """
        sqp = self._sqp(low, high, multipliers, start)
        sqp.approach()
        outside = self.limits.violations(self.models.values(sqp.d)[1:]).any()
        if outside or sqp.multipliers.any() or not sqp.attainable:
            sqp.step(aim=True)
        for _ in range(CORRECTIONS if np.any(self.caution > 1) else 0):
            if (self.limits.violations(self.models.values(sqp.d)[1:]) * (self.caution > 1)).any():
                sqp.step(aim=True)
        return Step(sqp.d, self.models.values(sqp.d), sqp.multipliers, sqp.attainable)

    def _sqp(self, low: Floats, high: Floats, multipliers: Floats, start: Floats | None) -> "Sqp":
        return Sqp(self, low, high, multipliers, start)


class Sqp:
    """The state of one solve by sequential quadratic programming.

    It works on p = d / unit, in which the trust region is within ±1, and it scales each
    constraint's gradient to a largest entry of one. `_size` is the unit of the objective in the QP,
    `_pull` its largest slope so far, and `_moved` the length of the last move.
    """

    #: How far the QPs may miss a constraint. A step that aims inside the limits adds this margin.
    precision = 0.0

    def __init__(
        self,
        problem: Subproblem,
        low: Floats,
        high: Floats,
        multipliers: Floats,
        start: Floats | None,
    ) -> None:
        self._problem, self._box = problem, (low, high)
        self._start = np.zeros(low.size) if start is None else start
        self._unit = unit = np.maximum(np.maximum(high, -low), 1e-30)
        self._low, self._high = low / unit, high / unit
        self._p = np.zeros(low.size)
        self.multipliers, self.attainable = multipliers, True
        self._hessian: Floats | None = None
        self._size = self._pull = self._moved = 0.0
        self._tolerance = TOLERANCE

    @property
    def d(self) -> Floats:
        """The step so far."""
        return self._start + np.clip(self._p * self._unit, *self._box)

    def approach(self) -> None:
        """Go to the models' minimum, with no margin from the limits."""
        self.step(aim=False)

    def step(self, aim: bool) -> None:
        """Solve the QP on the models at `d` and move, unless they overflow.

        With `aim`, the step keeps a margin from the limits for the models' errors.
        """
        problem, d = self._problem, self.d
        models, limits = problem.models, problem.limits
        n, m = d.size, self.multipliers.size
        moved = d.any()
        values = (models.values(d) if moved else models.centre)[1:]
        slopes = models.gradients(d) if moved else models.slopes
        scaled = slopes * self._unit
        lengths = np.abs(scaled[1:]).max(1, initial=1e-150)
        self._pull = max(self._pull, np.abs(scaled[0]).max(initial=1e-150))
        rows = scaled[1:] / lengths[:, None]
        hessian = self._curvature(rows)
        if not (np.isfinite(scaled).all() and math.isfinite(self._size)):
            return

        margin = self._margin(slopes[1:], lengths, aim)
        top = [self._high - self._p, (limits.upper - values - margin) / lengths]
        bottom = [self._low - self._p, (limits.lower - values + margin) / lengths]
        if problem.exact is not None:
            matrix, exact = problem.exact
            sizes = np.abs(matrix * self._unit).max(1, initial=1e-150)
            rows = np.vstack([rows, matrix * self._unit / sizes[:, None]])
            top.append((exact.upper - matrix @ d) / sizes)
            bottom.append((exact.lower - matrix @ d) / sizes)
        gradient = scaled[0] / self._size
        program = QuadraticProgram(
            hessian, gradient, rows, np.concatenate(top), np.concatenate(bottom)
        )
        found, self.attainable = self._solve(program, self._tolerance), True
        if found is None:
            program.top[n : n + m] += margin / lengths
            program.bottom[n : n + m] -= margin / lengths
            cost = np.concatenate((lengths / problem.scales, np.ones(len(rows) - m)))
            move, self.attainable = program.relax(cost)
            found = self._solve(program, LOOSE_TOLERANCE)
        if found is not None:
            move, duals = found[0], found[1][n : n + m]
            # Multipliers feed the Hessian, which feeds them back: they must not run away.
            most = LARGEST_MULTIPLIER * self._pull / self._size
            self.multipliers = duals.clip(-most, most) * self._size / lengths
        self._p = self._p + move
        self._moved = float(np.linalg.norm(move))

    def _solve(self, program: QuadraticProgram, tolerance: float) -> tuple[Floats, Floats] | None:
        return program.solve(tolerance)

    def _curvature(self, normals: Floats) -> Floats:
        """Return the Lagrangian's Hessian at the iterate, made convex, in units of `_size`."""
        if self._hessian is None:
            hessian = self._problem.models.hessian(np.append(1.0, self.multipliers))
            hessian *= np.outer(self._unit, self._unit)
            self._hessian = self._convex(hessian, self._pull, normals[self.multipliers != 0])
            if self._hessian.diagonal().min() >= AMPLE_CURVATURE:
                self._tolerance = FINE_TOLERANCE
        return self._hessian

    def _convex(self, hessian: Floats, slope: float, active: Floats) -> Floats:
        """Set `_size`, and return `hessian` in that unit, made convex across `active` normals."""
        self._size = max(float(np.abs(hessian).max()), slope, 1e-150)
        least, identity = max(LEAST_CURVATURE * slope / self._size, FLATTEST), np.eye(len(hessian))
        at_bound = identity[(self._p <= self._low) | (self._p >= self._high)]
        hessian = hessian / self._size + least * identity
        return convexified(hessian, least, np.vstack([active, at_bound]))

    def _margin(self, slopes: Floats, lengths: Floats, aim: bool) -> Floats | float:
        """Return how far inside each limit to stay: by rounding, and by the error if `aim`."""
        problem = self._problem
        if problem.rounding is None or not lengths.size:
            return 0.0
        margin: Floats = np.abs(slopes) @ problem.rounding + self.precision * lengths
        if aim and self.attainable and self.multipliers.any():
            errors = problem.models.errors(self.d)[1:]
            moved = np.where(problem.caution > 1, np.linalg.norm(self._p), self._moved)
            margin += problem.caution * np.minimum(errors, MARGIN_SHARE * moved * lengths)
        return np.minimum(margin, ROOM_SHARE * problem.limits.room)
