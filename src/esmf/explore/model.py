"""The global model. It learns from every evaluation of a search, whoever asked for it."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from esmf._types import Flags, Floats
from esmf.data.point import Point
from esmf.explore.posterior import Posterior
from esmf.explore.sites import Site, Sites
from esmf.explore.training_data import TrainingData
from esmf.models.regressor import OVERFLOW, REFITTING, Regressor
from esmf.strategy.setting import Setting

# In more variables than this, the sites are too few for a Gaussian process to say anything.
MOST_VARIABLES = 32
# A category counts as one variable, but a fit's time still grows with its choices.
MOST_COORDINATES = 1000


class Regressors(NamedTuple):
    """The fitted hyperparameters of the objective, and by name those of each obstacle."""

    objective: Regressor
    obstacles: dict[str, Regressor]


class GlobalModel:
    """Keeps the evaluations, and fits Gaussian processes to them when asked.

    The hyperparameters are fitted only when needed, but to the sites as they were when that fell
    due. So the model costs nothing until it is asked, and asking never changes a later answer.
    """

    def __init__(self, setting: Setting, wanted: bool) -> None:
        self._setting, region = setting, setting.region
        self._lower, self._width = region.lower, region.upper - region.lower
        boxed = bool(region.variables.boxed.all())
        is_small = (
            region.lattice.variable_count <= MOST_VARIABLES and region.size <= MOST_COORDINATES
        )
        self._wanted = wanted and boxed and region.size > 0 and is_small
        self._count, self._next_refit = 0, 0.0
        self._posterior: Posterior | None = None
        self._used = ~setting.scale.unused
        if self._wanted:
            self._valid, self._failed = Sites(region.size), Sites(region.size)

    @property
    def applies(self) -> bool:
        """Whether it can serve this problem. Its points would never meet an equality."""
        return self._wanted and not self._setting.equalities.any()

    @property
    def places(self) -> list[Floats]:
        """Where it has results, in shares of the box."""
        return [site.z for site in self._valid.members + self._failed.members]

    def shares(self, u: Floats) -> Floats:
        """Return one point, or rows of them, as shares of the box.

        A variable that is switched off is put at its centre, since its value makes no difference.
        """
        is_off = self._setting.region.variables.switched_off(u)
        return np.where(is_off, 0.5, (u - self._lower) / self._width)

    def new_regressor(self, used: Flags | None = None) -> Regressor:
        """Return a regressor at its prior, for the `used` coordinates; by default, the present."""
        columns = int((self._used if used is None else used).sum())
        return Regressor(columns, self._setting.region.lattice.choice_counts)

    def add(self, point: Point) -> None:
        """Take in an evaluation."""
        if not self.applies:
            return
        self._count, self._posterior, z = self._count + 1, None, self.shares(point.u)
        if point.values is not None:
            site = Site(z, point.values, point, weight=point.weight)
            self._valid.add(site, self._setting.noise.in_objective)
        elif (abs(z - 0.5) <= 0.5 + 1e-9).all():  # A told point may lie outside the bounds.
            self._failed.add(Site(z, np.empty(0), point))
        used = ~self._setting.scale.unused
        if self._count >= self._next_refit or (used != self._used).any():
            self._next_refit, self._used = REFITTING * self._count, used
            new = partial(self.new_regressor, used)
            self._regressors = cache(partial(_fit_regressors, self._snapshot(), new))

    def posterior(self) -> Posterior | None:
        """Return the fit to all evaluations so far, or None if they allow none."""
        if self._posterior is None and self.applies and (data := self._snapshot()()):
            regressors = self._regressors()
            self._posterior = None if regressors is None else self._fit(data, regressors)
        return self._posterior

    def _snapshot(self) -> Callable[[], TrainingData | None]:
        """Return a function that gives the sites as they are now, if there is anything to fit."""
        noise, deviation = self._setting.noise, None
        if noise.in_objective:
            deviation = 0.0 if noise.declared is None else float(np.nan_to_num(noise.declared[0]))
        valid, failed = [*self._valid.members], [*self._failed.members]
        limits, used = self._setting.limits, self._used

        def gather() -> TrainingData | None:
            data = TrainingData(valid, failed, limits, deviation, used) if valid else None
            return data if data is not None and data.varies else None

        return gather

    def _fit(self, data: TrainingData, regressors: Regressors) -> Posterior | None:
        samples, used = data.objective(), self._used
        warp, prior = samples.warps[regressors.objective.warp], self.new_regressor()
        objective = regressors.objective.posterior(samples.sample_under([warp]))
        fits = [
            regressors.obstacles.get(k, prior).posterior(s) for k, s in data.obstacles().items()
        ]
        obstacles = [fit for fit in fits if fit is not None]
        if objective is None or len(obstacles) < len(fits):
            return None
        try:
            if len(data.failed):  # Another try there would teach nothing of the objective.
                objective = objective.expecting(data.failed)
        except OVERFLOW:
            return None
        return Posterior(lambda u: self.shares(u)[:, used], data.sites, warp, objective, obstacles)


def _fit_regressors(
    gather: Callable[[], TrainingData | None], new: Callable[[], Regressor]
) -> Regressors | None:
    """Return the hyperparameters for the data that `gather` gives; None if the values overflow."""
    if (data := gather()) is None:
        return Regressors(new(), {})
    objective, samples = new().with_best_warp(data.objective()), data.obstacles()
    obstacles = {name: new() for name in samples}
    if objective is None or not all(obstacles[name].fit(samples[name]) for name in samples):
        return None
    return Regressors(objective, obstacles)
