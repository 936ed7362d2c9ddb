"""Makes calls in worker processes that import a chosen copy of esmf.

They are plain subprocesses so that one which dies or hangs costs only the call that it was on.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from tqdm import tqdm

from tests.benchmarks.harness import cache

_INTERRUPTED = (-signal.SIGINT, -signal.SIGTERM)
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)


class Outcome(NamedTuple):
    """What a call returned, or else why it failed."""

    value: Any = None
    error: str | None = None
    cpu_seconds: float = 0.0


class Call(NamedTuple):
    """One piece of work. Its arguments and its value travel as JSON."""

    #: A function at the top level of its module, where the worker finds it by name.
    function: Callable
    arguments: tuple
    #: Gets the outcome in this process, as soon as there is one.
    keep: Callable[[Outcome], None]


def _start_worker(source, time_limit, modules, scratch):
    environment = os.environ | _ONE_THREAD
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (source.folder, cache.CHECKOUT)))
    environment["ESMF_RACE_CACHE"] = str(cache.folder())
    return subprocess.Popen(
        [sys.executable, "-m", f"{__package__}.worker", source.folder, str(time_limit), *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        cwd=scratch,  # some simulators leave files in the working directory
    )


def _make(call, worker):
    """Have `worker` make `call`, and return whether it is still alive."""
    request = [call.function.__module__, call.function.__name__, call.arguments]
    print(json.dumps(request), file=worker.stdin, flush=True)
    if reply := worker.stdout.readline():
        call.keep(Outcome(**json.loads(reply)))
    # After Ctrl-C the call is not at fault, and must not be remembered as a crash.
    elif (code := worker.wait()) not in _INTERRUPTED:
        call.keep(Outcome(error=f"its process died or ran out of time (exit code {code})"))
    return bool(reply)


def _take(waiting):
    """Yield calls from a queue that other threads take from too."""
    while True:
        try:
            yield waiting.popleft()
        except IndexError:
            return


def run(calls, source, *, jobs, time_limit, isolated=False):
    """Make every call, in `jobs` processes. If `isolated`, each call gets a new process."""
    waiting = deque(calls)
    modules = sorted({call.function.__module__ for call in waiting})

    def keep_serving():
        while waiting:
            with (
                tempfile.TemporaryDirectory() as scratch,
                _start_worker(source, time_limit, modules, scratch) as worker,
            ):
                # Anything that is printed during the imports comes before this line.
                if "ready\n" not in iter(worker.stdout.readline, ""):
                    raise SystemExit(f"no worker could start on {source.label}")
                for call in _take(waiting):
                    is_alive = _make(call, worker)
                    progress.update()
                    if isolated or not is_alive:
                        break

    with (
        tqdm(total=len(waiting), leave=False, disable=None) as progress,
        ThreadPoolExecutor(jobs) as threads,
    ):
        try:
            for served in [threads.submit(keep_serving) for _ in range(jobs)]:
                served.result()
        finally:
            waiting.clear()
