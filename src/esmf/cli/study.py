"""Searching on the program of a problem file, and reading the search back."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from esmf.cli.call import call, remove
from esmf.cli.cluster import Cluster
from esmf.cli.experiments import results_of
from esmf.cli.keys import ProblemError
from esmf.cli.labels import labelled
from esmf.cli.problem_file import ProblemFile
from esmf.cli.program import Program, stored_doubts
from esmf.cli.stored import Stored
from esmf.cli.worksheet import Worksheet
from esmf.driving.replay import build_search, replay
from esmf.minimize import minimize_esmf
from esmf.storage.checkpoint import ForeignCheckpointError
from esmf.storage.records import kind_of


class Study:
    """A problem with a program. `say` takes what the user should hear of at once."""

    def __init__(self, problem: ProblemFile, say: Callable[[str], None]) -> None:
        self.problem, self._stored, self._say = problem, Stored(problem), say

    def run(self, progress: bool, fresh: bool, retry_failed: bool) -> Any:
        """Search, or go on searching, and return the result."""
        stored = self._stored
        # These faults must be noticed before any file is moved.
        self.problem.command()
        stored.check_free()
        if fresh:
            stored.retire()
        for folder in stored.calls.glob("call-*"):  # A search that was killed has left them.
            remove(folder)
        try:
            return self._search(progress, retry_failed)
        except ForeignCheckpointError:
            aside = stored.set_aside()
            use = "They are of another program, and are not used."
            use = "The search learns from them." if stored.evaluations_in(aside) else use
            self._say(f"The problem has changed, so the earlier evaluations move to {aside}. {use}")
            return self._search(progress, retry_failed)

    def result(self) -> Any:
        """Return the result so far, without running anything."""
        if (stored := self._stored.current()) is None or stored.header is None:
            raise ProblemError(
                f"{self._stored.checkpoint} holds no evaluations of this problem. Start it with: "
                f"esmf run {self.problem.path}"
            )
        arguments = self.problem.arguments()
        arguments["batch_size"] = arguments["batch_size"] or stored.header["batch_size"]
        return self._labelled(replay(stored, arguments, self._warm_start()))

    def _labelled(self, result: Any) -> Any:
        doubts = stored_doubts(self.problem, self._stored.calls)
        return labelled(result, self.problem, doubts.values())

    def _search(self, progress: bool, retry_failed: bool) -> Any:
        problem, stored, arguments = self.problem, self._stored, self.problem.arguments()
        # Failures are worth keeping only beside calls that worked. Otherwise the setup was wrong.
        if not (has_worked := bool(stored.evaluations_in(stored.checkpoint) or stored.earlier())):
            for folder in stored.calls.glob("failure-*"):
                remove(folder)
        arguments |= {
            "disp": progress,
            "retry_failed": retry_failed or not has_worked,
            "checkpoint": stored.checkpoint,
            "warm_start": self._warm_start(),
            "on_error": "skip",
            "asynchronous": problem.asynchronous,
        }
        with ExitStack() as stack:
            cluster = stack.enter_context(closing(Cluster(problem))) if problem.scheduler else None
            width = int(arguments["batch_size"] or (cluster.width if cluster else 1))
            caller = cluster.call if cluster else call
            program = Program(problem, stored.calls, has_worked, self._say, caller)
            threads = stack.enter_context(ThreadPoolExecutor(width))
            if cluster:  # That frees the threads whose calls no worker has taken yet.
                stack.callback(cluster.close)
            stack.callback(program.stop)
            arguments |= {"workers": threads, "batch_size": width}
            result = minimize_esmf(program, **arguments)
        if problem.combine != "pareto" and np.isfinite(result.fun):
            result["folder"], result["has_outputs"] = program.folder_of(result.x)
        return self._labelled(result)

    def _warm_start(self) -> list[tuple[Any, ...]]:
        """Return the evaluations of the user's file and of earlier searches that can be used."""
        found = self._own_warm_start() + self._stored.earlier()
        if not found:
            return []
        search = build_search(self.problem.arguments())
        usable = [each for each in found if search.allows(each[0])]
        if len(usable) < len(found):
            warnings.warn(
                f"{len(found) - len(usable)} of the {len(found)} earlier evaluations are not used, "
                "since they are outside the bounds, the steps or a limit on the variables.",
                stacklevel=1,
            )
        return usable

    def _own_warm_start(self) -> list[tuple[Any, ...]]:
        problem, path = self.problem, self.problem.warm_start
        if not path:
            return []
        if kind_of(path) is not None:
            found = self._stored.evaluations_in(path)
        elif any(each.is_vector for each in problem.outputs):
            raise ProblemError("warm_start: a table cannot hold whole curves. Give a checkpoint.")
        else:
            rows = [row for row in Worksheet(path, problem).rows if row.outputs is not None]
            found = [(row.x, *results_of(problem, row)) for row in rows]
        if not found:
            warnings.warn(f"warm_start: {path.name} has no results of this program.", stacklevel=1)
        return found
