"""Where the global model expects the most improvement."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx

from esmf._types import Floats
from esmf.explore.posterior import Posterior
from esmf.problem.region import Region

# The acquisition is maximised by a small evolution on the model, with this many draws at a time.
POPULATION = 200
# It has this many generations, since a rough maximum serves as well as an exact one.
GENERATIONS = 3
# Each generation comes from this many of the best points so far.
PARENTS = 8
# Optima often lie on a bound, so draws reach this far beyond each, and then land on it.
OVERSHOOT = 0.02
# The length of a move is log-uniform in this range, in box widths.
MOVE_RANGE = 0.005, 0.3
# For this share of the offspring, a few variables may be drawn anew in place of a move of all.
REDRAWN_SHARE = 0.6


class Acquisition:
    """The expected improvement, times the chance that a point works and meets the limits.

    Parameters
    ----------
    pending : ndarray, shape (k, n)
        Points that are taken to turn out as expected.
    margin : float
        Improvement begins this share of the objective's spread below the best mean.
    """

    def __init__(self, posterior: Posterior, pending: Floats, margin: float = 0.0) -> None:
        self._posterior = posterior.expecting(pending) if len(pending) else posterior
        points = np.vstack([[site.point.u for site in posterior.sites], pending])
        means, feasible = posterior.forecast(points)[0], posterior.log_chances(points) > np.log(0.5)
        feasible[: len(posterior.sites)] = [not site.point.violation for site in posterior.sites]
        spread = np.quantile(means, 0.75) - means.min() + posterior.objective.noise[0]
        self._level = float(means.min(where=feasible, initial=np.inf) - margin * spread)
        self._parents = points[np.lexsort([means, ~feasible])[:PARENTS]]

    def scores(self, u: Floats) -> Floats:
        """Return the log acquisition at the points `u`. With no feasible site, it is the chance."""
        chances = self._posterior.log_chances(u)
        if self._level == np.inf:
            return chances
        means, errors = self._posterior.forecast(u)
        return chances + np.log(errors) + _log_improvement((self._level - means) / errors)

    def best(self, region: Region, rng: np.random.Generator, known: Floats) -> Floats | None:
        """Return the point with the highest score that is not `known`, or None if all are."""
        width = region.upper - region.lower
        shares = rng.uniform(-OVERSHOOT, 1 + OVERSHOOT, (POPULATION, region.size))
        born, points = region.lower + width * shares, self._parents
        for generation in range(GENERATIONS):
            born = np.vstack([points if generation else born, _varied(points, region, rng)])
            if not len(points := self._fittest(self._inside(born, region), known)):
                return None
        points = self._fittest(region.project(points), known)
        return points[0] if len(points) else None

    def _inside(self, points: Floats, region: Region) -> Floats:
        origin = self._parents[0]
        points = region.lattice.snap_rows(
            np.clip(origin + region.along(points - origin), region.lower, region.upper)
        )
        if not len(region.matrix) and region.cheap is None:
            return points
        # A projection is slow, so only the most promising points outside the region get one.
        rows = points @ region.matrix.T
        inside = (np.maximum(region.row_lower - rows, rows - region.row_upper) <= 1e-9).all(1)
        inside &= region.cheap is None
        others = self._fittest(points[~inside], points[:0])
        return np.vstack([points[inside], region.project(others)])

    def _fittest(self, points: Floats, known: Floats) -> Floats:
        if not len(points):
            return points
        ranked = points[np.argsort(-self.scores(points), kind="stable")]
        shares = self._posterior.shares
        is_new = cdist(shares(ranked), shares(known), "chebyshev").min(1, initial=1.0) > 1e-9
        # On a coarse grid many draws coincide, and one of them would fill all the places.
        is_new[1:] &= (ranked[1:] != ranked[:-1]).any(1)
        new: Floats = ranked[is_new]
        return new[:PARENTS]


def _varied(parents: Floats, region: Region, rng: np.random.Generator) -> Floats:
    """Return offspring that move in all variables, or have a few of them drawn anew."""
    u, lattice = rng.choice(parents, POPULATION), region.lattice
    shortest, longest = MOVE_RANGE
    lengths = shortest * (longest / shortest) ** rng.random((POPULATION, 1))
    draws, n = rng.random((POPULATION, lattice.variable_count)), lattice.variable_count
    anew = (draws < (rng.random((POPULATION, 1)) < REDRAWN_SHARE) / (n + 1))[:, lattice.owners]
    far, near = anew * rng.uniform(-1, 1, u.shape), lengths * rng.standard_normal(u.shape)
    moves = np.where(anew.any(1, keepdims=True), far, near)
    # A category takes the choice with the largest coordinate, so the present one is cleared.
    points: Floats = u * ~(anew & lattice.choices) + (region.upper - region.lower) * moves
    return points


def _log_improvement(t: Floats) -> Floats:
    """Return log(φ(t) + t Φ(t)), with no underflow where t is far below zero."""
    near = np.clip(t, -1e3, 6)
    ratio = 1 + near * np.sqrt(np.pi / 2) * erfcx(-near / np.sqrt(2))
    logs = np.log(ratio / np.sqrt(2 * np.pi)) - np.minimum(t, 6) ** 2 / 2
    return np.where(t > 6, np.log(np.maximum(t, 6)), logs)
