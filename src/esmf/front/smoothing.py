"""Estimates of noisy objectives and constraints at the evaluated points, from global models."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.explore.training_data import MOST_CONSTRAINTS
from esmf.front.members import Front, objectives
from esmf.local.regression.fits import ERROR_INFLATION
from esmf.models.gaussian_process import Sample
from esmf.models.regressor import DECLARED_REPLICATES, Regressor
from esmf.strategy.setting import Setting

# A fit costs the cube of the number of points, so only this many are kept: those nearest the front.
MOST_POINTS = 200


class Smoothing:
    """Keeps a front of estimates. Its outputs are the objectives, and then the constraints.

    Attributes
    ----------
    errors : dict
        The standard errors of each member's objectives, by its place in the history.
    """

    def __init__(self, setting: Setting, noisy: Flags, declared: Floats) -> None:
        self._setting, self._declared, self._points = setting, declared, list[Point]()
        columns = np.flatnonzero(noisy)[: declared.size + MOST_CONSTRAINTS].tolist()
        self._regressors = {k: Regressor(setting.region.size) for k in columns}
        self._seen = 0
        self._misses: dict[int, float] = {}
        self.errors: dict[int, Floats] = {}

    def update(self, front: Front, points: list[Point]) -> None:
        """Take in valid `points`, and renew the `front`."""
        self._points, self._seen = self._points + points, self._seen + len(points)
        count, limits = self._declared.size, self._setting.limits
        means, errors = self._estimates()
        margins = self._setting.safety * errors[:, count:]
        constraints = means[:, count:]
        risks = (
            limits.violations(constraints + margins) + limits.violations(constraints - margins)
        ).sum(1)
        # Until some point is surely inside the limits, those that seem to be will do.
        inside = (limits.violations(constraints).sum(1) if risks.all() else risks) == 0
        estimated = [
            replace(
                point, values=np.append(mean[0], mean[count:]), vector=mean[:count], violation=0
            )
            for point, mean, is_inside in zip(self._points, means, inside, strict=True)
            if is_inside
        ]
        if estimated:
            front.renew(estimated)
            self.errors = {p.index: e[:count] for p, e in zip(self._points, errors, strict=True)}
        if front.members and (surplus := len(self._points) - MOST_POINTS) > 0:
            lags = np.maximum(front.lags(means[:, :count], []), 0)
            dropped = set(np.argsort(-lags, kind="stable")[:surplus].tolist())
            self._points = [point for i, point in enumerate(self._points) if i not in dropped]

    def _estimates(self) -> tuple[Floats, Floats]:
        """Return the estimates of all outputs at each point, and their standard errors."""
        points, count = self._points, self._declared.size
        table = np.array(
            [np.append(objectives(p), p.values[1:]) for p in points if p.values is not None]
        )
        z = np.array([point.u for point in points]) / self._setting.scale.least_axes
        z += 0.5 - (z.min(0) + z.max(0)) / 2
        errors, weights = np.zeros(table.shape), np.array([point.weight for point in points])
        for k, regressor in self._regressors.items():
            sample = Sample(z, table[:, [k]], weights if k < count else 1.0)
            # Short waves can pass for the noise, but they cannot foretell a value from the others.
            level = (k < count and self._declared[k]) or self._misses.get(k, 0.0)
            repeats = DECLARED_REPLICATES * (level > 0)
            sample = sample._replace(repeats=repeats, scatter=repeats * level**2)
            # If the values overflow, they stand as they were measured.
            if (fit := regressor.fit(sample, self._seen)) is not None:
                table[:, [k]], errors[:, [k]] = fit.predict(z)
                self._misses[k] = float(np.median(abs(fit.residuals))) / NormalDist().inv_cdf(0.75)
        return table, ERROR_INFLATION * errors
