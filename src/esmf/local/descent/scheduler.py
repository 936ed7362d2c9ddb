"""Sharing evaluations among sources of points, by what each has lately gained.

Gains dwindle as a search converges, so only those of neighbouring turns can be compared. One
source leads. The others earn trials, mostly from the evaluations that the leader wastes, and a
source whose trial gains more than the leader has of late takes the lead.
"""

import math
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from esmf.data.account import Account

# What an evaluation of the leader earns the others if it pays, beside one that does not.
WHILE_PAYING = 0.05


class Source(Protocol):
    """Anything that spends evaluations in the hope of a gain."""

    @property
    def turn(self) -> float:
        """The fewest evaluations in which it can show what it is worth."""

    @property
    def promise(self) -> float:
        """The gain for each evaluation that it has reason to expect, beyond its record."""


SourceT = TypeVar("SourceT", bound=Source)


class Scheduler(Generic[SourceT]):
    """Says which source is `current`. The first one leads to begin with."""

    def __init__(self, sources: Sequence[SourceT]) -> None:
        self._accounts = {source: Account() for source in sources}
        self.current = self.leader = sources[0]

    def book(self, spent: int, gain: float) -> None:
        """Enter what the current source has `spent` and gained, and perhaps pass the turn on."""
        source, account = self.current, self._accounts[self.current]
        account.book(spent, gain, source.turn)
        if source is not self.leader:
            account.credit -= spent
            if account.credit <= 0:
                won = self._worth(source) > self._worth(self.leader)
                account.close_turn(won)
                self.current = self.leader = source if won else self.leader
            return
        earned = spent * (WHILE_PAYING if gain > 0 or source.promise > 0 else 1.0)
        for other, owed in self._accounts.items():
            if other is not source and other.turn < math.inf:
                owed.credit += earned * owed.rate
                if owed.credit >= other.turn and self.current is source:
                    self.current, owed.gain, owed.spent = other, 0.0, 0.0

    def give_way(self, to_first: bool) -> None:
        """Take the turn from the current source, whose past gains now promise nothing more."""
        self._accounts[self.current].gain = 0.0
        if to_first or self.current is self.leader:
            self.leader = next(iter(self._accounts))
        self._accounts[self.current].close_turn(paid=False)
        self.current = self.leader

    def _worth(self, source: SourceT) -> float:
        return max(self._accounts[source].worth, source.promise)
