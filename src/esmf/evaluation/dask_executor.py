"""Calls on a Dask cluster, which may lose its workers or its scheduler at any time."""

import asyncio
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from typing import Any, TypeVar

from esmf.evaluation.reply import ExplainedError, OutOfTime

# The calls that are sent at once to a cluster that has no workers to count yet, because they are
# queued or start on demand.
EMPTY_CLUSTER_WIDTH = 8
# Seconds between two counts of the workers, while a call is out.
COUNT_INTERVAL = 0.5
# Seconds for which a cluster may be empty unremarked, since Dask needs a few to restart a worker.
RESTART_GRACE = 5.0
# Seconds after which a scheduler that does not answer is taken to have no workers.
ANSWER_TIME = 15.0

T = TypeVar("T")


class NoWorkersError(ExplainedError):
    """A call has waited for the whole of its timeout on a cluster that has lost its workers."""


class SchedulerLostError(CancelledError):
    """The scheduler has dropped a call, or the client has lost the scheduler."""


class DaskExecutor(Executor):
    """Submits calls through a Dask client, and watches the cluster while they are out.

    Dask itself waits for a worker for ever, and says nothing. Here an empty cluster gives a
    warning, and a future may end in `NoWorkersError`, `OutOfTime` or `SchedulerLostError`. The
    watching is done on the client's event loop, so it needs neither a thread nor a lock.

    Parameters
    ----------
    client : distributed.Client
        It stays the caller's to close.
    timeout : float or None
        The seconds that a call may wait once the cluster has lost all its workers. The wait for
        the first worker does not count, since a batch system may take hours to start it.
    how_to_resume : str
        The advice with which the message of a `SchedulerLostError` ends.

    Attributes
    ----------
    width : int
        How many calls the cluster could run at once when this object was made.
    end_time : float
        The value of `time.time` after which no call waits on an empty cluster.
    """

    def __init__(self, client: Any, timeout: float | None, how_to_resume: str) -> None:
        threads = sum(client.nthreads().values())
        self.width: int = threads or EMPTY_CLUSTER_WIDTH
        self.end_time = math.inf
        self._client = client
        self._address = client.scheduler.address
        self._timeout = timeout or math.inf
        self._how_to_resume = how_to_resume
        self._has_had_workers = threads > 0
        self._has_warned = False
        self._is_silent = False
        self._counted_at = -math.inf
        self._empty_since = math.inf

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        """Start ``fn(*args, **kwargs)`` on a worker. The future can be cancelled as it runs."""
        self._check_scheduler()
        task = self._client.submit(fn, *args, pure=False, **kwargs)
        return asyncio.run_coroutine_threadsafe(self._result(task), self._client.loop.asyncio_loop)

    async def _result(self, task: Any) -> Any:
        submitted = time.monotonic()
        fetch = asyncio.ensure_future(self._fetch(task))
        try:
            while not (await asyncio.wait([fetch], timeout=COUNT_INTERVAL))[0]:
                await self._count_workers()
                if not fetch.done():
                    self._check_scheduler()
                    self._check_workers(submitted)
            return fetch.result()
        finally:
            # Releasing the task ends the fetch too. Cancelling that would make Dask log errors.
            task.release()
            fetch.add_done_callback(_ignore_error)

    async def _fetch(self, task: Any) -> Any:
        try:
            result = await self._client.gather(task, asynchronous=True)
        except Exception as error:
            if task.status == "error":
                raise
            raise self._lost_scheduler() from error
        self._note_workers()
        return result

    async def _count_workers(self) -> None:
        if time.monotonic() < self._counted_at + COUNT_INTERVAL:
            return
        self._counted_at = time.monotonic()
        self._check_scheduler()
        try:
            workers = await asyncio.wait_for(self._client.nthreads(), ANSWER_TIME)
        except (OSError, RuntimeError):  # The scheduler is silent, or the client is closing.
            workers = None
        self._is_silent = workers is None
        if workers:
            self._note_workers()
        else:
            self._empty_since = min(self._empty_since, time.monotonic())

    def _note_workers(self) -> None:
        self._has_had_workers = True
        self._has_warned = False
        self._empty_since = math.inf

    def _check_workers(self, submitted: float) -> None:
        """Warn of a cluster that stays empty, and raise if a call may wait on it no longer."""
        now = time.monotonic()
        if now < self._empty_since + RESTART_GRACE:
            return
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(self._describe_wait(), RuntimeWarning, stacklevel=1)
        if time.time() >= self.end_time:
            raise OutOfTime
        if self._has_had_workers and now >= max(submitted, self._empty_since) + self._timeout:
            raise NoWorkersError(
                f"The Dask cluster had no worker for the whole timeout of {self._timeout:g} s."
            )

    def _describe_wait(self) -> str:
        if self._is_silent:
            state, awaited = "does not answer", "it"
        elif self._has_had_workers:
            state, awaited = "has lost all its workers", "one"
        else:
            state, awaited = "has no workers yet", "one"
        until = " until maxtime" if self.end_time < math.inf else ""
        text = (
            f"The Dask cluster at {self._address} {state}. The search waits for {awaited}{until}."
        )
        if self._has_had_workers and self._timeout < math.inf:
            text += f" A call that has waited for {self._timeout:g} s counts as failed."
        return text

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost_scheduler()

    def _lost_scheduler(self) -> SchedulerLostError:
        return SchedulerLostError(
            f"The Dask scheduler at {self._address} has stopped, was restarted or is out of "
            f"reach. {self._how_to_resume}"
        )


def _ignore_error(fetch: asyncio.Future[Any]) -> None:
    """Read the error of a fetch that nobody waits for, since asyncio would otherwise log it."""
    if not fetch.cancelled():
        fetch.exception()
