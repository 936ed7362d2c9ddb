"""Local polynomial regression for one noisy output, with nothing to tune.

The output is a Taylor series about the centre, whose coefficients have a Gaussian prior. Each
value then scatters about that polynomial with the variance

    σ² + b₁ |rise| + b₂ rise² + m₁ sᵏ + m₂ sᵏ⁺³.

The first three terms are noise, which may grow with the output's rise above the centre. The other
two are the polynomial's misfit, where k is the first degree that it lacks. They grow with the
squared distance s = Σ aᵢ zᵢ², and so decide how local the fit is. The prior, the a, and all those
coefficients are learnt from the data. The entries of a vector all share them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from esmf._types import Floats
from esmf.local.regression.monomials import Monomials
from esmf.models.algebra import inverse_root, squared_lengths

# Of the five terms in a value's variance, this many are noise: those of σ², b₁ and b₂.
NOISE_PARTS = 3
# A residual counts in full up to this many standard deviations, and ever less beyond. A stricter
# limit would bias the mean of skewed noise.
OUTLIER = 3.0
# Each kind of term is credited with this many more degrees of freedom than the data show, so that
# its prior does not vanish merely because they cannot yet resolve it.
PRIOR_BENEFIT = 0.5
# σ² and m₂ are kept at no less than this many of their standard errors, since noise or misfit that
# the data cannot rule out may well be there.
SCATTER_BENEFIT = 0.5
# This pseudo-count damps each update of a, so that a few samples cannot move it far.
DAMPING = 1.0
# Each update takes log a this share of the way back to equal values, so that it does not drift
# where the data say nothing.
REVERSION = 0.03
# One update multiplies a prior variance by a factor within this range, to keep the iteration
# stable.
PRIOR_GROWTH_RANGE = 0.01, 10
# The slopes' prior allows for an optimum that lies off the centre, by a squared distance of about
# this share of the samples'. With less, a run can stay on a slope that its fit has shrunk away.
OFF_CENTRE = 1.0
# This share is added to the diagonal of the normal equations, to keep them positive definite.
NUGGET = 1e-13
# The first prior variances of the terms begin from this multiple of the values' variance. It is
# generous, so that the first fit follows the data.
FIRST_PRIOR = 10
# In the first prior, each degree has this share of the last one's variance at a typical sample, as
# in a Taylor series that converges there.
FIRST_DECAY = 0.3
# At a typical sample, each term of the misfit is first guessed at this share of the values'
# variance. More makes the first fit more local.
FIRST_MISFIT = 0.01


class Locations(NamedTuple):
    """Points as a fit sees them: `z` holds their offsets, and `table` the monomials there."""

    z: Floats
    table: Floats


@dataclass
class Hyperparameters:
    """What one fit passes on to the next. The symbols are those of the module's docstring.

    Attributes
    ----------
    priors : ndarray
        The prior variance of the coefficients, for each kind of term.
    bending : ndarray, shape (n,)
        The weights aᵢ of the variables in the squared distance, with a geometric mean of one.
    scatter : ndarray, shape (5,)
        The coefficients σ², b₁, b₂, m₁ and m₂ of the variance.
    least : float
        The least σ².
    """

    priors: Floats
    bending: Floats
    scatter: Floats
    least: float

    @classmethod
    def first(cls, terms: Monomials, z: Floats, y: Floats, least: float) -> Self:
        """Return a first guess, for values `y` at offsets `z` whose noise is about one."""
        length = float(np.vecdot(z, z).mean()) or 1.0
        size = float(np.median(_sizes(y - np.median(y, axis=0)) ** 2)) + 1
        priors = np.zeros(terms.groups.max() + 1)
        priors[terms.groups] = FIRST_PRIOR * size * (FIRST_DECAY / length) ** terms.degrees
        scatter = np.append([1.0, 0.0, 0.0], FIRST_MISFIT * size / length ** _misfit_powers(terms))
        return cls(priors, np.ones(z.shape[1]), scatter, least)


class Smoother:
    """The posterior of the polynomial, given the values `y` at the `sites`.

    Parameters
    ----------
    rises : ndarray, shape (k,)
        A first guess at each site's rise above the centre, as from an earlier fit.
    updates : int
        How often to update the hyperparameters `hyper`, in place, before the fit that is kept.
    weights : ndarray or float
        The variance of each value's noise is the usual one divided by its weight.

    Attributes
    ----------
    coefficients : ndarray, shape (terms,), or (terms, columns) for `y` of shape (k, columns)
    root : ndarray, shape (terms, terms)
        The posterior covariance of the coefficients is rootᵀ root.
    misses : ndarray, shape (k,)
        The leave-one-out residuals: how far each value lies from the fit to all the others.
    score : float
        The leave-one-out log-likelihood of the values.
    """

    def __init__(
        self,
        terms: Monomials,
        sites: Locations,
        y: Floats,
        rises: Floats,
        hyper: Hyperparameters,
        updates: int,
        weights: Floats | float = 1.0,
    ) -> None:
        self._terms = terms
        self._hyper = hyper
        self._powers = _misfit_powers(terms)
        self.score = 0.0
        level = np.median(y - rises, axis=0)
        surprises = np.zeros(len(y))
        for update in range(updates + 1):
            parts = self._parts(sites, rises)
            parts.T[:NOISE_PARTS] /= weights
            noise, misfit = self._split(parts)
            # Misfit is the same at neighbouring points, so unlike noise it does not average out.
            informative = float((noise / (noise + misfit)).sum())
            self._inflation = max(1.0, informative / np.count_nonzero(terms.degrees <= 2))
            variances = (noise + self._inflation * misfit) * np.maximum(surprises / OUTLIER**2, 1)
            priors = self._solve(sites.table, y - level, variances)
            rises = self._rises(sites)
            self.coefficients[0] = level = level + self.coefficients[0]
            if update < updates:
                surprises = self._learn(sites, _sizes(y - level - rises), parts, variances, priors)

    def variances(self, table: Floats) -> Floats:
        """Return the posterior variance of the polynomial where its terms are `table`."""
        return squared_lengths(table, self.root)

    def scatter(self, sites: Locations) -> tuple[Floats, Floats]:
        """Return the variances of the noise and of the misfit at the `sites`."""
        return self._split(self._parts(sites, self._rises(sites)))

    def sampling_variances(self, sites: Locations) -> Floats:
        """Return the variances with which values at the `sites` would enter a fit."""
        noise, misfit = self.scatter(sites)
        return noise + self._inflation * misfit

    @property
    def lengths(self) -> Floats:
        """How far each variable can move, relative to the others, for the same misfit."""
        lengths: Floats = self._hyper.bending**-0.5
        return lengths

    def _rises(self, sites: Locations) -> Floats:
        """Return how far the polynomial lies above its value at the centre, at the `sites`."""
        rises: Floats = sites.table[:, 1:] @ self.coefficients[1:]
        return rises

    def _parts(self, sites: Locations, rises: Floats) -> Floats:
        """Return what each entry of `Hyperparameters.scatter` multiplies, shape (k, 5)."""
        s = sites.z**2 @ self._hyper.bending
        rises = _sizes(rises)
        return np.column_stack([np.ones(s.size), rises, rises**2, s[:, None] ** self._powers])

    def _split(self, parts: Floats) -> tuple[Floats, Floats]:
        """Return the variances of the noise and of the misfit that these `parts` add up to."""
        shares = parts * self._hyper.scatter
        return shares[:, :NOISE_PARTS].sum(1), shares[:, NOISE_PARTS:].sum(1)

    def _solve(self, table: Floats, y: Floats, variances: Floats) -> Floats:
        """Set the posterior, and return the coefficients' prior variances."""
        terms, hyper = self._terms, self._hyper
        bending = np.exp(terms.exponents @ np.log(hyper.bending) * (terms.degrees > 1))
        priors: Floats = hyper.priors[terms.groups] * terms.orderings * bending
        priors[0] = np.inf
        weighted = table / np.sqrt(variances)[:, None]
        precision = weighted.T @ weighted
        precision += np.diag(1 / priors + NUGGET * precision.diagonal())
        self.root = inverse_root(precision)
        self.coefficients: Floats = self.root.T @ (self.root @ (table.T @ (y.T / variances).T))
        return priors

    def _learn(
        self, sites: Locations, residuals: Floats, parts: Floats, variances: Floats, priors: Floats
    ) -> Floats:
        """Update the hyperparameters. Return each squared residual over its expected variance."""
        # Each value is compared with the fit to all the others.
        own = self.variances(sites.table)
        free = np.maximum(1 - own / variances, 1e-9)
        self.misses = residuals / free
        expected = parts @ self._hyper.scatter + own / free
        surprises: Floats = (residuals / free) ** 2 / expected
        clipped = np.minimum(surprises, OUTLIER**2)
        tails = OUTLIER**2 * np.log(np.maximum(surprises / OUTLIER**2, 1))
        self.score = -float(np.sum(np.log(expected) + clipped + tails)) / 2

        shares = parts / expected[:, None]
        self._learn_priors(sites.z, priors, shares, clipped)
        # One step of Fisher scoring for the parts of the variance.
        sizes = np.maximum(np.linalg.norm(shares, axis=0), 1e-300)
        found = nnls(shares / sizes, clipped - own / free / expected, maxiter=100)[0]
        self._hyper.scatter = np.maximum(found, [SCATTER_BENEFIT, 0, 0, 0, SCATTER_BENEFIT]) / sizes
        self._hyper.scatter[0] = max(self._hyper.scatter[0], self._hyper.least)
        return surprises

    def _learn_priors(self, z: Floats, priors: Floats, shares: Floats, surprises: Floats) -> None:
        """Take MacKay's evidence step: scale each prior by the ratio of seen to expected sizes."""
        terms, hyper = self._terms, self._hyper
        seen = _sizes(self.coefficients) ** 2 / priors
        freedom = np.maximum(1 - np.vecdot(self.root.T, self.root.T) / priors, 1e-9)
        growth = (np.bincount(terms.groups, seen) + PRIOR_BENEFIT) / np.bincount(
            terms.groups, freedom
        )
        hyper.priors[1:] *= growth[1:].clip(*PRIOR_GROWTH_RANGE)
        # The centre is put where the fitted slope vanishes, so its small size is no evidence.
        hyper.priors[1] = max(hyper.priors[1], OFF_CENTRE * hyper.priors[2] * np.median(z**2))

        # Each a takes part in the terms that hold its variable, and in the misfit.
        in_terms = terms.exponents * (terms.degrees > 1)[:, None]
        squares = z**2 * hyper.bending
        misfit = shares[:, NOISE_PARTS:] @ (hyper.scatter[NOISE_PARTS:] * self._powers)
        in_misfit = squares * (misfit / np.maximum(squares.sum(1), 1e-300))[:, None]
        ratios = seen @ in_terms + surprises @ in_misfit + DAMPING
        ratios /= freedom @ in_terms + in_misfit.sum(0) + DAMPING
        logs = (1 - REVERSION) * np.log(hyper.bending) + np.log(ratios) / 2
        hyper.bending = np.exp(logs - logs.mean())


def _sizes(table: Floats) -> Floats:
    """Return the size of each number, or the root mean square of each row."""
    return np.abs(table) if table.ndim == 1 else np.sqrt(np.vecdot(table, table) / table.shape[1])


def _misfit_powers(terms: Monomials) -> Floats:
    """Return the powers k and k + 3 of the squared distance in the variance of the misfit."""
    return np.array([terms.complete + 1.0, terms.complete + 4.0])
