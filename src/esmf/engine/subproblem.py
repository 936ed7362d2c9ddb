"""The trust-region subproblem on the models, solved by two steps of SQP."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.engine.models import Models
from esmf.engine.qp import FINE_TOLERANCE, TOLERANCE, Program, convex, largest
from esmf.problem.rows import Limits

# The least curvature that the QP solver is given, relative to the largest slope or curvature.
LEAST_CURVATURE = 1e-7
# So little costs the QP digits. Once its steps are this short, as much curvature wins them back.
SHORT_STEP = 1e-3
# The cap on a constraint's pull, in objective gradients.
LARGEST_MULTIPLIER = 1e3
# The step aims one standard error inside a limit, but by no more than this share of its length.
MARGIN_SHARE = 0.03
# Nor by more than this share of the room between a row's two limits.
ROOM_SHARE = 0.45


class Step(NamedTuple):
    """A solution. `attainable` is False if the modelled limits are out of reach."""

    d: Floats
    predicted: Floats
    multipliers: Floats
    attainable: bool


@dataclass
class Subproblem:
    """Minimise the objective's model within the limits of the other models.

    Attributes
    ----------
    scales : ndarray, shape (m,)
        The units in which violations are compared.
    exact : (ndarray, Limits) or None
        Linear rows on the step that need no model, and their limits.
    rounding : ndarray, shape (n,), or None
        The rounding error of each coordinate. None turns off aiming inside.
    """

    models: Models
    limits: Limits
    scales: Floats
    exact: tuple[Floats, Limits] | None = None
    rounding: Floats | None = None

    def solve(self, low: Floats, high: Floats, multipliers: Floats) -> Step:
        """Return the best step with `low` ≤ d ≤ `high`, starting from these `multipliers`.

        The first step of SQP finds the active limits, and the second corrects for their curvature
        and aims inside them. The models are only so good, so further steps save no evaluations.
        """
        sqp = _Sqp(self, low, high, multipliers)
        if sqp.step():
            sqp.step()
        d = np.minimum(np.maximum(sqp.p * sqp.unit, low), high)
        return Step(d, sqp.ridges.values(sqp.p), sqp.multipliers, sqp.attainable)


class _Sqp:
    """The state of one solve. It works on p = d / unit, and on rows of unit length."""

    def __init__(self, problem: Subproblem, low: Floats, high: Floats, multipliers: Floats) -> None:
        self._problem = problem
        start = np.minimum(np.maximum(low, 0.0), high)
        self.unit = unit = np.maximum(np.maximum(high - start, start - low), 1e-30)
        self.p, self._low, self._high = start / unit, low / unit, high / unit
        self.ridges = problem.models.ridges.in_units(unit)
        self.multipliers, self.attainable = multipliers, True
        self._hessian: Floats | None = None
        self._size = self._pull = self._moved = 0.0
        self._tolerance = TOLERANCE

    def step(self) -> bool:
        """Solve the QP at p, and move there. Return False if the models have overflowed."""
        problem, p = self._problem, self.p
        n, m = p.size, self.multipliers.size
        values, slopes, heights = self.ridges.at(p)
        lengths = np.maximum.reduce(np.abs(slopes), 1, initial=1e-150)
        self._pull, lengths = max(self._pull, float(lengths[0])), lengths[1:]
        rows = slopes[1:] / lengths[:, None]
        hessian = self._curvature(rows)
        if not math.isfinite(self._size + self._pull + sum(lengths.tolist())):
            return False

        margin = self._margin(slopes[1:], lengths, heights)
        top = [self._high - p, (problem.limits.upper - values[1:] - margin) / lengths]
        bottom = [self._low - p, (problem.limits.lower - values[1:] + margin) / lengths]
        if problem.exact is not None:
            matrix, limits = problem.exact[0] * self.unit, problem.exact[1]
            at, sizes = matrix.dot(p), np.maximum.reduce(np.abs(matrix), 1, initial=1e-150)
            rows = np.concatenate((rows, matrix / sizes[:, None]))
            top.append((limits.upper - at) / sizes)
            bottom.append((limits.lower - at) / sizes)
        gradient = slopes[0] / self._size
        program = Program(hessian, gradient, rows, np.concatenate(top), np.concatenate(bottom))
        found, self.attainable = program.solve(self._tolerance), True
        if found is None:
            program.top[n : n + m] += margin / lengths
            program.bottom[n : n + m] -= margin / lengths
            cost = np.concatenate((lengths / problem.scales, np.ones(len(rows) - m)))
            move, self.attainable = program.relax(cost)
            found = program.solve()
        if found is not None:
            move, duals = found
            # Multipliers feed the Hessian, which feeds them back: they must not run away.
            most = LARGEST_MULTIPLIER * self._pull
            pulls = np.maximum(np.minimum(duals[n : n + m] * self._size, most), -most)
            self.multipliers = pulls / lengths
        self.p = np.minimum(np.maximum(p + move, self._low), self._high)
        self._moved = math.sqrt(move.dot(move))
        return True

    def _curvature(self, rows: Floats) -> Floats:
        """Return the Lagrangian's Hessian at the iterate, made convex, in units of `_size`."""
        if self._hessian is None:
            hessian = self.ridges.hessian(np.concatenate(((1.0,), self.multipliers)))
            self._size = max(largest(hessian), self._pull)
            active = np.concatenate((self._low * self._high == 0, self.multipliers))
            self._hessian = convex(hessian / self._size, LEAST_CURVATURE, rows, active)
            if min(self._hessian.diagonal().tolist()) >= SHORT_STEP:
                self._tolerance = FINE_TOLERANCE
        elif self._moved < SHORT_STEP:
            self._hessian.flat[:: self.p.size + 1] += SHORT_STEP
            self._tolerance = FINE_TOLERANCE
        return self._hessian

    def _margin(self, slopes: Floats, lengths: Floats, heights: Floats) -> Floats | float:
        """Return how far inside each limit to aim."""
        problem = self._problem
        if problem.rounding is None or not lengths.size:
            return 0.0
        margin: Floats = np.abs(slopes).dot(problem.rounding / self.unit)
        if self._moved and self.attainable and np.count_nonzero(self.multipliers):
            doubt = problem.models.doubt(self.p * self.unit, heights)[1:]
            margin += np.minimum(doubt, MARGIN_SHARE * self._moved * lengths)
        return np.minimum(margin, ROOM_SHARE * (problem.limits.upper - problem.limits.lower))
