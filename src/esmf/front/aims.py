"""Where a model step could add to the front, and which of those places promises the most."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.front.directions import SETBACK, directions
from esmf.front.members import Front, objectives
from esmf.models.combinations import Achievement
from esmf.strategy.scale import Scale

# Each objective counts this much in the others, so that no step ends at a weakly dominated point.
AUGMENTATION = 1e-3
# The trust radius for a hole, as a share of the distance between the members on its sides.
HOLE_RADIUS = 0.75
# A member gets aims along at most this many of the reference directions on which it leads.
RAYS_OF_A_MEMBER = 2
# Such an aim hopes to get this share nearer to the ideal point than the member is.
HOPE = 0.1


@dataclass(frozen=True)
class Aim:
    """A step from `centre`, within `radius`, that is to get as far below `target` as it can.

    Attributes
    ----------
    end : int or None
        The one objective to minimise, for a step that extends the front.
    trust : float
        The share of its promise that such a step is expected to keep.
    untried : bool
        The models have yet to be asked, so the target is the best guess at the result.
    ray : ndarray or None
        The reference direction through the target. Without one, all objectives count alike.
    """

    centre: Point
    target: Floats
    radius: float
    end: int | None = None
    trust: float = 1.0
    untried: bool = False
    ray: Floats | None = None

    def achievement(self, spans: Floats) -> Achievement:
        """Return the function of the objectives that the step minimises."""
        matrix = (np.eye(spans.size) + AUGMENTATION) / spans
        if self.ray is not None:
            matrix *= (self.ray.max() / self.ray)[:, None]
        return Achievement(matrix if self.end is None else matrix[[self.end]], self.target)


class Aims:
    """A queue by expected gain. That only falls as the front fills, so old figures are bounds."""

    def __init__(self, front: Front, scale: Scale) -> None:
        self._front, self._scale = front, scale
        self._heap: list[tuple[float, int, Aim]] = []
        self._order, self._bridged = count(), set[tuple[int, int]]()

    @property
    def best_gain(self) -> float:
        """The most that any aim may bring; zero if there is none."""
        return math.exp(min(-self._heap[0][0] - self._log_unit, 100)) if self._heap else 0.0

    @property
    def _log_unit(self) -> float:
        """Gains are kept in the objectives' own units, since the spans change."""
        logs = np.log(self._front.spans)
        return float(logs.mean() if self._front.has_directions else logs.sum())

    def push(self, aim: Aim, gain: float) -> None:
        """Queue `aim`, if it has anything to `gain`."""
        if gain > 0:
            heapq.heappush(self._heap, (-math.log(gain) - self._log_unit, next(self._order), aim))

    def pop(self) -> Aim:
        """Take out the most promising aim."""
        return heapq.heappop(self._heap)[2]

    def add_around(self, member: Point, radius: float, earlier_only: bool = False) -> None:
        """Queue the holes beside `member`, and a step outwards if it is an end of the front."""
        front, vector = self._front, objectives(member)
        if front.has_directions:
            holes = self._along_rays(member, radius)
        else:
            others = front.neighbours(member)
            holes = [
                self._between(member, each)
                for each in others
                if each.index < member.index or not earlier_only
            ]
        for hole in holes:
            self.push(hole, front.gain(hole.target, []))
        for end, best in enumerate(front.values.argmin(0).tolist()):
            if front.members[best] is member:
                self.push(Aim(member, vector, radius, end), math.inf)

    def widest(self) -> Aim | None:
        """Return a step into the widest hole that has not had one from that side, if it is wide."""
        for pair in () if self._front.has_directions else self._front.wide_holes():
            for member, other in pair, pair[::-1]:
                if (member.index, other.index) not in self._bridged:
                    self._bridged.add((member.index, other.index))
                    return replace(self._between(member, other), untried=False)
        return None

    def _between(self, member: Point, other: Point) -> Aim:
        middle = (objectives(member) + objectives(other)) / 2
        distance = float(self._scale.distances(other.u, member.u))
        return Aim(member, middle, HOLE_RADIUS * distance, untried=True)

    def _along_rays(self, member: Point, radius: float) -> list[Aim]:
        """Return steps onto those rays that `member` leads on, but is farthest from."""
        front, vector = self._front, objectives(member)
        if member not in front.members:
            return []
        distances = front.distances()
        own = distances[front.members.index(member)]
        led = np.flatnonzero(own <= distances.min(0))
        offset = front.scaled(vector) + SETBACK
        rays = directions(vector.size)[led[np.argsort(-own[led], kind="stable")[:RAYS_OF_A_MEMBER]]]
        reach = (1 - HOPE) * np.linalg.norm(offset)
        return [
            Aim(
                member, vector + (reach * ray - offset) * front.spans, radius, untried=True, ray=ray
            )
            for ray in rays
        ]

    def renew(self, radius: float) -> None:
        """Start afresh, since better models may see a gain where earlier ones saw none."""
        self._heap = []
        for member in self._front.members:
            self.add_around(member, radius, earlier_only=True)
