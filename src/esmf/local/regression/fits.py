"""Models of all outputs under noise: regression for the noisy ones, interpolation for the rest."""

from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.local.regression.monomials import Monomials
from esmf.local.regression.smoothing import Hyperparameters, Locations, Smoother
from esmf.local.regression.transform import Transform
from esmf.models.combinations import Combination
from esmf.models.outputs import Composite, Outputs, Overlaid, Paraboloids

# An output's first fit updates its hyperparameters this many times, as they start from a guess.
FIRST_UPDATES = 8
# Each later fit updates them this many times. Few are enough, as it goes on from the last fit.
LATER_UPDATES = 2
# Noise that vanishes at the optimum is followed down to this share of its first level, and no
# further, so that the weights of the samples stay finite.
LEAST_NOISE = 1e-10
# Standard errors are this multiple of the posterior's, whose prior was fitted to the same data.
ERROR_INFLATION = 1.3
# The errors in a vector are carried over to its combination by this many pairs of random draws.
# More would be more exact, and slow down every estimate.
DRAWS = 4


class Estimates(NamedTuple):
    """The outputs at some points, their standard errors, and the noise of one evaluation there."""

    values: Floats
    errors: Floats
    noises: Floats


class Regressions:
    """The smoothers of the noisy outputs, under one transform of the variables.

    Each `fit` goes on from the hyperparameters of the last.

    Attributes
    ----------
    smoothers : dict
        The fit of each noisy output, by the output's index.
    units : dict
        The unit in which each smoother sees its output, which is the first guess at its noise.
    combination : Combination or None
        With this, the first smoother is that of the vector which the objective combines.
    """

    def __init__(
        self, terms: Monomials, transform: Transform, combination: Combination | None
    ) -> None:
        self.terms = terms
        self.transform = transform
        self.combination = combination
        self.smoothers: dict[int, Smoother] = {}
        self.units: dict[int, float] = {}
        self._hyper: dict[int, Hyperparameters] = {}
        self._centre = np.zeros(terms.exponents.shape[1])

    @property
    def score(self) -> tuple[int, float]:
        """A key by which fits to the same data compare; the larger is better."""
        return len(self.smoothers), sum(each.score for each in self.smoothers.values())

    def fit(
        self,
        points: Floats,
        columns: list[Floats],
        centre: Floats,
        noise: Floats,
        least: Floats,
        weights: Floats | float = 1.0,
    ) -> None:
        """Fit polynomials about `centre` to the noisy outputs, whose values are in `columns`.

        `noise` is a guess at each output's standard deviation, and zero for an exact output.
        `least` is a lower bound on it. The `weights` are those of the objective's values.
        """
        # The earlier smoothers need the terms about their own centre.
        earlier = self.smoothers
        before = self.sites(np.vstack([centre, points])).table
        self._centre = self.transform.forward(centre)
        self.smoothers = {}
        sites = self.sites(points)
        for k in np.flatnonzero(noise).tolist():
            unit = self.units.setdefault(k, float(noise[k]))
            y = columns[k] / unit
            if k in earlier:
                rises = (before[1:] - before[0]) @ earlier[k].coefficients
                updates = LATER_UPDATES
            else:
                rises = y - y[np.vecdot(sites.z, sites.z).argmin()]
                updates = FIRST_UPDATES
                floor = max(float(least[k]) / unit, LEAST_NOISE) ** 2
                self._hyper[k] = Hyperparameters.first(self.terms, sites.z, y, floor)
            try:
                smoother = Smoother(
                    self.terms, sites, y, rises, self._hyper[k], updates, 1.0 if k else weights
                )
            except (np.linalg.LinAlgError, ValueError, RuntimeError):
                continue  # The values overflowed, so the next fit starts afresh.
            if np.isfinite(smoother.coefficients).all():
                self.smoothers[k] = smoother

    def sites(self, points: Floats) -> Locations:
        """Return `points`, shape (k, n), as the smoothers see them."""
        z = self.transform.forward(points) - self._centre
        return Locations(z, self.terms.values(z))

    def term_slopes(self, point: Floats) -> Floats:
        """Return the terms' gradients at `point`, in transformed coordinates; shape (terms, n)."""
        return self.terms.gradients(self.transform.forward(point) - self._centre)

    def estimates(self, points: Floats, values: Floats) -> Estimates:
        """Return the outputs at `points`. The exact ones are taken from their `values`."""
        sites = self.sites(points)
        found = Estimates(values.copy(), np.zeros(values.shape), np.zeros(values.shape))
        for k, smoother in self.smoothers.items():
            noise, misfit = smoother.scatter(sites)
            fitted = self.units[k] * (sites.table @ smoother.coefficients)
            found.errors[:, k] = (
                ERROR_INFLATION * self.units[k] * np.sqrt(smoother.variances(sites.table) + misfit)
            )
            found.noises[:, k] = self.units[k] * np.sqrt(noise)
            if self.combination is not None and k == 0:
                for sizes in found.errors, found.noises:
                    sizes[:, 0] = _carried_over(self.combination, fitted, sizes[:, 0])
                fitted = self.combination.of(fitted)
            found.values[:, k] = fitted
        return found

    def vectors(self, points: Floats) -> Floats:
        """Return the vector at each of `points`, where the first smoother is that of a vector."""
        return self.units[0] * (self.sites(points).table @ self.smoothers[0].coefficients)

    def bend_errors(self, origin: Floats, end: Floats, outputs: int) -> Floats:
        """Return the standard error of each output's nonlinear change from `origin` to `end`."""
        ends = self.sites(np.array([origin, end]))
        errors = np.zeros(outputs)
        bend = np.diff(ends.table, axis=0) - np.diff(ends.z, axis=0) @ self.term_slopes(origin).T
        for k, smoother in self.smoothers.items():
            misfit = np.ptp(smoother.scatter(ends)[1])
            errors[k] = self.units[k] * (smoother.variances(bend)[0] + misfit) ** 0.5
        if self.combination is not None and 0 in self.smoothers:
            errors[:1] = _carried_over(self.combination, self.vectors(end[None]), errors[:1])
        return errors


