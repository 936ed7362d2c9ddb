"""What the global model recommends under noise, and its check on a local run's regression."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist

from esmf._types import Floats, Indices
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.explore.acquisition import Acquisition
from esmf.explore.posterior import Posterior
from esmf.explore.training_data import MOST_CONSTRAINTS
from esmf.local.regression.estimation import RISK_AVERSION
from esmf.local.regression.fits import ERROR_INFLATION
from esmf.local.regression.step import AVERAGING
from esmf.models.gaussian_process import Sample
from esmf.models.regressor import Regressor
from esmf.strategy.setting import Setting

# Two estimates differ if they are this many standard errors apart.
DISTINCT = 2.5
# The global model and the regression are compared on this share of the sites, those nearest to
# the regression's answer.
NEAR_SHARE = 0.4
# One is the better if its leave-one-out error is the smaller more often, by this many standard
# errors of a sign test.
CLEAR_LEAD = 1.5
# If neither is the better, the regression loses where its error is this many times the model's.
VAGUER = 4.0
# Disagreement between the two widens a stated error by at most this factor.
WIDEST = 3.0
# The gain that is left is taken to be this many times what one more point is expected to bring.
GAINS_TO_COME = 3.0


class Advice:
    """The model's estimates at the evaluated points, where the objective is noisy.

    Parameters
    ----------
    noisy : ndarray of int
        The constraints that are noisy too.
    """

    def __init__(self, setting: Setting, posterior: Posterior, noisy: Indices) -> None:
        self._setting, self._posterior, self._noisy = setting, posterior, noisy
        self._points = [site.point for site in posterior.sites]
        self._u = np.array([point.u for point in self._points])
        self._values, self._errors = self._objective(self._u)

    def _objective(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the estimates of the objective at the points `u`, and their standard errors."""
        warp, (means, errors) = self._posterior.warp, self._posterior.forecast(u)
        values = warp.backward(means)
        return values, ERROR_INFLATION * errors / warp.slopes(values)

    def upholds(self, estimate: Estimate) -> bool:
        """Whether a run's `estimate` agrees with all that was measured, and is as well founded."""
        if estimate.multipliers is None:  # The noise does not matter there.
            return True
        (there,), (doubt,) = self._objective(estimate.point.u[None])
        fun, error = estimate.point.fun, float(estimate.errors[0])
        measured = np.array([site.values[0] for site in self._posterior.sites])
        lower = np.maximum(self._values, measured) + DISTINCT * np.hypot(self._errors, error) < fun
        lower &= self._values + DISTINCT * np.hypot(self._errors, doubt) < there
        if not self._noisy.size and any(not p.violation for p in compress(self._points, lower)):
            return False
        # The pooled sites are coarse beside a regression that has settled, so that takes more.
        lead = self._lead_over(estimate)
        if lead < -CLEAR_LEAD or lead > CLEAR_LEAD * (1 + estimate.settled):
            return lead < 0
        agree = abs(there - fun) <= DISTINCT * math.hypot(error, doubt)
        return bool(agree and error <= VAGUER * doubt)

    def _lead_over(self, estimate: Estimate) -> float:
        """Return a sign test's score for foretelling the values near `estimate` better."""
        posterior, ours, theirs = self._posterior, self._posterior.misses, estimate.misses
        distances = cdist(
            posterior.shares(self._u), posterior.shares(estimate.point.u[None])
        ).ravel()
        # A pooled site has no one value for both to foretell.
        single = [
            i
            for i in np.argsort(distances)
            if posterior.sites[i].count == 1 and self._points[i].index in theirs
        ]
        near = single[: math.ceil(NEAR_SHARE * distances.size)]
        wins = [np.sign(theirs[self._points[i].index] - abs(ours[i])) for i in near]
        return float(sum(wins) / math.sqrt(len(wins) or 1))

    def on(self, held: Estimate | None) -> Estimate | None:
        """Return the answer, given the estimate that a run has `held` out, if any."""
        if held is not None and self.upholds(held):
            return self._widened(held)
        own = self._own_estimate()
        if held is None or own is None:
            return own or held
        (there,), (doubt,) = self._objective(held.point.u[None])
        ahead = there - own.point.fun > own.errors[0]
        if (own.confident, ahead) > (held.confident, False):
            return own
        # The regression has found the place, though it may be wrong about the value.
        assert held.point.values is not None
        point = replace(held.point, values=np.append(there, held.point.values[1:]))
        return held._replace(point=point, errors=np.append(doubt, held.errors[1:]))

    def _widened(self, held: Estimate) -> Estimate:
        """Return `held` with its error scaled by Birge's ratio between the two models."""
        (there,), (doubt,) = self._objective(held.point.u[None])
        errors = held.errors.copy()
        errors[0] *= np.clip(abs(there - held.point.fun) / math.hypot(errors[0], doubt), 1, WIDEST)
        return held._replace(errors=errors)

    def _own_estimate(self) -> Estimate | None:
        """Return the point with the best estimate; or None if too many constraints are noisy."""
        # A result from outside the region teaches the model, but may not be the answer.
        is_outside = np.array([point.violation == math.inf for point in self._points])
        if self._noisy.size > MOST_CONSTRAINTS or is_outside.all():
            return None
        posterior, limits, (constraints, constraint_errors) = (
            self._posterior,
            self._setting.limits,
            self._constraints(),
        )
        margins = self._setting.safety * constraint_errors
        risks = np.maximum(
            limits.violations(constraints + margins), limits.violations(constraints - margins)
        )
        i = np.lexsort([self._values + RISK_AVERSION * self._errors, risks.sum(1), is_outside])[0]
        values, errors = (
            np.append(self._values[i], constraints[i]),
            np.append(self._errors[i], constraint_errors[i]),
        )
        point = Point(
            self._u[i],
            values,
            float(limits.violations(constraints[i]).sum()),
            0.0,
            self._points[i].index,
        )
        slope = float(posterior.warp.slopes(values[:1])[0])
        regret, noise = self._regret() / slope, posterior.objective.noise[0] / slope
        # It knows no multipliers, and so cannot vouch for a point near a limit.
        free = not (
            limits.violations(constraints[self._values < values[0] + noise]).any()
            or self._noisy.size
        )
        settled = bool(free and regret <= errors[0] <= noise / AVERAGING)
        multipliers = np.zeros(constraints.shape[1]) if settled else None
        return Estimate(point, errors, multipliers, regret, not risks[i].any(), settled)

    def _constraints(self) -> tuple[Floats, Floats]:
        """Return the constraints at each point, and their standard errors."""
        sites, noisy = self._posterior.sites, self._noisy
        constraints = np.array([point.values for point in self._points])[:, 1:]
        errors = np.zeros(constraints.shape)
        if noisy.size:
            z = self._posterior.shares(self._u)
            choices = self._setting.region.lattice.choice_counts
            sample = Sample(
                z,
                np.array([site.values[1 + noisy] for site in sites]),
                np.array([float(site.count) for site in sites]),
            )
            if (fit := Regressor(z.shape[1], choices).fit(sample)) is not None:
                constraints[:, noisy], errors[:, noisy] = fit.predict(z)
        return constraints, ERROR_INFLATION * errors

    def _regret(self) -> float:
        """Return how much lower the optimum may be than the best estimate, in warped units."""
        acquisition = Acquisition(self._posterior, self._u[:0])
        # It has a generator of its own, so that asking for a result cannot change the search.
        best = acquisition.best(self._setting.region, np.random.default_rng(0), self._u[:0])
        scores = acquisition.scores(self._u if best is None else best[None])
        return GAINS_TO_COME * float(np.exp(scores.max()))
