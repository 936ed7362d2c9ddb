"""Ways to evaluate a batch: here, through a map, or on an executor of the user's."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import Any

from esmf._types import Floats
from esmf.evaluation.gates import Gates
from esmf.evaluation.reply import Deliver, Reply
from esmf.evaluation.simulation import Simulation
from esmf.evaluation.task import Task, killed_its_workers

# On Windows, Ctrl-C does not interrupt a wait, so no wait is longer than this many seconds.
LONGEST_WAIT = 0.5


class Jobs(deque[tuple[int, Floats]]):
    """The numbered points that wait for a worker.

    Attributes
    ----------
    is_stream : bool
        Each reply that is delivered may add more.
    deadline : float
        The time, on the monotonic clock, after which calls under way are not waited for.
    """

    is_stream, deadline = False, math.inf

    @property
    def overdue(self) -> bool:
        """Whether the `deadline` has passed."""
        return time.monotonic() >= self.deadline


class Evaluator:
    """Evaluates the points of a batch one after another, in this thread.

    Attributes
    ----------
    width : int
        How many points it can evaluate at once.
    """

    can_stream = True

    def __init__(self, simulation: Simulation, width: int = 1, timeout: float | None = None):
        self.simulation = simulation
        self.width = width
        self.timeout = timeout

    def evaluate(self, jobs: Jobs, gates: Gates, deliver: Deliver) -> None:
        """Deliver the reply for each numbered point as it finishes."""
        while jobs:
            place, x = jobs.popleft()
            if not deliver(place, self.simulation.run(x, gates)):
                return

    def limit_waiting(self, end_time: float) -> None:
        """Wait for workers to appear only until `time.time` reaches `end_time`."""

    def close(self) -> None:
        """Stop any workers that this object started."""


class MapEvaluator(Evaluator):
    """Evaluates through ``workers(function, items)``, which may yield in any order."""

    can_stream = False

    def __init__(
        self,
        simulation: Simulation,
        width: int,
        timeout: float | None,
        mapper: Callable[..., Iterable[Any]],
    ) -> None:
        super().__init__(simulation, width, timeout)
        self._mapper = mapper

    def evaluate(self, jobs: Jobs, gates: Gates, deliver: Deliver) -> None:
        """Deliver every reply, even after an error, since the map has probably paid for it."""
        waiting = {place for place, _ in jobs}
        outputs = self._mapper(Task(self.simulation, gates, self.timeout), list(jobs))
        for output in outputs if isinstance(outputs, Iterable) else ():
            match output:
                case (int(place), Reply() as reply) if place in waiting:
                    waiting.remove(place)
                    deliver(place, reply)
        if waiting:
            raise TypeError(
                "workers must act like map: workers(function, items) must give function(item) "
                "for every item. Pass an executor or a Dask client itself, not one of its methods."
            )


class ExecutorEvaluator(Evaluator):
    """Evaluates on an executor, which stays the user's to shut down."""

    # Whether cancelling a future spares a call that is already running.
    _knows_running = True

    def __init__(
        self, simulation: Simulation, width: int, timeout: float | None, executor: Executor
    ) -> None:
        super().__init__(simulation, width, timeout)
        self._executor = executor

    def evaluate(self, jobs: Jobs, gates: Gates, deliver: Deliver) -> None:
        """Deliver replies as they finish. After an error, wait for those already running."""
        task, go_on = Task(self.simulation, gates, self.timeout), True
        out: dict[Future[tuple[int, Reply]], tuple[int, Floats]] = {}
        suspects: dict[int, Floats] = {}
        is_alone = len(jobs) == 1
        try:
            while (out or (jobs and go_on)) and not jobs.overdue:
                while jobs and go_on:
                    job = jobs.popleft()
                    out[self._executor.submit(task, job)] = job
                wait(out, LONGEST_WAIT, FIRST_COMPLETED)
                # That wait overlooks the futures that a shutdown has cancelled.
                for future in [future for future in out if future.done()]:
                    place, x = out[future]
                    is_suspect = not future.cancelled() and has_killed_workers(future.exception())
                    if is_alone or place in suspects or not is_suspect:
                        go_on &= self._collect(future, place, x, deliver)
                    else:
                        suspects[place] = x
                        jobs.extend([(place, x)] * jobs.is_stream)
                    del out[future]
                if not go_on and self._knows_running:
                    out = {other: job for other, job in out.items() if not other.cancel()}
        finally:
            for future, job in out.items():
                if not future.cancel() and future.done():
                    self._collect(future, *job, deliver)
        # A point that kills a worker takes its other threads with it, so each is tried alone.
        for job in suspects.items() if go_on and not jobs.is_stream else ():
            self.evaluate(Jobs([job]), gates, deliver)

    def _collect(
        self, future: Future[tuple[int, Reply]], place: int, x: Floats, deliver: Deliver
    ) -> bool:
        if future.cancelled():
            return deliver(place, Reply(error=CancelledError("workers cancelled an evaluation.")))
        error = future.exception()
        if error is None:
            return deliver(*future.result())
        return deliver(place, self._reply_to(error, x))

    def _reply_to(self, error: BaseException, x: Floats) -> Reply:
        """Return the reply for an error that comes from the executor, not from the evaluation."""
        if has_killed_workers(error):
            return killed_its_workers(x, error, self.simulation.skip_errors)
        return Reply(error=error)


def has_killed_workers(error: BaseException | None) -> bool:
    """Whether Dask has given a call up, since several workers died while they had it."""
    return type(error).__name__ == "KilledWorker"
