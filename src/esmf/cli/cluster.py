"""Calls on a Dask cluster, whose workers see the problem's folder under the same path."""

from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from esmf._types import Floats
from esmf.cli.call import SetupError, call
from esmf.cli.keys import ProblemError
from esmf.cli.problem_file import ProblemFile
from esmf.cli.reading.outputs import Reading
from esmf.cli.reading.words import UnreadableError
from esmf.evaluation.reply import ExplainedError
from esmf.evaluation.workers import EMPTY_CLUSTER_WIDTH

# Seconds to wait for the scheduler.
PATIENCE = 15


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
        self.width: int = sum(self._client.nthreads().values()) or EMPTY_CLUSTER_WIDTH

    def call(self, problem: ProblemFile, folder: Path, x: Floats) -> Reading:
        """Make one call on a worker. If a worker dies, Dask tries the call on another."""
        try:
            outcome = self._client.submit(_attempt, problem, folder, x, pure=False).result()
        except (Exception, CancelledError) as error:
            if type(error).__name__ == "KilledWorker":
                raise ExplainedError("Every worker that made this call died.") from None
            raise SetupError(f"The cluster could not make a call: {error!r}") from None
        if isinstance(outcome, BaseException):
            raise outcome
        reading: Reading = outcome
        return reading

    def close(self) -> None:
        """Leave the cluster as it is."""
        self._client.close()


def _attempt(problem: ProblemFile, folder: Path, x: Floats) -> Reading | BaseException:
    """Return any error, since one that is a SystemExit would end the worker."""
    if not folder.is_dir():
        return SetupError(f"A worker cannot see {folder}. The cluster needs a shared folder.")
    try:
        return call(problem, folder, x)
    except (ExplainedError, UnreadableError, SetupError) as error:
        return error
