"""Asynchronous search: each result is told as it arrives, and its worker gets a new point."""

import math
import time
from collections.abc import Callable

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.evaluation.evaluators import Evaluator, Jobs
from esmf.evaluation.gates import Gates, build_gates
from esmf.evaluation.reply import Reply
from esmf.storage.checkpoint import Checkpoint
from esmf.storage.events import Ask, Tell, events_of_stream, replay

# The last calls of a search are waited for this many times as long as the slowest other one took.
PATIENCE = 5
# They are waited for at least this many seconds, since the times of quick calls are mostly jitter.
LEAST_WAIT = 2.0
# This many timed calls show how long a call can take, however many were not timed.
ENOUGH_TIMED = 20
GIVEN_UP = (
    "The search had ended, and this call was given up, since it had run for {} times as long as "
    "the slowest other one."
)


class Stream:
    """Keeps `batch_size` points out. The asks before each result are stored, so it can be replayed.

    Parameters
    ----------
    tell : callable
        Passes a point and its reply to the search.
    stops : callable
        Called after each new result. It returns whether the user wants to stop.
    """

    def __init__(
        self,
        search: Search,
        checkpoint: Checkpoint | None,
        tell: Callable[[Floats, Reply], None],
        stops: Callable[[], bool],
    ) -> None:
        self._search, self._checkpoint, self._tell, self._stops = search, checkpoint, tell, stops
        self._asks = self._numbered = self._finished = 0
        self._jobs, self._gates = Jobs(), Gates()
        self._jobs.is_stream, self._continues = True, False
        self._out: dict[int, tuple[Floats, float]] = {}
        self._longest = 0.0
        self._untimed = 0
        self._error: BaseException | None = None
        self.was_stopped = False

    def replay_leg(self, goes_on: bool) -> bool:
        """Repeat the checkpoint's next leg, and return whether the search has kept to its path.

        If it `goes_on` asynchronously from the end of the file, the points that were out stay out.
        """
        search, checkpoint = self._search, self._checkpoint
        assert checkpoint is not None
        events = events_of_stream(checkpoint.leave_leg())
        followed = replay(events, search, lambda event: self._tell(event.x, event.reply))
        # Off the stored path, the search learns what was paid for before it asks for more.
        for event in events[followed:]:
            if isinstance(event, Tell):
                self._tell(event.x, event.reply)
        on_path = followed == len(events)
        self._asks = sum(isinstance(event, Ask) for event in events)
        self._continues = on_path and goes_on and not checkpoint.remaining
        if self._continues:
            checkpoint.go_on_with_leg()
        else:
            self._asks = 0
            for x in search.pending:
                search.cancel(x)
        return on_path

    def run(self, evaluator: Evaluator) -> None:
        """Evaluate until the search has ended."""
        search = self._search
        if self._checkpoint is not None and not self._continues:
            self._checkpoint.begin_leg()
        self._untimed = search.nfev  # A checkpoint does not record how long its calls took.
        allowed = (search.options.maxfev or math.inf) - search.nfev
        for place, x in enumerate(search.pending):
            if place < allowed and search.reason() is None:
                self._start(x)
        self._fill()
        if not self._jobs:
            return
        evaluator.evaluate(self._jobs, self._gates, self._deliver)
        if self._error is not None:
            raise self._error
        self.was_stopped, was_stopped = True, self.was_stopped
        for place in list(self._out):
            self._deliver(place, Reply(trace=GIVEN_UP.format(PATIENCE)))
        self.was_stopped = was_stopped

    def _ask(self) -> list[Floats]:
        self._asks += 1
        return self._search.ask(1)

    def _start(self, x: Floats) -> None:
        self._numbered += 1
        self._out[self._numbered] = x, time.monotonic()
        self._jobs.append((self._numbered, x))

    def _fill(self) -> None:
        search, out = self._search, self._out
        self._gates.update(build_gates(search.constraints))
        while len(out) < search.options.batch_size and search.affordable(1):
            if self.was_stopped or search.reason() is not None or not (points := self._ask()):
                break
            self._start(points[0])
        self._jobs.deadline = self._deadline()

    def _deadline(self) -> float:
        """Return when to give up the calls that are out, or infinity if they must be waited for."""
        is_ending = 0 < len(self._out) < self._search.options.batch_size
        # Quick calls finish first, so the times say little until most calls have been timed.
        needed = max(len(self._out) + 1, min(self._untimed, ENOUGH_TIMED))
        if not is_ending or self._finished < needed:
            return math.inf
        latest = max(began for _, began in self._out.values())
        return latest + max(PATIENCE * self._longest, LEAST_WAIT)

    def _deliver(self, place: int, reply: Reply) -> bool:
        if place not in self._out:
            return self._error is None
        x, began = self._out.pop(place)
        self._longest = max(self._longest, time.monotonic() - began)
        self._finished += 1
        # An error must not keep the calls that are under way from being recorded.
        try:
            if reply.error is not None:
                self._error = self._error or reply.error
            else:
                self._record(x, reply)
            if self._error is None:
                self.was_stopped = self.was_stopped or self._stops()
                self._fill()
        except Exception as error:
            self._error = self._error or error
        return self._error is None

    def _record(self, x: Floats, reply: Reply) -> None:
        try:
            if self._checkpoint is not None:
                self._checkpoint.store(x, reply, self._search.provenance(x), self._asks)
        finally:
            self._tell(x, reply)
