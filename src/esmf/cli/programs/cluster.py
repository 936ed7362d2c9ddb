"""Calls on a Dask cluster, whose workers see the problem's folder under the same path.

Dask tries a call again if its worker dies or is retired, perhaps while the first attempt still
runs. So each attempt has a folder of its own, and the one whose result counts becomes the call's.
"""

import logging
import math
import shlex
import time
import uuid
from concurrent.futures import wait
from pathlib import Path
from typing import Any

from esmf._types import Floats
from esmf.cli.keys import ProblemError
from esmf.cli.problem.cases import Case
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.call import SetupError, call, remove
from esmf.cli.reading.outputs import Reading
from esmf.cli.reading.words import UnreadableError
from esmf.evaluation.dask_executor import DaskExecutor, NoWorkersError, SchedulerLostError
from esmf.evaluation.evaluators import LONGEST_WAIT, has_killed_workers
from esmf.evaluation.reply import ExplainedError

# Seconds to wait for the scheduler.
PATIENCE = 15

#: The folder of an attempt, and its outputs or the error that says why it has none.
Outcome = tuple[Path, Reading | BaseException]


class Cluster:
    """A connection to the problem's `scheduler`: an address, or the path of a scheduler file."""

    def __init__(self, problem: ProblemFile) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ProblemError('scheduler needs Dask: pip install "dask[distributed]"') from None
        file = problem.folder / problem.scheduler
        connect: Any = Client
        if not file.is_file() and ":" not in problem.scheduler:
            raise ProblemError(f"scheduler: there is no {file}. Give that, or tcp://HOST:PORT.")
        where = {"scheduler_file": str(file)} if file.is_file() else {"address": problem.scheduler}
        try:
            self._client: Any = connect(**where, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ProblemError(f"scheduler: {problem.scheduler} does not answer. {error}") from None
        how_to_resume = (
            "Every finished evaluation is saved. Start the cluster again, and go on with: "
            f"esmf run {shlex.quote(str(problem.path))}"
        )
        self._executor = DaskExecutor(self._client, problem.timeout, how_to_resume)
        self._executor.end_time = time.time() + (problem.options.get("maxtime") or math.inf)
        self.width = self._executor.width
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(_hide_record)

    def call(self, problem: ProblemFile, folder: Path, x: Floats, case: Case) -> Reading:
        """Make one call on a worker, and leave the files of the attempt that counts in `folder`."""
        try:
            attempt, outcome = self._outcome(problem, folder, x, case)
            remove(folder)
            attempt.rename(folder)
        except OSError as error:
            raise SetupError(f"A worker's files cannot be moved to {folder}: {error}") from None
        finally:
            for other in folder.parent.glob(f"{folder.name}-*"):
                remove(other)
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def _outcome(self, problem: ProblemFile, folder: Path, x: Floats, case: Case) -> Outcome:
        try:
            future = self._executor.submit(_attempt, problem, folder, x, case)
            while not future.done() and self._client.status != "closed":
                wait([future], LONGEST_WAIT)
            return future.result(timeout=LONGEST_WAIT)
        except NoWorkersError:
            raise
        except (SchedulerLostError, NoFolderError) as error:
            raise SetupError(str(error)) from None
        except Exception as error:
            if has_killed_workers(error):
                raise ExplainedError("Every worker that made this call died.") from None
            raise SetupError(f"The cluster could not make a call: {error!r}") from None

    def close(self) -> None:
        """Leave the cluster as it is."""
        try:
            self._client.close()
        finally:
            for handler in logging.getLogger("distributed").handlers:
                handler.removeFilter(_hide_record)


def _hide_record(record: logging.LogRecord) -> bool:
    """Hide Dask's log, which tells of a lost scheduler in tracebacks. esmf says it in one line."""
    return False


class NoFolderError(Exception):
    """A worker has no folder in which to make its attempt."""


def _attempt(problem: ProblemFile, folder: Path, x: Floats, case: Case) -> Outcome:
    """Make the call on this worker. Errors are returned, since a SystemExit would end it."""
    from distributed import Reschedule

    if not folder.is_dir():
        raise NoFolderError(f"A worker cannot see {folder}. The cluster needs a shared folder.")
    # Beside the call's folder, a path that leads out of it means the same as with no cluster.
    attempt = folder.with_name(f"{folder.name}-{uuid.uuid4().hex[:8]}")
    try:
        attempt.mkdir()
    except OSError as error:
        raise NoFolderError(
            f"A worker cannot write in {folder.parent}: {error.strerror}."
        ) from None
    try:
        return attempt, call(problem, attempt, x, case, _is_awaited)
    except (ExplainedError, UnreadableError, SetupError) as error:
        if _is_awaited():
            return attempt, error
    # The design is not to blame. If anyone still wants the call, Dask tries it elsewhere.
    remove(attempt)
    raise Reschedule


def _is_awaited() -> bool:
    """Whether the result of the Dask task that runs in this thread can still reach the search.

    Dask cannot stop a running task. When the client has gone, it marks the task as cancelled; and
    a worker closes when it is retired or has lost its scheduler.
    """
    from distributed import Status, get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    is_closing = worker.status in (Status.closing, Status.closed, Status.failed)
    return not is_closing and task is not None and task.state != "cancelled"
