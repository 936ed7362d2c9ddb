"""The trust-region subproblem on the models, solved by a few steps of SQP."""

import math
from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd

from esmf._types import Floats
from esmf.engine.models import Models
from esmf.problem.rows import Limits

SQP_STEPS = 5
SQP_TOLERANCE = 0.03
CONVEX_FLOOR = 1e-7
MARGIN_DOUBTS = 1.0
MARGIN_SHARE = 0.05
RELIEF = 0.9
BALL = 1.0
ELASTIC = 1e-2
AUGMENT = 10.0


class Step(NamedTuple):
    d: Floats
    predicted: Floats
    multipliers: Floats
    feasible: bool
    reaches_edge: bool


def solve_subproblem(
    models: Models,
    radius: Floats,
    low: Floats,
    high: Floats,
    limits: Limits,
    linear,
    scales,
    multipliers,
    rounding,
    aim,
) -> Step:
    n = radius.size
    m = limits.lower.size
    zlo, zhi = np.maximum(low / radius, -1.0), np.minimum(high / radius, 1.0)
    z = np.zeros(n)
    d = z
    values, slopes = models.centre, models.slopes
    lower, upper = limits.lower, limits.upper
    if linear is not None:
        lower, upper = np.concatenate([lower, linear[1]]), np.concatenate([upper, linear[2]])
    weights = np.ones(m + 1)
    room = 0.45 * (limits.upper - limits.lower)
    outer = radius * radius[:, None]
    damping = 0.0
    bound_active = (zlo == 0) | (zhi == 0)
    feasible = True
    edge = False
    for it in range(SQP_STEPS):
        jac = slopes * radius
        gradient, rows, now = jac[0], jac[1:], values[1:]
        if linear is not None:
            rows, now = np.vstack([rows, linear[0] * radius]), np.concatenate([now, linear[0] @ d])
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        dead = lengths == 0
        lengths[dead] = 1.0
        rows = rows / lengths[:, None]
        weights[1:] = multipliers
        hessian = models.hessian(d, weights) * outer
        size = max(np.abs(gradient).max(), np.abs(hessian).max())
        if size == 0:
            size = 1.0
        hessian /= size
        gradient = gradient / size + damping / size * z
        hessian.flat[:: n + 1] += damping / size + CONVEX_FLOOR
        hessian = _convexify(hessian, rows[:m][multipliers != 0], bound_active)
        margin = np.zeros(len(rows))
        if aim and m:
            margin[:m] = np.abs(slopes[1:]) @ rounding
            if it:
                margin[:m] += np.minimum(
                    MARGIN_DOUBTS * models.doubt(d) * models.roughness[1:],
                    MARGIN_SHARE * lengths[:m] * math.sqrt(z @ z),
                )
            margin[:m] = np.minimum(margin[:m], room)
        top = np.concatenate([zhi - z, (upper - margin - now) / lengths])
        bottom = np.concatenate([zlo - z, (lower + margin - now) / lengths])
        top[n:][dead], bottom[n:][dead] = np.inf, -np.inf
        p, _, flag, info = daqp.solve(hessian, gradient, rows, top, bottom, primal_tol=1e-13)
        feasible = flag > 0
        if not feasible:
            top[n:] += margin / lengths
            bottom[n:] -= margin / lengths
            cost = np.ones(len(rows))
            cost[:m] = lengths[:m] / scales
            nearest = _relax(rows, top, bottom, cost)
            p, _, flag, info = daqp.solve(hessian, gradient, rows, top, bottom, primal_tol=1e-10)
            if flag <= 0:
                p = nearest
        if not np.isfinite(p).all():
            break
        z = np.minimum(np.maximum(z + p, zlo), zhi)
        d = z * radius
        values, slopes = models.at(d)
        length = math.sqrt(z @ z)
        edge = length > 0.9
        again = False
        if flag > 0:
            duals = info["lam"]
            multipliers = duals[n : n + m] * size / lengths[:m]
            bound_active = duals[:n] != 0
            if BALL and feasible and (length > 1.2 * BALL or (damping and length < 0.7 * BALL)):
                push = damping * z + size * duals[:n] * (np.abs(z) > 0.999)
                damping = max(math.sqrt(push @ push) / BALL, 1e-3 * size if not damping else 0)
                again = True
        if not again and (it or not (m and aim)) and math.sqrt(p @ p) <= SQP_TOLERANCE * length:
            break
    return Step(d, values, multipliers, feasible, edge or damping > 0)


def _convexify(hessian, active, bound_active):
    if dpotrf(hessian)[1] == 0:
        return hessian
    weight = AUGMENT * np.abs(hessian).max()
    hessian += weight * (active.T @ active)
    hessian.flat[:: len(hessian) + 1] += weight * bound_active
    if dpotrf(hessian)[1] == 0:
        return hessian
    curvatures, vectors, _ = dsyevd(hessian)
    return (
        vectors * np.maximum(-0.1 * curvatures, np.maximum(curvatures, CONVEX_FLOOR))
    ) @ vectors.T


def _relax(rows, top, bottom, cost):
    n = rows.shape[1]
    over, under = top[n:] < 0, bottom[n:] > 0
    violated = np.flatnonzero(over | under)
    k = violated.size
    if not k:
        return np.zeros(n)
    sign = np.where(over[violated], -1.0, 1.0)
    elastic = np.zeros((len(rows), k))
    elastic[violated, np.arange(k)] = sign
    gap = np.where(over, -top[n:], bottom[n:])[violated]
    # Slacks are measured from the present violation, so that a far limit does not swamp the step.
    shift = elastic @ gap
    cost = cost[violated]
    solution, _, flag, _ = daqp.solve(
        np.diag(np.concatenate([np.full(n, ELASTIC), np.full(k, 1e-6)])),
        np.concatenate([np.zeros(n), cost / cost.max()]),
        np.hstack([rows, elastic]),
        np.concatenate([top[:n], np.full(k, np.inf), top[n:] - shift]),
        np.concatenate([bottom[:n], -gap, bottom[n:] - shift]),
        primal_tol=1e-10,
    )
    if flag <= 0:
        solution = np.zeros(n + k)
    left = gap + solution[n:]
    left = np.where(left > 1e-9, gap + RELIEF * solution[n:], 0.0)
    top[n + violated] += np.where(sign < 0, left, 0)
    bottom[n + violated] -= np.where(sign > 0, left, 0)
    return solution[:n]
