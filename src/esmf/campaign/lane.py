"""Turns a run's requests into single points whose results may come in any order, or never."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from esmf._types import Floats
from esmf.campaign.outcome import Outcome
from esmf.strategy.budget import Budget
from esmf.strategy.point import Point

# A result is given up after this many times as many others as there are workers.
PATIENCE = 4


class Run(Protocol):
    """A run: it requests points, and receives their results in the order of the request."""

    outcome: Outcome | None

    @property
    def iterations(self) -> int:
        """Its iterations so far."""

    @property
    def sigma(self) -> float:
        """The step size."""

    @property
    def phase(self) -> str:
        """What the requested points are for."""

    def request(self) -> Floats:
        """Return the points, shape (k, n), that the next decision needs."""

    def receive(self, points: list[Point]) -> None:
        """Take the results of the last request."""

    def can_go_on(self) -> bool:
        """Whether the results that have come since that request can stand in for the late ones."""

    def spare(self) -> Floats:
        """Return a useful point for a worker that would otherwise be idle."""

    def absorb(self, point: Point) -> None:
        """Take a result that the last request did not ask for."""


RunT = TypeVar("RunT", bound=Run, covariant=True)


@dataclass(slots=True, eq=False)
class Ticket:
    """A proposed point. `slot` is its place in request number `request`, or None for a spare."""

    u: Floats
    lane: "Lane[Run]"
    request: int
    slot: int | None
    phase: str
    sigma: float


class Lane(Generic[RunT]):
    """One run, with the state of its current request."""

    def __init__(self, run: RunT, number: int, budget: Budget) -> None:
        self.run = run
        self.number = number
        self.outstanding = 0
        self._budget = budget
        self._request = 0
        self._wanted: list[Floats] = []
        self._results: dict[int, Point] = {}
        self._handed = self._told_before = 0

    @property
    def waiting(self) -> bool:
        """Whether all points of the current request are out, so that only spares are left."""
        return self._handed == len(self._wanted) > 0

    def propose(self) -> Ticket | None:
        """Return the next point, or None if the run has ended."""
        if self.run.outcome is not None:
            return None
        self._wanted = self._wanted or list(self.run.request())
        self.outstanding += 1
        if self.waiting:
            return Ticket(self.run.spare(), self, self._request, None, "spare", self.run.sigma)
        slot, self._handed = self._handed, self._handed + 1
        self._told_before = self._budget.told
        return Ticket(self._wanted[slot], self, self._request, slot, self.run.phase, self.run.sigma)

    def observe(self, ticket: Ticket, point: Point) -> None:
        """Take the result for a ticket of this lane."""
        self.outstanding -= 1
        if ticket.slot is not None and ticket.request == self._request:
            self._results[ticket.slot] = point
        elif self.run.outcome is None:
            self.run.absorb(point)

    def advance(self) -> None:
        """Let the run decide, if it has what it needs or has waited for long enough."""
        waited = self._budget.told - self._told_before
        if self.waiting and (
            len(self._results) == len(self._wanted)
            or waited >= PATIENCE * self._budget.width
            or (waited and self.run.can_go_on())
        ):
            self.run.receive(
                [self._results.get(slot) or Point(u, None) for slot, u in enumerate(self._wanted)]
            )
            self._request += 1
            self._wanted, self._results = [], {}
            self._handed = 0
