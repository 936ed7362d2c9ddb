"""The points that have been handed out, and the tickets that wait for their results."""

from collections.abc import Iterator
from dataclasses import dataclass

from esmf.data.ledger import Provenance
from esmf.data.purpose import Purpose
from esmf.data.run import Ticket

# The width is a mean over about this many results of each worker.
MEMORY = 4


@dataclass(slots=True, eq=False)
class Handout:
    """One evaluation that is under way. `key` holds the bytes of its point."""

    key: bytes
    round: int
    tickets: list[Ticket]
    results_before: int = 0
    # Why it is evaluated, if no run has asked for it.
    purpose: Purpose = Purpose.UNTRIED

    @property
    def provenance(self) -> Provenance:
        """Who proposed the point. If several runs wait for it, that is the first."""
        if not self.tickets:
            return Provenance(self.round, purpose=self.purpose)
        ticket = self.tickets[0]
        return Provenance(self.round, ticket.run.number, ticket.purpose, ticket.sigma)


class Pending:
    """The handouts, oldest first. Under declared noise a point may be out several times.

    Attributes
    ----------
    width : float
        How many results lately came in while one point was out, its own included. That is the
        number of workers, and points that never come back do not add to it.
    """

    def __init__(self) -> None:
        self.width, self._results = 1.0, 0
        self._in_order: dict[Handout, None] = {}
        self._by_key: dict[bytes, list[Handout]] = {}

    def __len__(self) -> int:
        return len(self._in_order)

    def __iter__(self) -> Iterator[Handout]:
        return iter(self._in_order)

    def add(self, handout: Handout) -> None:
        """Note that an evaluation has begun."""
        self._in_order[handout], handout.results_before = None, self._results
        self._by_key.setdefault(handout.key, []).append(handout)

    def count_result(self, handout: Handout) -> None:
        """Note that the result of a handout has come."""
        self._results += 1
        latest = self._results - handout.results_before
        self.width += (latest - self.width) / min(self._results, MEMORY * self.width)

    def at(self, key: bytes) -> list[Handout]:
        """Return the handouts of one point, oldest first."""
        return self._by_key.get(key, [])

    def pop(self, key: bytes) -> Handout | None:
        """Remove and return the oldest handout of a point, if it is out."""
        if key not in self._by_key:
            return None
        handout = self._by_key[key].pop(0)
        del self._in_order[handout]
        if not self._by_key[key]:
            del self._by_key[key]
        return handout