def _carried_over(combination: Combination, vectors: Floats, errors: Floats) -> Floats:
    """Return the combination's root mean square error, if each entry has that standard error."""
    draws = np.random.default_rng(0).standard_normal((DRAWS, vectors.shape[1]))
    moved = [combination.of(vectors + errors[:, None] * draw) for draw in (*draws, *-draws)]
    sizes: Floats = np.sqrt(np.square(moved - combination.of(vectors)).mean(0))
    return sizes


class Polynomials(Outputs):
    """Fitted polynomials as functions of a step from `origin`, where their values are `centre`.

    Each row of `coefficients` is one polynomial.
    """

    def __init__(
        self, regressions: Regressions, coefficients: Floats, origin: Floats, centre: Floats
    ) -> None:
        self._regressions = regressions
        self._coefficients = coefficients
        self._origin = origin
        self.centre = centre
        self.slopes = self.gradients(0 * origin)

    def values(self, d: Floats) -> Floats:
        """Return the polynomials' values at the step `d`."""
        before, after = self._regressions.sites(np.array([self._origin, self._origin + d])).table
        values: Floats = self.centre + self._coefficients @ (after - before)
        return values

    def gradients(self, d: Floats) -> Floats:
        """Return the polynomials' gradients at the step `d`."""
        point = self._origin + d
        regressions = self._regressions
        return self._coefficients @ (
            regressions.term_slopes(point) / regressions.transform.lengths(point)
        )

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian, near the origin, of the polynomials' sum weighted by `factors`."""
        regressions, transform = self._regressions, self._regressions.transform
        coefficients = factors @ self._coefficients
        slopes = coefficients @ regressions.term_slopes(self._origin)
        lengths = transform.lengths(self._origin)
        hessian: Floats = regressions.terms.hessian(coefficients) / np.outer(lengths, lengths)
        return hessian + np.diag(transform.bends(self._origin) * slopes)


def noisy_models(
    regressions: Regressions, interpolants: Outputs | None, origin: Floats, centre: Floats
) -> Outputs:
    """Return models for steps from `origin`, where the outputs are `centre`.

    `interpolants` serve the outputs that have no smoother. With None, those are constant.
    """
    models = interpolants or Paraboloids(centre, np.zeros((centre.size, origin.size)))
    tables = {k: regressions.units[k] * s.coefficients for k, s in regressions.smoothers.items()}
    if regressions.combination is not None and 0 in tables:
        (vector,) = regressions.vectors(origin[None])
        entries = Polynomials(regressions, tables.pop(0).T, origin, vector)
        composite = Composite(entries, regressions.combination)
        models = Overlaid(models, np.arange(centre.size) == 0, composite)
    if tables:
        noisy = np.isin(range(centre.size), [*tables])
        coefficients = np.array([*tables.values()])
        polynomials = Polynomials(regressions, coefficients, origin, centre[noisy])
        models = Overlaid(models, noisy, polynomials)
    return models
