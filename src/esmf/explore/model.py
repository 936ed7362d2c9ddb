"""The model of the whole box. It learns from every evaluation, whoever asked for it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.explore.posterior import Posterior
from esmf.explore.sites import Site, Sites
from esmf.explore.training_data import TrainingData
from esmf.models.gaussian_process import GaussianProcess, MaternKernel
from esmf.strategy.setting import Setting

MOST_COORDINATES = 32
# The kernels are learnt anew once the evaluations have grown by this factor.
RELEARNING = 1.15
# A warp must raise the log-likelihood by this much.
PRICE_OF_A_WARP = 2.0


class Hyperparameters(NamedTuple):
    """The objective's kernel and the place of its warp among all, and the obstacles' kernels."""

    objective: MaternKernel
    warp: int
    obstacles: dict[str, MaternKernel]


class GlobalModel:
    """Keeps the evaluations, and fits Gaussian processes to them when asked.

    The kernels are learnt only when needed, but from the sites as they were when a lesson fell
    due. So asking costs nothing until then, and never changes what it will say later.
    """

    def __init__(self, setting: Setting, wanted: bool) -> None:
        self._setting, self._noise, region = setting, setting.noise, setting.region
        self._lower, self._width = region.lower, region.upper - region.lower
        boxed = bool(region.variables.boxed.all())
        self._wanted = wanted and boxed and 0 < region.size <= MOST_COORDINATES
        self._count, self._next_lesson = 0, 0.0
        self._posterior: Posterior | None = None
        self._used = ~setting.scale.unused
        if self._wanted:
            self._valid, self._failed = Sites(region.size), Sites(region.size)

    @property
    def applies(self) -> bool:
        """Whether it can serve this problem. Its points would never meet an equality."""
        return self._wanted and not self._setting.equalities.any()

    def shares(self, u: Floats) -> Floats:
        """Return one point, or rows of them, as shares of the box."""
        shares: Floats = (u - self._lower) / self._width
        return shares

    def add(self, point: Point) -> None:
        """Take in an evaluation."""
        if not self.applies:
            return
        self._count, self._posterior, z = self._count + 1, None, self.shares(point.u)
        if point.values is not None:
            site = Site(z, point.values, point, weight=point.weight)
            self._valid.add(site, self._noise.in_objective)
        elif (abs(z - 0.5) <= 0.5 + 1e-9).all():  # A told point may lie outside the bounds.
            self._failed.add(Site(z, np.empty(0), point))
        used = ~self._setting.scale.unused
        if self._count >= self._next_lesson or (used != self._used).any():
            self._next_lesson, self._used = RELEARNING * self._count, used
            self._lesson = cache(partial(learn, self._snapshot(), int(self._used.sum())))

    def posterior(self) -> Posterior | None:
        """Return the fit to all evaluations so far, or None if they allow none."""
        if self._posterior is None and self.applies and (evidence := self._snapshot()()):
            with suppress(np.linalg.LinAlgError, ValueError):  # The values have overflowed.
                self._posterior = self._fit(evidence, self._lesson())
        return self._posterior

    def _snapshot(self) -> Callable[[], TrainingData | None]:
        noise, deviation = self._noise, None
        if noise.in_objective:
            deviation = 0.0 if noise.declared is None else float(np.nan_to_num(noise.declared[0]))
        valid, failed = [*self._valid.members], [*self._failed.members]
        limits, used = self._setting.limits, self._used

        def gather() -> TrainingData | None:
            evidence = TrainingData(valid, failed, limits, deviation, used) if valid else None
            return evidence if evidence is not None and evidence.varies else None

        return gather

    def _fit(self, evidence: TrainingData, lesson: Hyperparameters) -> Posterior:
        warp, prior = evidence.warps()[lesson.warp], MaternKernel(int(self._used.sum()))
        objective = GaussianProcess(lesson.objective, evidence.objective([warp]))
        if len(evidence.failed):  # Another try there would teach nothing of the objective.
            objective = objective.expecting(evidence.failed)
        limits = [
            GaussianProcess(lesson.obstacles.get(name, prior), sample)
            for name, sample in evidence.obstacles().items()
        ]
        used = self._used
        return Posterior(lambda u: self.shares(u)[:, used], evidence.sites, warp, objective, limits)


def learn(gather: Callable[[], TrainingData | None], n: int) -> Hyperparameters:
    """Learn the objective's kernel and warp in turn, and the obstacles' kernels."""
    prior = kernel = MaternKernel(n)
    if (evidence := gather()) is None:
        return Hyperparameters(prior, 0, {})
    choices, chosen = evidence.warps(), -1
    prices = [PRICE_OF_A_WARP * (i > 0) - evidence.stretch(w) for i, w in enumerate(choices)]
    for _ in range(2):
        best = int(np.argmin(GaussianProcess(kernel, evidence.objective(choices)).misfits + prices))
        if best != chosen:
            kernel, chosen = kernel.fitted_to(evidence.objective([choices[best]])), best
    obstacles = {name: prior.fitted_to(sample) for name, sample in evidence.obstacles().items()}
    return Hyperparameters(kernel, chosen, obstacles)
