"""The model of the whole box. It learns from every evaluation, whoever asked for it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.box.evidence import Evidence
from esmf.box.picture import Picture
from esmf.box.sites import Site, Sites
from esmf.models.kriging import Kernel, Kriging
from esmf.models.sentinels import SMALLEST_OF_MANY
from esmf.steps.noise import Noise
from esmf.strategy.point import Point
from esmf.strategy.setting import Setting

MOST_COORDINATES = 32
# The kernels are learnt anew once the evaluations have grown by this factor.
RELEARNING = 1.15
# A warp must raise the log-likelihood by this much.
PRICE_OF_A_WARP = 2.0


class Lesson(NamedTuple):
    """The objective's kernel and the place of its warp among all, and the obstacles' kernels."""

    objective: Kernel
    warp: int
    obstacles: dict[str, Kernel]


class BoxModel:
    """Keeps the evaluations, and fits Gaussian processes to them when asked.

    The kernels are learnt only when needed, but from the sites as they were when a lesson fell
    due. So asking costs nothing until then, and never changes what it will say later.
    """

    def __init__(self, setting: Setting, noise: Noise, wanted: bool) -> None:
        self._setting, self._noise, region = setting, noise, setting.region
        self._lower, self._width = region.lower, region.upper - region.lower
        boxed = bool(region.variables.boxed.all())
        self._wanted = wanted and boxed and 0 < region.size <= MOST_COORDINATES
        self._count, self._next_lesson = 0, 0.0
        self._picture: Picture | None = None
        if self._wanted:
            self._valid, self._failed = Sites(region.size), Sites(region.size)

    @property
    def applies(self) -> bool:
        """Whether it can serve this problem. Its points would never meet an equality."""
        room, options = self._setting.limits.room, self._setting.options
        return self._wanted and not (room <= 2 * options.eq_tols.max()).any()

    def shares(self, u: Floats) -> Floats:
        """Return one point, or rows of them, as shares of the box."""
        shares: Floats = (u - self._lower) / self._width
        return shares

    def add(self, point: Point) -> None:
        """Take in an evaluation."""
        if not self._wanted:
            return
        self._count, self._picture, z = self._count + 1, None, self.shares(point.u)
        if point.values is not None and abs(point.values).max() < SMALLEST_OF_MANY:
            self._valid.add(Site(z, point.values, point), self._noise.in_objective)
        elif (abs(z - 0.5) <= 0.5 + 1e-9).all():  # A told point may lie outside the bounds.
            self._failed.add(Site(z, np.empty(0), point))
        if self._count >= self._next_lesson:
            self._next_lesson, gather = RELEARNING * self._count, self._snapshot()
            self._lesson = cache(partial(_learn, gather, z.size))

    def picture(self) -> Picture | None:
        """Return the fit to all evaluations so far, or None if they allow none."""
        if self._picture is None and self.applies and (evidence := self._snapshot()()):
            with suppress(np.linalg.LinAlgError, ValueError):  # The values have overflowed.
                self._picture = self._fit(evidence, self._lesson())
        return self._picture

    def _snapshot(self) -> Callable[[], Evidence | None]:
        noise, deviation = self._noise, None
        if noise.in_objective:
            deviation = 0.0 if noise.declared is None else float(np.nan_to_num(noise.declared[0]))
        valid, failed, limits = (
            [*self._valid.members],
            [*self._failed.members],
            self._setting.limits,
        )

        def gather() -> Evidence | None:
            evidence = Evidence(valid, failed, limits, deviation) if valid else None
            return evidence if evidence is not None and evidence.varies else None

        return gather

    def _fit(self, evidence: Evidence, lesson: Lesson) -> Picture:
        warp, prior = evidence.warps()[lesson.warp], Kernel(self._lower.size)
        objective = Kriging(lesson.objective, evidence.objective([warp]))
        if len(evidence.failed):  # Another try there would teach nothing of the objective.
            objective = objective.expecting(evidence.failed)
        limits = [
            Kriging(lesson.obstacles.get(name, prior), sample)
            for name, sample in evidence.obstacles().items()
        ]
        return Picture(self.shares, evidence.sites, warp, objective, limits)


def _learn(gather: Callable[[], Evidence | None], n: int) -> Lesson:
    """Learn the objective's kernel and warp in turn, and the obstacles' kernels."""
    prior = kernel = Kernel(n)
    if (evidence := gather()) is None:
        return Lesson(prior, 0, {})
    choices, chosen = evidence.warps(), -1
    prices = [PRICE_OF_A_WARP * (i > 0) - evidence.stretch(w) for i, w in enumerate(choices)]
    for _ in range(2):
        best = int(np.argmin(Kriging(kernel, evidence.objective(choices)).misfits + prices))
        if best != chosen:
            kernel, chosen = kernel.learnt(evidence.objective([choices[best]])), best
    obstacles = {name: prior.learnt(sample) for name, sample in evidence.obstacles().items()}
    return Lesson(kernel, chosen, obstacles)
