"""Quadratic models with given gradients, whose Hessians come from differences of gradients.

Each constraint's Hessian is built by symmetric rank-one (SR1) updates, since it may curve either
way. The Lagrangian's is built by BFGS, which keeps it positive definite and has a sensible value in
directions that no step has tried. The objective gets the Hessian that makes up the difference.
"""

import numpy as np

from esmf._types import Floats
from esmf.models.outputs import Outputs

# An SR1 update is skipped if its denominator is below this share of its two factors' lengths.
LEAST_DENOMINATOR = 1e-6
# A move that shows no positive curvature lowers what was believed along it to this share, as in
# Powell's damping.
DAMPING = 0.2


class QuasiNewton(Outputs):
    """Models of outputs that have these values and `slopes` at zero.

    Parameters
    ----------
    steps : ndarray, shape (k, n)
        Earlier moves, the oldest first.
    changes : ndarray, shape (k, outputs, n)
        The change in each output's gradient over each move.
    factors : ndarray, shape (outputs,), or None
        One and then the multipliers, if the outputs are the objective and all constraints.
    radius : float
        With no move to go by, a step of steepest descent is to be this long.
    """

    def __init__(
        self,
        centre: Floats,
        slopes: Floats,
        steps: Floats,
        changes: Floats,
        factors: Floats | None,
        radius: float,
    ) -> None:
        self.centre, self.slopes = centre, slopes
        self._vectors, self._weights, self._misses = _symmetric_rank_one(steps, changes)
        self._rest = np.zeros((slopes.shape[1],) * 2)
        if factors is not None:
            first = float(np.abs(slopes[0]).max()) / radius
            lagrangian = _bfgs(steps, factors @ changes, first)
            self._rest = lagrangian - self.hessian(factors)

    def values(self, d: Floats) -> Floats:
        """Return the outputs at `d`."""
        bends = (self._weights * (self._vectors @ d) ** 2).sum(0)
        bends[0] += d @ self._rest @ d
        values: Floats = self.centre + self.slopes @ d + bends / 2
        return values

    def gradients(self, d: Floats) -> Floats:
        """Return the outputs' gradients at `d`."""
        pulls = self._weights * (self._vectors @ d)
        gradients: Floats = self.slopes + np.einsum("ko,kon->on", pulls, self._vectors)
        gradients[0] += self._rest @ d
        return gradients

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian of the sum of the outputs, weighted by `factors`."""
        counts = factors != 0
        vectors = self._vectors[:, counts].reshape(-1, self.slopes.shape[1])
        weights = (self._weights[:, counts] * factors[counts]).ravel()
        hessian: Floats = (vectors.T * weights) @ vectors + factors[0] * self._rest
        return hessian

    def errors(self, d: Floats) -> Floats:
        """Return each output's error at `d`, if its curvature is as wrong as on the last move."""
        return self._misses * float(d @ d) / 2


def _symmetric_rank_one(steps: Floats, changes: Floats) -> tuple[Floats, Floats, Floats]:
    """Return r and w such that each Hessian is Σ w r rᵀ, and each one's error on the last move."""
    vectors, weights = np.zeros(changes.shape), np.zeros(changes.shape[:2])
    misses = np.zeros(changes.shape[1])
    for k, (s, y) in enumerate(zip(steps, changes, strict=True)):
        r = y - np.einsum("ko,kon->on", weights[:k] * (vectors[:k] @ s), vectors[:k])
        denominators = r @ s
        sizes = np.linalg.norm(r, axis=1) * np.linalg.norm(s)
        is_safe = abs(denominators) > LEAST_DENOMINATOR * sizes
        vectors[k], weights[k, is_safe] = r, 1 / denominators[is_safe]
        misses = abs(denominators) / (s @ s)
    return vectors, weights, misses


def _bfgs(steps: Floats, changes: Floats, first: float) -> Floats:
    """Return the Hessian after damped BFGS updates of a multiple of the identity.

    That multiple is the curvature of the latest move that showed any, or else `first`. It is taken
    as |y| / |s|, the geometric mean of Barzilai and Borwein's two estimates.
    """
    bends = np.vecdot(steps, changes)
    if (convex := np.flatnonzero(bends > 0)).size:
        first = float(np.linalg.norm(changes[convex[-1]]) / np.linalg.norm(steps[convex[-1]]))
    hessian = first * np.eye(steps.shape[1])
    for s, y, bend in zip(steps, changes, bends, strict=True):
        pull = hessian @ s
        if not (believed := s @ pull) > 0:
            continue
        if bend <= 0:
            share = (1 - DAMPING) * believed / (believed - bend)
            y = share * y + (1 - share) * pull
        hessian += np.outer(y, y) / (s @ y) - np.outer(pull, pull) / believed
    return hessian
