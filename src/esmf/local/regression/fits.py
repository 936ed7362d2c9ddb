"""Models of all outputs under noise: regression for the noisy ones, interpolation for the rest."""

from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.local.regression.chart import Chart
from esmf.local.regression.monomials import Monomials
from esmf.local.regression.smoothing import Hyperparameters, Locations, Smoother
from esmf.models.combinations import Combination
from esmf.models.composite import Composite
from esmf.models.outputs import Outputs, Overlaid, Paraboloids

# Rounds of learning in an output's first fit, and in each later one.
FIRST_UPDATES, LESSONS = 8, 2
# Noise that vanishes at the optimum is followed down to this share of its first level.
LEAST_NOISE = 1e-10
# Standard errors are this much above the posterior's, whose prior was fitted to the same data.
ERROR_INFLATION = 1.3
# The errors in a vector are carried over to its combination by this many pairs of random draws.
DRAWS = 4


class Estimates(NamedTuple):
    """The outputs at some points, their standard errors, and the noise of one evaluation there."""

    values: Floats
    errors: Floats
    noises: Floats


class Regressions:
    """The smoothers of the noisy outputs, in one chart. Each `fit` learns on from the last.

    Attributes
    ----------
    smoothers : dict
        By output. Each works in that output's entry of `units`.
    combination : Combination or None
        With this, the first smoother is that of the vector which the objective combines.
    """

    def __init__(self, terms: Monomials, chart: Chart, combination: Combination | None) -> None:
        self.terms, self.chart, self.combination = terms, chart, combination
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
        """Fit the outputs with a positive guess at their `noise`, which is at `least` so large.

        The `weights` are those of the objective's values.
        """
        earlier, before = self.smoothers, self.sites(np.vstack([centre, points])).table
        self._centre, self.smoothers = self.chart.forward(centre), {}
        sites = self.sites(points)
        for k in np.flatnonzero(noise).tolist():
            unit = self.units.setdefault(k, float(noise[k]))
            y = columns[k] / unit
            if k in earlier:
                rises, lessons = (
                    (before[1:] - before[0]) @ earlier[k].coefficients,
                    LESSONS,
                )
            else:
                rises, lessons = y - y[np.vecdot(sites.z, sites.z).argmin()], FIRST_UPDATES
                floor = max(float(least[k]) / unit, LEAST_NOISE) ** 2
                self._hyper[k] = Hyperparameters.first(self.terms, sites.z, y, floor)
            try:
                smoother = Smoother(
                    self.terms, sites, y, rises, self._hyper[k], lessons, 1.0 if k else weights
                )
            except (np.linalg.LinAlgError, ValueError, RuntimeError):
                continue  # The values overflowed, so the next fit starts afresh.
            if np.isfinite(smoother.coefficients).all():
                self.smoothers[k] = smoother

    def sites(self, points: Floats) -> Locations:
        """Return `points`, shape (k, n), as the smoothers see them."""
        z = self.chart.forward(points) - self._centre
        return Locations(z, self.terms.values(z))

    def term_slopes(self, point: Floats) -> Floats:
        """Return the terms' gradients at `point` in the chart's coordinates, shape (terms, n)."""
        return self.terms.gradients(self.chart.forward(point) - self._centre)

    def estimates(self, points: Floats, values: Floats) -> Estimates:
        """Return the outputs at `points`. The exact ones are taken from their `values`."""
        sites, found = self.sites(points), Estimates(values.copy(), *np.zeros((2, *values.shape)))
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
        """Return the standard error in how far each output bends from `origin` to `end`."""
        ends, errors = self.sites(np.array([origin, end])), np.zeros(outputs)
        bend = np.diff(ends.table, axis=0) - np.diff(ends.z, axis=0) @ self.term_slopes(origin).T
        for k, smoother in self.smoothers.items():
            misfit = np.ptp(smoother.scatter(ends)[1])
            errors[k] = self.units[k] * (smoother.variances(bend)[0] + misfit) ** 0.5
        if self.combination is not None and 0 in self.smoothers:
            errors[:1] = _carried_over(self.combination, self.vectors(end[None]), errors[:1])
        return errors


def _carried_over(combination: Combination, vectors: Floats, errors: Floats) -> Floats:
    """Return the root mean square error, bias included, that an error in each entry causes."""
    draws = np.random.default_rng(0).standard_normal((DRAWS, vectors.shape[1]))
    moved = [combination.of(vectors + errors[:, None] * draw) for draw in (*draws, *-draws)]
    sizes: Floats = np.sqrt(np.square(moved - combination.of(vectors)).mean(0))
    return sizes


class Polynomials(Outputs):
    """Those with the rows of `coefficients`, for steps from `origin`, where they are `centre`."""

    def __init__(
        self, regressions: Regressions, coefficients: Floats, origin: Floats, centre: Floats
    ) -> None:
        self._regressions, self._coefficients = regressions, coefficients
        self._origin, self.centre = origin, centre
        self.slopes = self.gradients(0 * origin)

    def values(self, d: Floats) -> Floats:
        """Return them at `d`."""
        before, after = self._regressions.sites(np.array([self._origin, self._origin + d])).table
        values: Floats = self.centre + self._coefficients @ (after - before)
        return values

    def gradients(self, d: Floats) -> Floats:
        """Return their gradients at `d`."""
        point, regressions = self._origin + d, self._regressions
        return self._coefficients @ (
            regressions.term_slopes(point) / regressions.chart.lengths(point)
        )

    def hessian(self, factors: Floats) -> Floats:
        """Return the Hessian near the origin of their sum under `factors`."""
        regressions, coefficients = self._regressions, factors @ self._coefficients
        chart, slopes = regressions.chart, coefficients @ regressions.term_slopes(self._origin)
        lengths = chart.lengths(self._origin)
        hessian: Floats = regressions.terms.hessian(coefficients) / np.outer(lengths, lengths)
        return hessian + np.diag(chart.bends(self._origin) * slopes)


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
        noisy, coefficients = np.isin(range(centre.size), [*tables]), np.array([*tables.values()])
        polynomials = Polynomials(regressions, coefficients, origin, centre[noisy])
        models = Overlaid(models, noisy, polynomials)
    return models
