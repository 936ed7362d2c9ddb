"""The standard errors of a least-squares fit, from the points that the search has left near it."""

from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from esmf._types import Flags, Floats, Indices
from esmf.models.interpolation import LARGEST_MODEL, fit_afresh, model_size
from esmf.problem.variables import Variables
from esmf.results.ledger import Evaluation, Ledger

# Slopes are fitted without the points nearer than each of these, in box widths. Near points show
# rounding or noise, and far ones curvature, so the two fits that agree best are believed.
HOLES = 10.0 ** np.arange(-10, -0.9, 1)
# If even those differ by more than this share, no error is known. Unrelated slopes differ by √2.
DISAGREEMENT = 1.0
# A combination of parameters has no effect if it changes the residuals this much less than others
# do; and a parameter is part of it from this share.
NO_EFFECT, PART = 1e-6, 1e-2


def covariance(ledger: Ledger, variables: Variables, best: Evaluation) -> Floats:
    """Return that of x at `best`, scaled by the residuals' variance as `curve_fit` does.

    It is infinite for parameters that the data do not fix, zero for pinned ones, and NaN for
    discrete ones, or where the evaluations do not show the slopes.
    """
    is_free = variables.lower < variables.upper
    found = np.where(np.outer(is_free, is_free), np.nan, 0.0)
    free = np.flatnonzero(is_free & (variables.step == 0))
    if best.vector is None or not best.valid or not 0 < free.size <= LARGEST_MODEL:
        return found
    units = np.ones(best.x.size)
    units[variables.ordered] = variables.scale
    units[variables.log] *= best.x[variables.log]
    fits = list(map(Fit.of, _jacobians(ledger, best, units, free)))
    pairs = [(first.differs_from(second), first) for first, second in combinations(fits, 2)]
    gap, fit = min(pairs, key=lambda pair: pair[0], default=(np.inf, None))
    if fit is not None and gap <= DISAGREEMENT:
        inverse, freedom = fit.inverse, best.vector.size - free.size
        scatter = best.vector @ best.vector / freedom if freedom > 0 else np.inf
        scaled = np.where(np.isinf(inverse) | (freedom <= 0), np.inf, scatter * inverse)
        found[np.ix_(free, free)] = scaled * np.outer(units[free], units[free])
    return found


def _jacobians(ledger: Ledger, best: Evaluation, units: Floats, free: Indices) -> list[Floats]:
    """Return the residuals' slopes, in box widths, from one set of points after another."""
    others = [each for each in ledger.evaluations if each.valid and not each.huge]
    offsets = (np.array([best.x, *(each.x for each in others)])[1:] - best.x) / units
    distances = np.abs(offsets).max(1)
    distances[np.delete(offsets, free, 1).any(1)] = 0.0
    order, found, last = np.argsort(distances, kind="stable"), [], -np.inf
    centre = ledger.evaluations[best.index].vector
    for hole in HOLES:
        first = int(np.searchsorted(distances[order], hole))
        used = order[first:][: model_size(free.size)]
        # Fits that share their nearest points would agree whether or not they are right.
        if used.size <= free.size or first < last + free.size:
            continue
        changes = np.array([others[i].vector for i in used]) - centre
        # The slopes of a long vector's main directions are those of all its entries.
        basis = np.linalg.svd(changes / distances[used, None], full_matrices=False)[2]
        models, last = fit_afresh(offsets[used][:, free], changes @ basis.T, alike=True), first
        if models is not None and np.isfinite(models.slopes).all():
            found.append(basis.T @ models.slopes)
    return found


class Fit(NamedTuple):
    """A `jacobian` J, and a `root` R of (JᵀJ)⁻¹ = RᵀR in the directions that have an effect.

    A parameter `is_lost` if it is part of any other direction.
    """

    jacobian: Floats
    root: Floats
    is_lost: Flags

    @classmethod
    def of(cls, jacobian: Floats) -> Self:
        """Return the fit with these slopes."""
        sizes = np.linalg.norm(jacobian, axis=0)
        sizes = np.where(sizes > 1e-12 * sizes.max(), sizes, np.inf)
        _, spans, directions = np.linalg.svd(np.linalg.qr(jacobian / sizes, "r"))
        spans = np.pad(spans, (0, sizes.size - spans.size))
        is_seen = spans > NO_EFFECT * spans[0]
        root = directions[is_seen] / spans[is_seen, None] / sizes
        return cls(jacobian, root, (abs(directions[~is_seen]) > PART).any(0))

    @property
    def inverse(self) -> Floats:
        """(JᵀJ)⁻¹, with infinity for the parameters that are lost."""
        return np.where(self.is_lost | self.is_lost[:, None], np.inf, self.root.T @ self.root)

    def differs_from(self, other: Self) -> float:
        """Return the largest relative difference in the effect of any change of the parameters.

        Two fits to jitter can give errors that agree by chance, but not the same effects.
        """
        difference = self.jacobian - other.jacobian
        root = min(self.root, other.root, key=len)
        return float(np.linalg.norm(difference @ root.T, 2)) if len(root) else np.inf
