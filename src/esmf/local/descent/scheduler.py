"""Sharing evaluations among sources of points, by what each has lately gained.

Gains dwindle as a search converges, so only those of neighbouring turns can be compared. One
source leads. The others earn trials, mostly from the evaluations that the leader wastes, and a
source whose trial gains more than the leader has of late takes the lead.

Where it is known what is left to gain, a source that could not gain that in time *crawls*. Its
evaluations count as wasted, and it neither takes the lead from the first source nor keeps it.
"""

import math
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from esmf.data.account import Account

# An evaluation of the leader earns the others one evaluation if it gains nothing, and this share of
# one if it gains. More finds a better source sooner, and costs more where the leader is best.
WHILE_PAYING = 0.05


class Source(Protocol):
    """Anything that spends evaluations in the hope of a gain."""

    @property
    def turn(self) -> float:
        """The fewest evaluations in which it can show its worth; infinite if it has no chance."""

    @property
    def promise(self) -> float:
        """The gain for each evaluation that it expects, whatever it has gained so far."""


SourceT = TypeVar("SourceT", bound=Source)


class Scheduler(Generic[SourceT]):
    """Says which source is `current`. The first one leads to begin with."""

    def __init__(self, sources: Sequence[SourceT]) -> None:
        self._accounts = {source: Account() for source in sources}
        self.current = self.leader = self._first = sources[0]

    def book(self, spent: int, gain: float, needed: float = 0.0) -> None:
        """Enter what the current source has `spent` and gained, and perhaps pass the turn on.

        A source crawls if it gains less for each evaluation than is `needed`.
        """
        source = self.current
        account = self._accounts[source]
        account.book(spent, gain, source.turn)
        has_had_a_turn = account.spent > source.turn / 2
        if source is not self.leader:
            self._charge_trial(spent, needed)
        elif source is not self._first and has_had_a_turn and self._worth(source) < needed:
            self.give_way(to_first=True)
        else:
            is_paying = gain > needed * spent or source.promise > needed
            self._credit_others(spent * (WHILE_PAYING if is_paying else 1.0))

    def give_way(self, to_first: bool) -> None:
        """Take the turn from the current source, whose past gains now promise nothing more.

        The first source takes the lead again if the leader gives way, or if `to_first`.
        """
        account = self._accounts[self.current]
        account.gain = 0.0
        account.close_turn(paid=False)
        if to_first or self.current is self.leader:
            self.leader = self._first
        self.current = self.leader

    def _credit_others(self, earned: float) -> None:
        """Credit the sources that have a chance. The first that can afford a turn gets a trial."""
        for source, account in self._accounts.items():
            if source is self.leader or source.turn == math.inf:
                continue
            account.credit += earned * account.rate
            if account.credit >= source.turn and self.current is self.leader:
                self.current = source
                account.gain = account.spent = 0.0

    def _charge_trial(self, spent: int, needed: float) -> None:
        """Charge the source on trial. Once its credit is spent, it takes the lead or gives way."""
        source = self.current
        account = self._accounts[source]
        account.credit -= spent
        if account.credit <= 0:
            won = self._worth(source) > max(self._worth(self.leader), needed)
            account.close_turn(won)
            if won:
                self.leader = source
            self.current = self.leader

    def _worth(self, source: SourceT) -> float:
        return max(self._accounts[source].worth, source.promise)
