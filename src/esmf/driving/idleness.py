"""How long workers have waited for the slowest call of their round."""

import time

# The result speaks of idle workers once they have waited for this share of the time.
WORTH_SAYING = 0.3
# A wait of fewer seconds than this in all is not worth a sentence.
LEAST_SECONDS = 2.0


class Idleness:
    """Times the rounds of `width` workers. The first is left out, since workers start in it."""

    def __init__(self, width: int) -> None:
        self._width, self._rounds = width, 0
        self._ends: list[float] = []
        self._began = self._idle = self._total = 0.0

    def begin_round(self) -> None:
        """Note that points are going out."""
        self._began, self._ends = time.monotonic(), []

    def note_reply(self) -> None:
        """Note that a call has ended."""
        self._ends.append(time.monotonic())

    def end_round(self) -> None:
        """Note that all have."""
        if self._rounds and (last := self._ends[-self._width :]):
            self._idle += sum(last[-1] - end for end in last) / len(last)
            self._total += last[-1] - self._began
        self._rounds += 1

    def advice(self) -> str:
        """Return a sentence for the result's message, or nothing if there was little waiting."""
        if self._idle < max(WORTH_SAYING * self._total, LEAST_SECONDS):
            return ""
        return (
            f" The workers spent {self._idle / self._total:.0%} of their time waiting for the "
            "slowest call of each round; asynchronous=True would keep them busy."
        )
