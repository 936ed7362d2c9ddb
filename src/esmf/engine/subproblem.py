"""The trust-region subproblem on the models, solved by a few steps of SQP."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd

from esmf._types import Flags, Floats
from esmf.engine.models import Models
from esmf.problem.rows import Limits

# The models are only so good, so the subproblem is solved roughly.
SQP_STEPS = 4
SQP_TOLERANCE = 0.1
# The least curvature that the QP solver is given, relative to the largest slope or curvature.
LEAST_CURVATURE = 1e-7
# So little costs the QP digits. Once its steps are this short, as much curvature wins them back.
SHORT_STEP = 1e-3
# The curvature that calms steps which fail to shorten.
CALM = 1.0
# Caps on a constraint's pull, in objective gradients: with the limits in reach, and out of it.
LARGEST_MULTIPLIER, RELAXED_MULTIPLIER = 1e3, 3.0
# Curvature added across active constraints, which leaves the step along them as it is.
ACROSS_ACTIVE = 10.0
# The step aims one standard error inside a limit, but by no more than this share of its length.
MARGIN_SHARE = 0.03
# Where the limits are out of reach, the step must bring this share of the possible relief.
RELIEF = 0.9
# Keeps a step towards feasibility from moving variables that barely help.
RELIEF_DAMPING = 1e-2


class Step(NamedTuple):
    """A solution. `attainable` is False if the modelled limits are out of reach."""

    d: Floats
    predicted: Floats
    multipliers: Floats
    attainable: bool


class ExactRows(NamedTuple):
    """Linear rows on the step that need no model."""

    matrix: Floats
    lower: Floats
    upper: Floats


@dataclass
class Subproblem:
    """Minimise the objective's model within the limits of the other models.

    Attributes
    ----------
    scales : ndarray, shape (m,)
        The units in which violations are compared.
    rounding : ndarray, shape (n,), or None
        The rounding error of each coordinate. None turns off aiming inside.
    """

    models: Models
    limits: Limits
    scales: Floats
    exact: ExactRows | None = None
    rounding: Floats | None = None

    def solve(self, low: Floats, high: Floats, multipliers: Floats) -> Step:
        """Return the best step with `low` ≤ d ≤ `high`, starting from these `multipliers`."""
        n, m = low.size, multipliers.size
        start = np.minimum(np.maximum(low, 0.0), high)
        # The QP works in units of the box, with rows of unit length.
        unit = np.maximum(np.maximum(high - start, start - low), 1e-30)
        ridges, exact = self.models.ridges.in_units(unit), self.exact
        p, least_p, most_p, free = start / unit, low / unit, high / unit, high > low
        lower, upper = self.limits.lower, self.limits.upper
        if exact:
            lower = np.concatenate((lower, exact.lower))
            upper = np.concatenate((upper, exact.upper))
        aim = self.rounding is not None and m > 0
        if self.rounding is not None:
            rounding, room = self.rounding / unit, 0.45 * (upper - lower)[:m]
        margin, factors = np.zeros(lower.size), np.concatenate(((1.0,), multipliers))
        on_bound, attainable = low * high == 0, True
        reach, pull, moved, least = 0.0, 0.0, math.inf, LEAST_CURVATURE
        here = ridges.at(p)

        for iteration in range(SQP_STEPS):
            slopes, now = here.slopes, here.values[1:]
            if exact:
                slopes = np.concatenate((slopes, exact.matrix * unit))
                now = np.concatenate((now, exact.matrix.dot(p * unit)))
            magnitudes = np.abs(slopes)
            lengths = np.maximum.reduce(magnitudes, 1, initial=1e-150)
            pull, lengths = max(pull, float(lengths[0])), lengths[1:]
            rows = slopes[1:] / lengths[:, None]
            if aim:
                wanted = magnitudes[1 : m + 1].dot(rounding)
                if iteration == 1:
                    doubt = self.models.doubt(p * unit, here.heights)[1:]
                if iteration:
                    wanted += np.minimum(doubt, MARGIN_SHARE * reach * lengths[:m])
                np.minimum(wanted, room, out=margin[:m])
            top = np.concatenate((most_p - p, (upper - margin - now) / lengths))
            bottom = np.concatenate((least_p - p, (lower + margin - now) / lengths))

            hessian = ridges.hessian(here, factors)
            size = max(_largest(hessian), pull)
            if not math.isfinite(size + np.add.reduce(lengths)):
                break
            hessian = _convex(hessian / size, least, rows[:m], factors[1:], on_bound)
            move, duals, attainable = self._step(
                hessian, slopes[0] / size, rows, top, bottom, margin, lengths, least
            )
            p = np.minimum(np.maximum(p + move, least_p), most_p)
            here = ridges.at(p)
            if duals is not None:
                # Multipliers feed the Hessian, which feeds them back: they must not run away.
                most = (LARGEST_MULTIPLIER if attainable else RELAXED_MULTIPLIER) * pull
                capped = np.maximum(np.minimum(duals[n : n + m] * size, most), -most)
                np.divide(capped, lengths[:m], out=factors[1:])
                on_bound = duals[:n]
            reach = math.sqrt((p * free).dot(p))
            before, moved = moved, math.sqrt(move.dot(move))
            if least == SHORT_STEP or ((iteration or not aim) and moved <= SQP_TOLERANCE * reach):
                break
            if moved < SHORT_STEP > least:
                least = SHORT_STEP
            elif moved > 0.5 * before:  # it is swinging, as it does on negative curvature
                least = max(10 * least, CALM)
        return Step(
            np.minimum(np.maximum(p * unit, low), high), here.values, factors[1:], attainable
        )

    def _step(
        self,
        hessian: Floats,
        gradient: Floats,
        rows: Floats,
        top: Floats,
        bottom: Floats,
        margin: Floats,
        lengths: Floats,
        least: float,
    ) -> tuple[Floats, Floats | None, bool]:
        """Return the QP's step, its duals, and whether the limits could be met."""
        firm = least >= SHORT_STEP or min(hessian.diagonal().tolist()) >= SHORT_STEP
        tolerance = 1e-13 if firm else 1e-9
        p, _, flag, info = daqp.solve(hessian, gradient, rows, top, bottom, primal_tol=tolerance)
        if flag > 0 and math.isfinite(p.dot(p)):
            return p, info["lam"], True
        n, m = gradient.size, self.scales.size
        top[n:] += margin / lengths
        bottom[n:] -= margin / lengths
        cost = np.ones(len(rows))
        cost[:m] = lengths[:m] / self.scales
        nearest, attainable = _relax(rows, top, bottom, cost)
        p, _, flag, info = daqp.solve(hessian, gradient, rows, top, bottom, primal_tol=1e-9)
        if flag > 0 and math.isfinite(p.dot(p)):
            return p, info["lam"], attainable
        return nearest, None, attainable


