"""Estimates of the Jacobian of a fit's residuals, from the points that the search left behind.

Near points show rounding or noise, and far ones show curvature. So there are many estimates, from
points at different distances, and each comes with a measure of its own error.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from esmf._types import Floats, Indices
from esmf.models.interpolation import fit_afresh, model_size

# An interpolation leaves out the points that are nearer than one of these, in box widths.
HOLES = 10.0 ** np.arange(-10, -0.9, 1)
# A regression takes the points within one of these distances, in box widths.
RADII = 10.0 ** np.arange(-7, 0.1, 0.25)
# A regression takes an even selection of at most this many points, which bounds its cost.
MOST_POINTS = 400
# It needs this many points more than it has terms, to show its own error.
SPARE_POINTS = 3
# A point with more leverage than this is fitted exactly, so nothing checks it.
MOST_LEVERAGE = 1 - 1e-6


class Jacobian(NamedTuple):
    """The `slopes` J, and a matrix `doubt` D such that J v is off by a length of √(vᵀ D v)."""

    slopes: Floats
    doubt: Floats


class Surroundings:
    """The evaluations around the answer.

    Parameters
    ----------
    offsets : ndarray, shape (k, n)
        The points less the answer, in box widths.
    vectors : sequence of ndarray
        Their residuals. These may be long, so only the ones that a fit needs are copied.
    centre : ndarray
        The residuals that were measured at the answer.
    """

    def __init__(self, offsets: Floats, vectors: Sequence[Floats], centre: Floats) -> None:
        distances = np.abs(offsets).max(1)
        order = np.argsort(distances, kind="stable")
        self._distances, self._offsets = distances[order], offsets[order]
        self._vectors, self._centre = [vectors[i] for i in order], centre
        # Each residual may be rounded to the smallest difference that it has shown.
        gaps = np.diff(np.sort(self._changes(_selection(order.size)), axis=0), axis=0)
        steps = np.where(gaps > 0, gaps, np.inf).min(0, initial=np.inf)
        self._rounding_variance = float(np.square(steps[np.isfinite(steps)]).sum()) / 12

    def _changes(self, used: Indices) -> Floats:
        changes: Floats = np.array([self._vectors[i] for i in used]) - self._centre
        return changes

    def interpolations(self) -> Iterator[Jacobian]:
        """Yield estimates for an exact model. The doubt in each is its difference from another."""
        size = self._offsets.shape[1]
        for (near, distance), (far, _) in combinations(self._interpolated_slopes(), 2):
            rounding = self._rounding_variance / distance**2 * np.eye(size)
            yield Jacobian(near, (near - far).T @ (near - far) + rounding)

    def _interpolated_slopes(self) -> Iterator[tuple[Floats, float]]:
        """Yield slopes, and the distance of the points that decide them."""
        size, last = self._offsets.shape[1], -np.inf
        for first in np.searchsorted(self._distances, HOLES).tolist():
            used = np.arange(first, self._distances.size)[: model_size(size)]
            # Fits that share their nearest points would agree whether or not they are right.
            if used.size <= size or first < last + size:
                continue
            offsets, distances = self._offsets[used], self._distances[used]
            changes = self._changes(used)
            # The slopes of a long vector's main directions are those of all its entries.
            basis = np.linalg.svd(changes / distances[:, None], full_matrices=False)[2]
            models, last = fit_afresh(offsets, changes @ basis.T, alike=True), first
            if models is not None and np.isfinite(models.slopes).all():
                yield basis.T @ models.slopes, float(distances[size - 1])

    def regressions(self) -> Iterator[Jacobian]:
        """Yield estimates for a noisy or rounded model, from planes and from quadratics."""
        counts = np.unique(np.searchsorted(self._distances, RADII, side="right"))
        size = self._offsets.shape[1]
        for count, is_curved in product(counts.tolist(), (False, True)):
            terms = 1 + size + is_curved * size * (size + 1) // 2
            if min(count, MOST_POINTS) >= terms + SPARE_POINTS and self._distances[count - 1]:
                yield from self._regression(_selection(count), is_curved)

    def _regression(self, used: Indices, is_curved: bool) -> Iterator[Jacobian]:
        """Yield the least-squares slopes with their jackknife error, if the points fix them."""
        offsets = self._offsets[used]
        size, reach = offsets.shape[1], np.abs(offsets).max(0)
        if not reach.all():
            return
        z, (i, j) = offsets / reach, np.triu_indices(size * is_curved)
        terms = np.column_stack([z, np.ones(len(z)), z[:, i] * z[:, j]])
        if np.linalg.matrix_rank(terms) < terms.shape[1]:
            return
        solver = np.linalg.pinv(terms)
        leverages = np.vecdot(terms, solver.T)
        if leverages.max() > MOST_LEVERAGE:
            return
        changes = self._changes(used)
        coefficients = solver @ changes
        misses = np.square(changes - terms @ coefficients).sum(1) / (1 - leverages) ** 2
        influence = solver[:size] / reach[:, None]
        doubt = (influence * np.maximum(misses, self._rounding_variance)) @ influence.T
        yield Jacobian(coefficients[:size].T / reach, doubt)


def _selection(count: int) -> Indices:
    """Return an even selection among the nearest `count` points."""
    return np.unique(np.linspace(0, count - 1, MOST_POINTS).round().astype(np.intp))
