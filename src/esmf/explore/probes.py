"""The points that the global model proposes: Bayesian optimisation, one probe at a time."""

from collections import deque
from collections.abc import Callable

import numpy as np

from esmf._types import Floats
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run
from esmf.explore.acquisition import Acquisition
from esmf.explore.landscape import Landscape
from esmf.explore.model import GlobalModel
from esmf.strategy.setting import Setting

# A new probe avoids this many of the latest ones, which the model may have pooled with others.
REMEMBERED_PROBES = 300
# A new probe allows for at most this many that are still out, since each makes the fit larger.
MOST_PENDING = 64
# An improvement counts only beyond this share of the objective's spread, since local runs do the
# polishing. Successive probes use these shares in turn.
MARGINS = 0.1, 0.03, 0
# A search makes at most this many times n + 5 probes, since a fit is slow and late ones seldom pay.
MOST_PROBES = 25
# A point that is to be unlike all others is the best of this many random ones.
DRAWS = 100
# Two values of a variable count as wholly different from this many box widths apart.
DIFFERENT = 0.3


class GlobalProbes:
    """Hands out probes, each of which allows for those that are still out.

    `random_place` gives a point far from the known ones, for when the model has nothing to say.
    """

    def __init__(
        self,
        setting: Setting,
        model: GlobalModel,
        landscape: Landscape,
        random_place: Callable[[], Floats],
    ) -> None:
        self._setting, self._model, self._landscape = setting, model, landscape
        self._random_place, self._count = random_place, 0
        self._probes: deque[Run] = deque(maxlen=REMEMBERED_PROBES)

    @property
    def available(self) -> bool:
        """Whether the options and the problem allow more probes."""
        setting = self._setting
        is_modelled = self._model.applies and not setting.noise.has_outliers
        if not (setting.options.open_ended and is_modelled) or self._landscape.is_rugged:
            return False
        # A pruner leaves local runs too few results, so they can never take over.
        return setting.options._has_pruner or self._count < MOST_PROBES * setting.effort_unit

    def next_probe(self) -> Run:
        """Return a run of one point: where the model expects the most, or else a random one."""
        u, self._count = self._most_promising(), self._count + 1
        return self.probe_at(self._random_place() if u is None else u)

    def spread_probe(self) -> Run:
        """Return a run of one point that shares as few settings as it can with any before it."""
        region, shares = self._setting.region, self._model.shares
        known = [*self._model.places, *(shares(run.request.points[0]) for run in self._probes)]
        draws = self._setting.rng.uniform(region.lower, region.upper, (DRAWS, region.size))
        draws = region.lattice.snap_rows(draws)
        # Two choices of a category differ in two columns.
        weights = np.where(region.lattice.choices, 0.5, 1.0)
        gaps = [np.minimum(abs(z - known) / DIFFERENT, 1) @ weights for z in shares(draws)]
        return self.probe_at(region.project(draws[np.exp(np.negative(gaps)).sum(1).argmin()]))

    def probe_at(self, u: Floats, purpose: Purpose = Purpose.GLOBAL_PROBE) -> Run:
        """Return a run of the one point `u`, for which later probes allow."""
        self._probes.append(Run(Request(u[None], purpose), self._setting.budget))
        return self._probes[-1]

    def _most_promising(self) -> Floats | None:
        setting, n = self._setting, self._setting.region.size
        if (posterior := self._model.posterior()) is None:
            return None
        pending = [run.request.points[0] for run in self._probes if run.outstanding][-MOST_PENDING:]
        known = []
        if not setting.options.noise_is_declared:
            known = [run.request.points[0] for run in self._probes]
            known += [site.point.u for site in posterior.sites]
        margin = MARGINS[self._count % len(MARGINS)]
        acquisition = Acquisition(posterior, np.reshape(pending, (-1, n)), margin)
        return acquisition.best(setting.region, setting.rng, np.reshape(known, (-1, n)))