def _largest(matrix: Floats) -> float:
    return float(np.maximum.reduce(np.abs(matrix), None))


def _convex(
    hessian: Floats, least: float, rows: Floats, multipliers: Floats, on_bound: Floats | Flags
) -> Floats:
    """Return a positive definite matrix that acts like `hessian` along the active set."""
    diagonal = hessian.ravel()[:: len(hessian) + 1]
    diagonal += least
    if dpotrf(hessian)[1] == 0:
        return hessian
    weight, active = ACROSS_ACTIVE * _largest(hessian), rows.compress(multipliers, 0)
    hessian += weight * active.T.dot(active)
    diagonal += weight * (on_bound != 0)
    if dpotrf(hessian)[1] == 0:
        return hessian
    curvatures, vectors, _ = dsyevd(hessian)
    # Negative curvature turns into a little positive, so the step runs far along it.
    curvatures = np.maximum(np.maximum(curvatures, -0.1 * curvatures), least)
    convex: Floats = (vectors * curvatures).dot(vectors.T)
    return convex


def _relax(rows: Floats, top: Floats, bottom: Floats, cost: Floats) -> tuple[Floats, bool]:
    """Find the step of least ℓ1 violation, and widen `top` and `bottom` so that it fits.

    Returns that step, and whether it leaves no violation.
    """
    n = rows.shape[1]
    over = top[n:] < 0
    violated = np.flatnonzero(over | (bottom[n:] > 0))
    k = violated.size
    if not k:
        return np.zeros(n), True
    over, at = over[violated], n + violated
    gap = np.where(over, -top[at], bottom[at])
    # The extra unknowns are changes in violation, so that a far limit cannot swamp the step.
    elastic = np.zeros((len(rows), k))
    elastic[violated, np.arange(k)] = np.where(over, -1.0, 1.0)
    shift = elastic @ gap
    solution, _, flag, _ = daqp.solve(
        np.diag(np.repeat([RELIEF_DAMPING, 1e-6], [n, k])),
        np.concatenate([np.zeros(n), cost[violated] / cost[violated].max()]),
        np.hstack([rows, elastic]),
        np.concatenate([top[:n], np.full(k, np.inf), top[n:] - shift]),
        np.concatenate([bottom[:n], -gap, bottom[n:] - shift]),
        primal_tol=1e-10,
    )
    if flag <= 0 or not np.isfinite(solution).all():
        solution = np.zeros(n + k)
    left = np.where(gap + solution[n:] > 1e-9, gap + RELIEF * solution[n:], 0.0)
    top[at] += left * over
    bottom[at] -= left * ~over
    return solution[:n], not left.any()
