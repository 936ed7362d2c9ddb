"""A run hands out its requests as single points, whose results may come in any order, or never."""

from dataclasses import dataclass

from esmf._types import Floats
from esmf.data.budget import Budget
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request

# A run stops waiting for a result once each worker has returned this many others meanwhile.
PATIENCE = 4


@dataclass(slots=True, eq=False)
class Ticket:
    """A proposed point, and where its result must go.

    Attributes
    ----------
    request : int
        The number of the run's request that it belongs to.
    slot : int or None
        Its place in that request, or None for a spare point.
    """

    u: Floats
    run: "Run"
    request: int
    slot: int | None
    purpose: Purpose
    sigma: float


class Run:
    """Asks for the points of one `request`, and ends. A longer run makes the next in `receive`.

    Attributes
    ----------
    number : int
        Its number in the history; -1 for a single probe or test, which is not numbered.
    outstanding : int
        How many of its points are being evaluated.
    """

    def __init__(self, request: Request, budget: Budget, sigma: float = 1.0) -> None:
        self.request, self._budget, self._sigma = request, budget, sigma
        self.number, self.outstanding, self.has_ended = -1, 0, False
        self._results: dict[int, Point] = {}
        self._served = self._handed = self._told_before = 0

    @property
    def sigma(self) -> float:
        """The step size."""
        return self._sigma

    @property
    def iterations(self) -> int:
        """The generations and model steps that the run has made."""
        return 0

    @property
    def waiting(self) -> bool:
        """Whether all points of the request are out, so that only spares are left."""
        return self._handed == len(self.request.points)

    def receive(self, points: list[Point]) -> None:
        """Take the results of the request, in its order."""
        self.has_ended = True

    def spare(self) -> Floats:
        """Return a useful point for a worker that would otherwise be idle."""
        return self.request.points[:1].ravel()

    def absorb(self, point: Point) -> None:
        """Take a result that the request did not ask for."""

    def can_go_on(self) -> bool:
        """Whether the results that have come since the request can stand in for the late ones."""
        return self.request.enough is not None and bool(self.request.enough())

    def propose(self) -> Ticket:
        """Return the next point."""
        self.outstanding += 1
        if self.waiting:
            return Ticket(self.spare(), self, self._served, None, Purpose.SPARE, self.sigma)
        (points, purpose, _), slot = self.request, self._handed
        self._handed, self._told_before = slot + 1, self._budget.told
        return Ticket(points[slot], self, self._served, slot, purpose, self.sigma)

    def observe(self, ticket: Ticket, point: Point) -> None:
        """Take the result for one of its tickets."""
        self.outstanding -= 1
        if ticket.slot is not None and ticket.request == self._served:
            self._results[ticket.slot] = point
        elif not self.has_ended:
            self.absorb(point)

    def advance(self) -> bool:
        """Take the next step if the results have come or are too late, and say whether it did."""
        wanted, waited = self.request.points, self._budget.told - self._told_before
        is_ready = self.waiting and (
            len(self._results) == len(wanted)
            or waited >= PATIENCE * self._budget.width
            or (waited > 0 and self.can_go_on())
        )
        if is_ready:
            results = [self._results.get(i) or Point(u, None) for i, u in enumerate(wanted)]
            self._served, self._results, self._handed = self._served + 1, {}, 0
            self.receive(results)
        return is_ready
