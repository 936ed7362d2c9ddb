"""The state in which the local models serve one aim on the front after another."""

from dataclasses import replace

import numpy as np

from esmf.campaign.presets import FIRST_RADIUS
from esmf.data.archive import Archive
from esmf.data.point import Point
from esmf.front.aims import Aim
from esmf.front.members import Front, objectives
from esmf.local.workspace import Workspace
from esmf.strategy.cma import Cma, default_popsize
from esmf.strategy.setting import Setting
from esmf.strategy.weighted_merit import WeightedMerit


class AimedState(Workspace):
    """Its iterate is the centre of the present aim, and its objective that aim's achievement.

    So a step towards an aim is an ordinary model step. It has no generations, and σ plays no part.
    """

    def __init__(
        self, setting: Setting, front: Front, archive: Archive, failures: list[Point]
    ) -> None:
        self._front, first, n = front, front.members[0], setting.region.size
        merit, cma = WeightedMerit(setting), Cma(n, default_popsize(n), active=False)
        super().__init__(setting, first.u, FIRST_RADIUS, merit, cma, archive)
        self.incomplete += failures
        self.aim_at(Aim(first, objectives(first), FIRST_RADIUS))
        assert self.combination is not None
        scalars = self.combination.of(archive.vectors)
        merit.calibrate(self.values, np.column_stack([scalars, archive.values[:, 1:]]))

    def aim_at(self, aim: Aim) -> None:
        """Minimise the achievement function of `aim` from now on, starting at its centre."""
        self.combination = aim.achievement(self._front.spans)
        self._iterate, self.axes = self.valued(aim.centre), self.scale.axes_at(aim.centre.u)

    def valued(self, point: Point) -> Point:
        """Return a valid `point` with the present aim's achievement as its objective."""
        assert self.combination is not None and point.values is not None
        values = np.append(self.combination.of(objectives(point)), point.values[1:])
        return replace(point, values=values)
