"""Killing a program's whole family. As a script, it does that once the search has gone."""

import os
import signal
import sys
import time
from contextlib import suppress

# Seconds between the checks that the search is still alive.
ORPHAN_CHECK = 0.1


def kill_family(leader: int, mark: str | None) -> None:
    """Kill the process group of `leader`.

    With a `mark`, also kill its descendants, and every process that has the mark in its
    environment.
    """
    family = []
    if mark is not None:
        import psutil

        with suppress(psutil.Error):
            family += psutil.Process(leader).children(recursive=True)
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                family += [process] * (mark in process.environ())
        for process in family:
            with suppress(psutil.Error):
                process.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


if __name__ == "__main__":
    search, program, name, *sys.path[len(sys.path) :] = sys.argv[1:]
    while os.getppid() == int(search):
        time.sleep(ORPHAN_CHECK)
    try:
        kill_family(int(program), name)
    finally:
        kill_family(int(program), None)
