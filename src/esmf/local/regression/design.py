"""Where to sample noisy outputs, so as to lose the least by trusting their estimated optimum.

An error e in the Lagrangian's gradient moves the optimum by H⁻¹e, which costs ½ eᵀH⁻¹e. An error in
an active constraint costs its margin times its multiplier. Samples are picked one by one, each to
cut the expected sum of those costs the most. This is a greedy L-optimal design.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.local.regression.fits import Regressions
from esmf.models.outputs import Composite

# The weight of the objective's standard error beside the costs of a wrong optimum. It is small, but
# not zero, since users read the estimated value too.
VALUE_WEIGHT = 1e-3
# A constraint whose multiplier is this many standard errors from zero is surely active. Its
# stiffness grows no further, which keeps that finite.
SURE = 6.0


class Optimum(NamedTuple):
    """An estimated optimum. Its derivatives are in the regressions' transformed coordinates.

    Attributes
    ----------
    point : ndarray, shape (n,)
    factors : ndarray, shape (outputs,)
        The weight of each output in the Lagrangian: one, and then the multipliers.
    gradient : ndarray, shape (n,)
        The gradient of the objective.
    hessian : ndarray, shape (n, n)
        The Hessian of the Lagrangian.
    normals : ndarray, shape (k, n)
        The gradients of the active constraints and bounds.
    price : float
        The cost of each unit of the objective's standard error.
    """

    point: Floats
    factors: Floats
    gradient: Floats
    hessian: Floats
    normals: Floats
    price: float = VALUE_WEIGHT


def of_a_vector(
    optimum: Optimum, regressions: Regressions, composite: Composite, lengths: Floats
) -> Optimum:
    """Return `optimum` adjusted for an objective that combines the entries of a noisy vector.

    Errors in the entries' values move such an optimum too, not only errors in their slopes.
    """
    entries, combination = composite.entries, composite.combination
    table = regressions.sites(optimum.point[None]).table
    error = regressions.units[0] * float(regressions.smoothers[0].variances(table)[0]) ** 0.5
    weight = float(np.linalg.norm(combination.weights(entries.centre))) + 1e-300
    optimum = optimum._replace(factors=np.append(weight, optimum.factors[1:]))
    if combination.smooth:
        return optimum._replace(price=VALUE_WEIGHT + 2 * lengths.size * error / weight)
    # Kinks whose place is uncertain act like curvature.
    jacobian = entries.slopes * lengths
    blur = weight**2 / len(jacobian) / (error + float(np.abs(entries.centre).mean()))
    return optimum._replace(hessian=optimum.hessian + blur * jacobian.T @ jacobian, price=1.0)


class Design:
    """The expected costs at an `optimum`, and the points that reduce them most.

    Parameters
    ----------
    reach : float
        How far the optimum could move where the curvature is too small to tell.
    margin : float
        How many standard errors the answer keeps from each limit.

    Attributes
    ----------
    slope_cost : float
        The expected loss in the objective from the error in the Lagrangian's gradient.
    margin_cost : float
        The loss in the objective from keeping the margin inside the active constraints.
    inverse_root : ndarray, shape (n, n)
        R with Rᵀ R = H⁻¹, where H is made stiff across the active constraints.
    """

    def __init__(
        self, regressions: Regressions, optimum: Optimum, reach: float, margin: float
    ) -> None:
        self._regressions = regressions
        value = regressions.sites(optimum.point[None]).table
        slope = regressions.term_slopes(optimum.point)
        # Each holds the errors of a value and of its slope, as sums of independent unit errors.
        errors = {
            k: optimum.factors[k] * regressions.units[k] * np.vstack([value, slope.T]) @ each.root.T
            for k, each in regressions.smoothers.items()
            if optimum.factors[k]
        }
        covariance = sum((each[1:] @ each[1:].T for each in errors.values()), 0 * optimum.hessian)
        self.inverse_root = _inverse_root(optimum, covariance, reach)
        self.slope_cost = float(np.sum(self.inverse_root @ covariance * self.inverse_root)) / 2
        self.margin_cost = 0.0
        self._targets: dict[int, Floats] = {}
        for k, each in errors.items():
            is_constraint = k > 0
            error = np.linalg.norm(each[0])
            price = margin if is_constraint else optimum.price
            if is_constraint:
                self.margin_cost += float(price * error)
            # The cost of a value's error is its square root, so its variance weighs price / error.
            value_target = each[0] * np.sqrt(price / error)
            self._targets[k] = np.vstack([value_target, self.inverse_root @ each[1:]])

    def best_of(self, candidates: Floats) -> Iterator[int]:
        """Yield the indices of `candidates`, each the most useful given all those before it."""
        sites = self._regressions.sites(candidates)
        # For each output, the candidates' covariance with the costly errors, and with each other.
        outputs = []
        for k, target in self._targets.items():
            smoother = self._regressions.smoothers[k]
            spread = sites.table @ smoother.root.T
            own = spread @ spread.T + np.diag(smoother.sampling_variances(sites))
            outputs.append((spread @ target.T, own))
        taken = np.zeros(len(candidates), dtype=bool)
        while not taken.all():
            gains = np.zeros(taken.size)
            for cross, own in outputs:
                unknown = own.diagonal()  # No variance is left at a site that has been taken.
                gains += np.vecdot(cross, cross) / np.where(unknown > 0, unknown, np.inf)
            best = int(np.where(taken, -np.inf, gains).argmax())
            yield best
            taken[best] = True
            for cross, own in outputs:  # Condition the covariances on a value there.
                share = own[:, best] / own[best, best]
                cross -= np.outer(share, cross[best])
                own -= np.outer(share, own[best])


def _inverse_root(optimum: Optimum, covariance: Floats, reach: float) -> Floats:
    """Return `Design.inverse_root`, given the `covariance` of the Lagrangian's gradient."""
    _, _, gradient, hessian, normals, _ = optimum
    least = max(float(covariance.diagonal().mean()) ** 0.5 / reach, 1e-150)
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    # A constraint holds the optimum the more firmly, the surer its multiplier is of its sign.
    dual = np.linalg.pinv(np.nan_to_num(normals.T))
    sureness = np.fmin(abs(dual @ gradient) / np.sqrt(np.vecdot(dual @ covariance, dual)), SURE)
    stiffness = (np.abs(hessian).max() + least) * np.expm1(sureness**2 / 2)
    stiffened = np.nan_to_num(hessian + (normals.T * stiffness) @ normals, posinf=0, neginf=0)
    curvatures, directions = np.linalg.eigh(stiffened)
    root: Floats = (directions / np.sqrt(np.abs(curvatures) + least)).T
    return root
