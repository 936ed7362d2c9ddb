"""The standard errors of the parameters of a least-squares fit."""

from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import null_space
from scipy.special import stdtrit

from esmf._types import Flags, Floats, Indices
from esmf.data.ledger import Evaluation, Ledger
from esmf.models.interpolation import LARGEST_MODEL
from esmf.problem.variables import Variables
from esmf.results.description import AT_BOUND
from esmf.results.jacobians import Jacobian, Surroundings

# A combination of parameters has no effect if it changes the residuals this much less than others.
NO_EFFECT = 1e-6
# A parameter is part of such a combination from this share.
PART = 1e-2
# The effect of a combination is known if its error is at most this share of it.
MOST_DOUBT = 0.4
# Interpolations that agree to this share leave nothing for a regression to improve on.
ACCURATE = 0.02
# A combination whose effect does not show counts as having none if its parameters cancel to within
# this share of their own effects.
CANCELLED = 0.1
# It also counts as having none if its standard error is surely above this many box widths.
UNFIXED = 0.1
# The slopes at the answer say nothing of a best fit that is farther away, in box widths.
FARTHEST_FIT = 0.1
# A step of more than this many box widths may be too long to show a slope.
COARSE_STEP = 0.02
# With fewer degrees of freedom, two of `curve_fit`'s errors hold the truth far too seldom.
FEW_FREEDOMS = 4


def covariance(ledger: Ledger, variables: Variables, best: Evaluation, is_limited: bool) -> Floats:
    """Return that of x at `best`, scaled by the residuals' variance as `curve_fit` does.

    It is infinite for parameters that the data do not fix, and zero for pinned ones. It is NaN for
    categories, and where the evaluations do not show the slopes. If the fit `is_limited` by a
    constraint, it is not expected to be at the least sum of squares.
    """
    is_free = variables.lower < variables.upper
    found = np.where(np.outer(is_free, is_free), np.nan, 0.0)
    if best.vector is None or not best.valid:
        return found
    units = np.ones(best.x.size)
    units[variables.ordered] = variables.scale
    units[variables.log] *= best.x[variables.log]
    # A step does not make a parameter any better known, so stepped ones count like the others.
    # Only if their slopes do not show are those with coarse steps held at their values.
    free = variables.ordered
    fit = _best_fit(ledger, best, units, free)
    if fit is None and (is_coarse := variables.step[free] > COARSE_STEP * units[free]).any():
        free = free[~is_coarse]
        fit = _best_fit(ledger, best, units, free)
    if fit is None:
        return found
    room = (np.array([variables.lower, variables.upper]) - best.x) / units
    step = np.zeros(free.size) if is_limited else fit.step(best.vector, *room[:, free])
    freedom = best.vector.size - free.size
    if freedom <= 0:
        found[np.ix_(free, free)] = np.inf
        return found
    least = best.vector + fit.slopes @ step
    scaled = widening(freedom) ** 2 * (least @ least) / freedom * (fit.root.T @ fit.root)
    if (abs(step) > np.maximum(FARTHEST_FIT, np.sqrt(scaled.diagonal())))[~fit.is_lost].any():
        return found
    # The answer is also off by as much as it lies from the best fit.
    scaled += np.outer(step, step)
    scaled[fit.is_lost | fit.is_lost[:, None]] = np.inf
    found[np.ix_(free, free)] = scaled * np.outer(units[free], units[free])
    return found


def widening(freedom: int) -> float:
    """Return the factor on errors whose scatter has so few degrees of `freedom` (Student's t)."""
    return float(stdtrit(freedom, 0.975)) / 2 if freedom < FEW_FREEDOMS else 1.0


class Fit(NamedTuple):
    """A linear model of the residuals.

    Attributes
    ----------
    slopes : ndarray, shape (m, n)
        The Jacobian J.
    root : ndarray, shape (rank, n)
        R such that RᵀR is (JᵀJ)⁻¹ in the directions that have an effect.
    is_lost : ndarray of bool
        The parameters that are part of any other direction.
    doubt : float
        The largest relative error in the effect of any change of the parameters.
    """

    slopes: Floats
    root: Floats
    is_lost: Flags
    doubt: float

    @classmethod
    def of(cls, jacobian: Jacobian, scatter: float) -> Self | None:
        """Return the model; or None if an effect is neither known, nor surely within `scatter`."""
        slopes, doubt = jacobian
        if not (np.isfinite(doubt).all() and np.isfinite(slopes).all()):
            return None
        sizes = np.sqrt(np.square(slopes).sum(0) + doubt.diagonal())
        sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, sizes.max() or 1.0)
        _, effects, directions = np.linalg.svd(np.linalg.qr(slopes / sizes, "r"))
        effects, moves = np.pad(effects, (0, sizes.size - effects.size)), directions / sizes
        errors = np.sqrt(abs(np.vecdot(moves @ doubt, moves)))
        is_seen = (effects > NO_EFFECT * effects[0]) & (errors <= MOST_DOUBT * effects)
        largest = effects + errors
        is_flat = (largest <= CANCELLED) | (UNFIXED * largest <= scatter * abs(moves).max(1))
        if not (is_seen.any() and (is_seen | is_flat).all()):
            return None
        root = moves[is_seen] / effects[is_seen, None]
        worst = float(np.linalg.norm(root @ doubt @ root.T, 2)) ** 0.5
        # An error in the slopes tilts a flat direction towards the parameters that are not in it.
        tilts = np.outer(errors[~is_seen], np.linalg.norm(root, axis=0) * sizes)
        parts = abs(directions[~is_seen])
        is_lost = (parts > np.clip(tilts, PART, parts.max(1, keepdims=True) / 2)).any(0)
        return cls(slopes, root, is_lost, worst) if worst <= MOST_DOUBT else None

    def step(self, residuals: Floats, lower: Floats, upper: Floats) -> Floats:
        """Return the Gauss-Newton step. A parameter that is pressed against a bound stays there."""
        gradient = residuals @ self.slopes
        is_held = np.where(gradient > 0, lower > -AT_BOUND, upper < AT_BOUND)
        # The columns of `moves` span the directions that have an effect, and leave those in place.
        moves = self.root.T @ null_space(self.root.T[is_held]) if is_held.any() else self.root.T
        step: Floats = -moves @ (gradient @ moves)
        return step


def _best_fit(ledger: Ledger, best: Evaluation, units: Floats, free: Indices) -> Fit | None:
    """Return the model that shows the most effects, and among those the surest."""
    assert best.vector is not None
    if not 0 < free.size <= LARGEST_MODEL:
        return None
    centre = ledger.evaluations[best.index]
    others = [e for e in ledger.evaluations if e is centre or (e.valid and not e.huge)]
    offsets = (np.array([each.x for each in others]) - best.x) / units
    is_usable = np.count_nonzero(np.delete(offsets, free, 1), axis=1) == 0
    vectors = [np.asarray(each.vector) for each in compress(others, is_usable)]
    around = Surroundings(offsets[is_usable][:, free], vectors, np.asarray(centre.vector))
    scatter = float(np.linalg.norm(best.vector)) / max(best.vector.size - free.size, 1) ** 0.5
    fits = [fit for each in around.interpolations() if (fit := Fit.of(each, scatter))]
    if not any(fit.doubt <= ACCURATE and not fit.is_lost.any() for fit in fits):
        fits += [fit for each in around.regressions() if (fit := Fit.of(each, scatter))]
    return min(fits, key=lambda fit: (-len(fit.root), fit.doubt), default=None)
