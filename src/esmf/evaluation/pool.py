"""Evaluates a batch on processes of our own, replacing those that die or hang."""

import math
import time
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any

from esmf._types import Floats
from esmf.evaluation.evaluators import LONGEST_WAIT, Evaluator, Jobs
from esmf.evaluation.gates import Gates
from esmf.evaluation.process import WorkerProcess
from esmf.evaluation.reply import Deliver, Reply, dump_by_value
from esmf.evaluation.sending import unloadable
from esmf.evaluation.simulation import Simulation
from esmf.evaluation.task import killed_its_workers, timed_out

# A point is given up once this many workers have died on it. One death may be bad luck, such as a
# memory shortage, but a second is the point's doing.
DEATHS_PER_POINT = 2
# Seconds that an idle worker is given to clean up and exit, before it is killed.
EXIT_GRACE = 5.0
# The error for functions that cannot reach a worker. The gap says at which stage that failed.
CANNOT_SEND = (
    "workers: fun, args and the constraints cannot be {}. Open files, locks and connections "
    "inside the function, or pass workers=ThreadPoolExecutor(...)."
)


@dataclass(eq=False)
class Assignment:
    """A point on a worker. `future` is the worker's start-up until the point itself begins."""

    place: int
    x: Floats
    worker: WorkerProcess
    future: Future[Any]
    deadline: float = math.inf
    deaths: int = 0

    @property
    def begun(self) -> bool:
        """Whether the evaluation itself has been submitted."""
        return self.future is not self.worker.started


class PoolEvaluator(Evaluator):
    """Starts up to `width` processes as they are needed, and gives each one point at a time."""

    def __init__(self, simulation: Simulation, width: int, timeout: float | None) -> None:
        super().__init__(simulation, width, timeout)
        simulation.is_sent_by_value = True
        try:
            self._payload = dump_by_value(simulation)
        except Exception as error:
            raise TypeError(CANNOT_SEND.format("pickled for other processes")) from error
        self._may_drop_gradients = bool(simulation.gradients.functions)
        self._idle: list[WorkerProcess] = []
        self._busy: list[Assignment] = []

    def evaluate(self, jobs: Jobs, gates: Gates, deliver: Deliver) -> None:
        """Deliver replies as they finish. After an error, wait for those already running."""
        try:
            while (jobs or self._busy) and not jobs.overdue:
                while jobs and len(self._busy) < self.width:
                    worker = self._idle.pop() if self._idle else WorkerProcess(self._payload)
                    self._busy.append(Assignment(*jobs.popleft(), worker, worker.started))
                patience = min(job.deadline for job in self._busy) - time.monotonic()
                futures = [job.future for job in self._busy]
                wait(futures, max(0.0, min(patience, LONGEST_WAIT)), FIRST_COMPLETED)
                for job in list(self._busy):
                    if (reply := self._attend(job, gates)) is not None:
                        if not deliver(job.place, reply):
                            jobs.clear()
                        self._release(job)
        finally:
            for job in self._busy:
                if job.begun and job.future.done() and job.future.exception() is None:
                    deliver(job.place, job.future.result())

    def _attend(self, job: Assignment, gates: Gates) -> Reply | None:
        """Move `job` on by one stage, and return its reply once it has one."""
        if not job.future.done():
            job.worker.check()
            late = self.timeout is not None and time.monotonic() >= job.deadline
            return timed_out(self.timeout or 0) if late else None
        error = job.future.exception()
        if isinstance(error, BrokenExecutor):
            job.deaths += 1
            if job.deaths < DEATHS_PER_POINT:
                self._replace_worker(job)
                return None
            if job.begun:
                return killed_its_workers(job.x, error, self.simulation.skip_errors)
        if job.begun:
            return job.future.result() if error is None else Reply(error=error)
        if error is not None:
            self._drop_gradients(error)
            if job.worker.payload is self._payload:
                raise TypeError(CANNOT_SEND.format("loaded in another process")) from error
            self._replace_worker(job)
            return None
        try:
            job.future = job.worker.submit(job.x, gates)
        except BrokenExecutor:  # It died while idle, which is not this point's doing.
            self._replace_worker(job)
        else:
            job.deadline = time.monotonic() + (self.timeout or math.inf)
        return None

    def _drop_gradients(self, error: BaseException) -> None:
        """Send later workers no gradient, since one may be why a worker has failed to start."""
        if self._may_drop_gradients:
            self._may_drop_gradients = False
            self.simulation.replace_gradients(unloadable(self.simulation.gradients, error))
            self._payload = dump_by_value(self.simulation)

    def _replace_worker(self, job: Assignment) -> None:
        job.worker.kill()
        job.worker = WorkerProcess(self._payload)
        job.future, job.deadline = job.worker.started, math.inf

    def _release(self, job: Assignment) -> None:
        if job.future.done() and job.future.exception() is None:
            self._idle.append(job.worker)
        else:
            job.worker.kill()
        self._busy.remove(job)

    def close(self) -> None:
        """Kill the busy workers, and let the idle ones exit."""
        for worker in self._idle:
            worker.retire()
        for job in self._busy:
            job.worker.kill()
        deadline = time.monotonic() + EXIT_GRACE
        for worker in self._idle:
            worker.join(max(deadline - time.monotonic(), LONGEST_WAIT))
        self._idle, self._busy = [], []
