"""Searching on the program of a problem file, and reading the search back."""

import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from esmf.cli.by_hand.experiments import results_of
from esmf.cli.by_hand.worksheet import Worksheet
from esmf.cli.keys import ProblemError
from esmf.cli.pages.labels import labelled
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.call import call, remove
from esmf.cli.programs.call_log import CallLog
from esmf.cli.programs.cluster import Cluster
from esmf.cli.programs.program import Program, stored_doubts
from esmf.cli.programs.stored import Stored, set_aside_of
from esmf.driving.reading import build_search, read_result
from esmf.minimize import minimize_esmf
from esmf.status import Status
from esmf.storage.checkpoint import AnnotatedPath, ForeignCheckpointError, StoredPath
from esmf.storage.records import kind_of
from esmf.storage.warm_start import OutsideWarning, tell_warm_start


class Given(NamedTuple):
    """The `evaluations` of a warm start; and for a table, their `places` and its `account`."""

    evaluations: list[tuple[Any, ...]]
    places: list[str]
    account: list[str]


class Study:
    """A problem with a program. `say` takes what the user should hear of at once."""

    def __init__(self, problem: ProblemFile, say: Callable[[str], None]) -> None:
        self.problem, self._stored, self._say = problem, Stored(problem), say

    def run(self, progress: bool, fresh: bool, retry_failed: bool) -> Any:
        """Search, or go on searching, and return the result."""
        stored = self._stored
        # These faults must be noticed before any file is moved.
        self.problem.commands()
        stored.check_free()
        if fresh:
            stored.retire()
        for folder in stored.calls.glob("call-*"):  # A search that was killed has left them.
            remove(folder)
        earlier, given = stored.read(), self._given()
        self._related(given.evaluations or stored.earlier())  # It may refuse, before files move.
        # A mended script must not cost the calls that worked, so it is only pointed out.
        doubts = self._changed_scripts(earlier) if earlier and stored.is_current(earlier) else []
        for text in doubts:
            self._say(f"esmf: {text}")
        if earlier is None or stored.is_current(earlier):
            with suppress(ForeignCheckpointError):
                return self._labelled(self._search(progress, retry_failed, given), given, doubts)
        assert earlier is not None
        use, total = len(stored.scored(earlier)), earlier.remaining
        cause = f"{', '.join(stored.changed(earlier, 'files')) or 'The problem'} has changed"
        fate = (
            "The search learns from them."
            if use
            else "They are of another program, and are not used."
        )
        if not (use or self.problem.related or given.evaluations) and stored.related_in(
            [stored.checkpoint]
        ):
            fate = "They no longer hold, so they only guide the search, as related results."
        if 0 < use < total:
            fate = f"The search learns from them, but for {total - use} that have no value now."
        self._say(f"{cause}, so the earlier evaluations move to {stored.set_aside()}. {fate}")
        return self._labelled(self._search(progress, retry_failed, given), given, doubts)

    def result(self) -> Any:
        """Return the result so far, without running anything."""
        problem, stored, given = self.problem, self._stored.read(), self._given()
        arguments, warm_start = problem.arguments(), given.evaluations + self._stored.earlier()
        doubts = self._changed_scripts(stored) if stored else []
        with warnings.catch_warnings(action="ignore", category=OutsideWarning):
            if stored and stored.header and self._stored.is_current(stored):
                width = self._designs_at_once(arguments["batch_size"] or 0)
                arguments["batch_size"] = width or stored.header["batch_size"]
                arguments["related"] = self._related(warm_start)
                result = read_result(stored, arguments, warm_start)
            elif stored and (scored := self._stored.scored(stored)):
                tell_warm_start(search := build_search(arguments), warm_start + scored)
                result = search.result(Status.RUNNING)
            else:
                changed = ", ".join(self._stored.changed(stored, "files")) if stored else ""
                raise ProblemError(
                    f"{self._stored.checkpoint} holds no evaluations of this problem"
                    f"{f', since {changed} has changed' * bool(changed)}. Start it with: "
                    f"esmf run {problem.path}"
                )
        return self._labelled(result, given, doubts)

    def _changed_scripts(self, stored: StoredPath) -> list[str]:
        """Return the warning that a file which the command names is not what it was."""
        changed = self._stored.changed(stored, "named")
        if not changed or not any(np.isfinite(r.fun).all() for _, r in stored.evaluations()):
            return []
        return [
            f"{', '.join(changed)} has changed since the stored calls were made, and they are "
            "still used. If its results have changed too, run with --fresh."
        ]

    def _labelled(self, result: Any, given: Given, doubts: list[str]) -> Any:
        problem = self.problem
        doubts = [*doubts, *stored_doubts(problem, self._stored.calls).values()]
        account = [*given.account, *(line for data in problem.data for line in data.account)]
        designs = np.atleast_2d(result.x)
        numbers, own = self._stored.numbers_at(designs[0]) if len(designs) else ([], [])
        account = list(dict.fromkeys([*own, *account]))
        return labelled(
            result, problem, doubts, places=given.places, evidence=account, numbers=numbers
        )

    def _designs_at_once(self, workers: int) -> int:
        """Return how many designs keep these `workers` busy, each with all its cases."""
        return math.ceil(workers / len(self.problem.cases))

    def _search(self, progress: bool, retry_failed: bool, given: Given) -> Any:
        problem, stored, arguments = self.problem, self._stored, self.problem.arguments()
        # Failures are worth keeping only beside calls that worked. Otherwise the setup was wrong.
        earlier = stored.earlier()
        if not (has_worked := bool(earlier) or stored.has_worked()):
            for folder in stored.calls.glob("failure-*"):
                remove(folder)
        warm_start = given.evaluations + earlier
        arguments |= {
            "disp": progress,
            "retry_failed": retry_failed or not has_worked,
            "warm_start": warm_start,
            "related": self._related(warm_start),
            "on_error": "skip",
            "asynchronous": problem.asynchronous,
        }
        with ExitStack() as stack:
            cluster = stack.enter_context(closing(Cluster(problem))) if problem.scheduler else None
            workers = int(arguments["batch_size"] or (cluster.width if cluster else 1))
            width, cases = self._designs_at_once(workers), None
            if problem.has_cases:
                log = CallLog(problem, stored.calls, stored.provenance, arguments["retry_failed"])
                # Under declared noise, a design that is asked for again must be run again.
                if arguments["noise"]:
                    log.pass_over(
                        each[0] for each in earlier + stored.evaluations_in(stored.checkpoint)
                    )
                cases = log, stack.enter_context(ThreadPoolExecutor(workers))
            caller = cluster.call if cluster else call
            program = Program(problem, stored.calls, has_worked, self._say, caller, cases)
            threads = stack.enter_context(ThreadPoolExecutor(width))
            if cluster:  # That frees the threads whose calls no worker has taken yet.
                stack.callback(cluster.close)
            stack.callback(program.stop)
            # The report says more of points that lie outside, and in the problem file's terms.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=OutsideWarning))
            checkpoint = AnnotatedPath(stored.checkpoint, stored.provenance, program.details)
            arguments |= {"workers": threads, "batch_size": width, "checkpoint": checkpoint}
            result = minimize_esmf(program, **arguments)
        if problem.combine != "pareto" and np.isfinite(result.fun):
            result["folder"], result["has_outputs"] = program.folder_of(result.x)
        return result

    def _given(self) -> Given:
        """Return what the problem file's `warm_start` holds."""
        if not (path := self.problem.warm_start):
            return Given([], [], [])
        if kind_of(path) is not None:
            given = Given([*self._stored.evaluations_in(path)], [], [])
        else:
            given = self._in_table(path, "warm_start")
        if not given.evaluations:
            warnings.warn(f"warm_start: {path.name} has no results of this program.", stacklevel=1)
        return given

    def _in_table(self, path: Path, key: str) -> Given:
        problem = self.problem
        if problem.has_cases or any(each.is_vector for each in problem.outputs):
            what = "cases" if problem.has_cases else "whole curves"
            raise ProblemError(f"{key}: a table cannot hold {what}. Give a checkpoint.")
        sheet = Worksheet(path, problem)
        rows = [row for row in sheet.rows if row.outputs is not None]
        evaluations = [(row.x, *results_of(problem, row)) for row in rows]
        return Given(evaluations, [row.place for row in rows], sheet.account())

    def _related(self, warm_start: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]] | None:
        """Return what `related` names; or else stale calls, if there is no `warm_start`."""
        stored, path = self._stored, self.problem.related
        if path is None:
            return None if warm_start else stored.related() or None
        if path.suffix == ".toml":
            checkpoint = path.with_suffix(".esmf")
            found = stored.related_in([checkpoint, *set_aside_of(checkpoint).values()])
        elif kind_of(path) is not None:
            found = stored.related_in([path])
        else:
            found = self._in_table(path, "related").evaluations
        if not found:
            first = f"Run it first, with: esmf run {path}" if path.suffix == ".toml" else ""
            raise ProblemError(
                f"related: {path.name} has no results with the outputs of this problem, under the "
                f"same names. {first}".strip()
            )
        return found
