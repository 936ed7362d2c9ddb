"""One worker process of our own, which can be killed without harm to the others."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from esmf._types import Floats
from esmf.evaluation.gates import Gates
from esmf.evaluation.job import Job
from esmf.evaluation.reply import Reply

# The script that each worker process runs.
PROGRAM = Path(__file__).with_name("worker_main.py")


class WorkerProcess:
    """The search's handle on one process. A future whose process has died raises BrokenExecutor.

    Attributes
    ----------
    payload : bytes
        The pickle of the user's functions.
    started : Future
        Done once the process has loaded the user's functions.
    """

    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        read_end, write_end = os.pipe()
        self._replies = os.fdopen(read_end, "rb")
        ends = [write_end]
        try:
            while ends[-1] <= 2:  # It has taken the number of a standard stream that is closed.
                ends.append(os.dup(write_end))
            self._job = _start(ends[-1])
        finally:
            for end in ends:
                os.close(end)
        self._process = self._job.process
        # Reading a pipe blocks, so each worker has a thread for that.
        self._thread = ThreadPoolExecutor(1, "esmf-worker")
        self.started: Future[Any] = self._thread.submit(self._load, payload)

    def submit(self, x: Floats, gates: Gates) -> Future[Any]:
        """Start to evaluate `x`."""
        if self._process.poll() is not None:
            raise BrokenExecutor("The worker process has ended.")
        return self._thread.submit(self._exchange, (x, gates))

    def check(self) -> None:
        """End the children of a process that has died, since they may hold its pipe open."""
        if self._process.poll() is not None:
            self._job.end()

    def retire(self) -> None:
        """Let an idle process exit, so that it cleans up after itself. `join` waits for that."""
        with suppress(OSError):
            self._send(None)

    def join(self, timeout: float) -> None:
        """Wait for a retired process, and kill it if threads of the user's keep it alive."""
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout)
        finally:
            self.kill()

    def kill(self) -> None:
        """Kill the process, and the programs that it started."""
        self._job.end()
        self._thread.submit(self._close_pipes)
        self._thread.shutdown(wait=False)

    def _close_pipes(self) -> None:
        assert self._process.stdin is not None
        self._replies.close()
        with suppress(OSError):
            self._process.stdin.close()

    def _load(self, payload: bytes) -> None:
        if (error := self._exchange((sys.path, payload)).error) is not None:
            raise error

    def _send(self, request: Any) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(pickle.dumps(request))
        self._process.stdin.flush()

    def _exchange(self, request: Any) -> Reply:
        try:
            self._send(request)
            reply: Reply = pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise BrokenExecutor("The worker process died.") from None
        return reply


def _start(channel: int) -> Job:
    command = [sys.executable, "-P", str(PROGRAM)]
    streams = {"stdin": subprocess.PIPE, "stdout": _own_or_none(1), "stderr": _own_or_none(2)}
    if sys.platform == "win32":
        import msvcrt

        handle = msvcrt.get_osfhandle(channel)
        os.set_handle_inheritable(handle, True)
        details = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
        return Job([*command, str(handle)], None, startupinfo=details, **streams)
    return Job([*command, str(channel)], None, pass_fds=[channel], **streams)


def _own_or_none(stream: int) -> int | None:
    """Return what lets a worker print where the search does; or nowhere, if that is closed."""
    with suppress(OSError):
        if (sys.__stdout__, sys.__stderr__)[stream - 1] and os.get_inheritable(stream):
            return None
    return subprocess.DEVNULL
