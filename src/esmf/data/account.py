"""What a source of points has lately gained for its evaluations."""

import math
from dataclasses import dataclass

# Each turn in vain multiplies a source's rate by this factor.
FADING = 0.5
# The rate never falls below this, so that a source can come back when the landscape changes.
LEAST_RATE = 0.1


@dataclass
class Account:
    """The recent gains and costs of one source, and its claim on further evaluations.

    Attributes
    ----------
    gain, spent : float
        Sums in which earlier entries count for less.
    credit : float
        The evaluations that the source is owed.
    rate : float
        The share of its full due that it gets, which fades with each turn in vain.
    """

    gain: float = 0.0
    spent: float = 0.0
    credit: float = 0.0
    rate: float = 1.0

    @property
    def worth(self) -> float:
        """The gain for each evaluation."""
        return self.gain / (self.spent or 1)

    def book(self, spent: int, gain: float, memory: float) -> None:
        """Make an entry. Earlier ones fade by a factor of e every `memory` evaluations."""
        kept = math.exp(-spent / memory)
        self.gain, self.spent = kept * self.gain + gain, kept * self.spent + spent

    def close_turn(self, paid: bool) -> None:
        """Restore the rate after a turn that has `paid`, or else let it fade."""
        self.credit, self.rate = 0.0, 1.0 if paid else max(FADING * self.rate, LEAST_RATE)
