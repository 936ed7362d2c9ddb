"""An external program as the function to minimise, and the calls of it that are worth keeping."""

import json
import math
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.cli.problem.cases import ONLY_CASE, Case
from esmf.cli.problem.measurements import thinned
from esmf.cli.problem.problem_file import Numbers, ProblemFile
from esmf.cli.programs.call import STDERR, STOP, SetupError, call, prepare, remove
from esmf.cli.programs.call_log import CallLog
from esmf.cli.programs.identity import identity
from esmf.cli.reading.outputs import STDOUT, Reading
from esmf.cli.reading.words import UnreadableError
from esmf.evaluation.reply import ExplainedError
from esmf.storage.records import Record
from esmf.storage.text import decode

# The file in the best call's folder that says which design it is, so a later run can compare.
RECORD = "esmf-call.json"
# The file that keeps the warnings about ambiguous outputs, so that a later report can repeat them.
DOUBTS = "warnings.json"
# The folders of this many failed calls are kept for the user to look at. Later ones are deleted.
KEPT_FAILURES = 5
# The message for a failed call quotes this many of the program's last lines.
QUOTED_LINES = 6
# Until one call has worked, this many calls with unreadable outputs end the run, since the fault is
# then probably in the problem file.
FIRST_UNREADABLE = 3
# Until one call has worked, this many failures of any kind end the run. A program may fail for some
# designs only, so this is more than `FIRST_UNREADABLE`.
FIRST_FAILURES = 20

#: Makes one call, here or on a cluster.
Caller = Callable[[ProblemFile, Path, Floats, Case], Reading]


class Program:
    """Runs the program, from any number of threads. The `folder` keeps the calls worth a look.

    With `cases`, each design's calls go into that log, and run side by side on that executor.
    """

    def __init__(
        self,
        problem: ProblemFile,
        folder: Path,
        has_worked: bool,
        say: Callable[[str], None],
        caller: Caller = call,
        cases: tuple[CallLog, Executor] | None = None,
    ) -> None:
        self._cases = cases
        self._problem, self.folder, self._say, self._caller = problem, folder.resolve(), say, caller
        # A checkpoint knows its function by this.
        self.__name__ = identity(problem)
        self._lock, self._stopped, self._running = threading.Lock(), False, set[Path]()
        self._has_worked, self._failures, self._unreadable = has_worked, 0, 0
        self._doubts = stored_doubts(problem, folder)
        self._details: defaultdict[bytes, list[Record]] = defaultdict(list)
        self._best, self._lowest = self.folder / "best", self.folder / "lowest"
        if self._lowest.exists():
            remove(self._best)
            self._lowest.rename(self._best)

    def __call__(self, x: Floats) -> Any:
        """Return the objective or its vector, with all outputs, or raise."""
        folder = self._new_folder()
        try:
            readings = self._read_all(folder, x)
            self._note_details(x, readings)
            fun, rows = self._problem.result_at(x, *(each.numbers for each in readings))
            if self._problem.gives_only_violation(fun, rows):
                with self._lock:
                    self._has_worked = True
            else:
                self._keep_if_best(folder, x, fun, rows)
            return (fun, rows) if rows else fun
        except (ExplainedError, UnreadableError) as error:
            raise self._failure(folder, error) from None
        finally:
            with self._lock:
                self._running.discard(folder)
            remove(folder)

    def _read_all(self, folder: Path, x: Floats) -> list[Reading]:
        """Return the outputs in each case. After a failure, no further case is begun."""
        if self._cases is None:
            return [self._read(folder, x, ONLY_CASE)]
        log, executor = self._cases
        has_failed = threading.Event()

        def read(case: Case) -> Reading:
            if has_failed.is_set():
                return Reading()
            try:
                return self._read_case(folder / case.folder, x, case, log)
            except BaseException:
                has_failed.set()
                raise

        futures = [executor.submit(read, case) for case in self._problem.cases]
        wait(futures)
        return [future.result() for future in futures]

    def _read_case(self, folder: Path, x: Floats, case: Case, log: CallLog) -> Reading:
        if (known := log.recall(x, case)) is not None:
            if "failure" in known:
                raise ExplainedError(known["failure"])
            return Reading(known["outputs"], account=known["account"])
        with self._lock:
            if self._stopped:
                raise SetupError("The run was stopped.")
            folder.mkdir()
            self._running.add(folder)
        try:
            reading = self._read(folder, x, case)
        except (ExplainedError, UnreadableError) as error:
            failure = "\n".join([f"In the case {case.name}: {error}", *last_words(folder)])
            log.store(x, case, {"failure": failure})
            raise type(error)(failure) from None
        finally:
            with self._lock:
                self._running.discard(folder)
        log.store(x, case, {"outputs": self._to_keep(reading), "account": reading.account})
        return reading

    def _read(self, folder: Path, x: Floats, case: Case) -> Reading:
        reading = self._caller(self._problem, folder, x, case)
        self._note_doubts(reading.doubts)
        return reading

    def details(self, x: Floats) -> Record | None:
        """Hand over the outputs of a call at `x` as they were read, for the checkpoint to keep."""
        with self._lock:
            waiting = self._details.pop(x.tobytes(), [])
            if len(waiting) > 1:
                self._details[x.tobytes()] = waiting[1:]
        return waiting[0] if waiting else None

    def stop(self) -> None:
        """End the calls that are under way, and start no more."""
        with self._lock:
            self._stopped = True
            for folder in self._running:
                try:
                    (folder / STOP).touch()
                except OSError:
                    remove(folder)

    def folder_of(self, x: Floats) -> tuple[Path, bool]:
        """Make `best` the folder of the answer `x`. Return it, and whether it has the outputs."""
        cases = self._problem.cases
        folders = [case.place_in(self._best) for case in cases]
        if self._kept().get("x") == x.tolist() and all(map(Path.exists, folders)):
            return self._best, True
        with suppress(OSError):
            self._best.rename(self._lowest)
        for case, folder in zip(cases, folders, strict=True):
            folder.mkdir(parents=True, exist_ok=True)
            prepare(self._problem, folder, x, case)
        return self._best, False

    def _new_folder(self) -> Path:
        with self._lock:
            if self._stopped:
                raise SetupError("The run was stopped.")
            try:
                self.folder.mkdir(exist_ok=True)
                folder = Path(tempfile.mkdtemp(prefix="call-", dir=self.folder))
            except OSError as error:
                raise SetupError(f"{self.folder} cannot be written: {error.strerror}.") from None
            self._running.add(folder)
            return folder

    def _note_doubts(self, doubts: dict[str, str]) -> None:
        with self._lock, suppress(OSError):
            if new := {name: text for name, text in doubts.items() if name not in self._doubts}:
                self._doubts |= new
                self._say("\n".join(f"esmf: {text}" for text in new.values()))
                record = {"problem": self.__name__.partition("-")[0], "doubts": self._doubts}
                (self.folder / DOUBTS).write_text(json.dumps(record), "utf-8")

    def _to_keep(self, reading: Reading) -> Numbers:
        problem = self._problem
        whole = {*problem.axes, *problem.formulas.behind(problem.formulas)}
        return thinned(reading.numbers, problem.data, whole)

    def _note_details(self, x: Floats, readings: list[Reading]) -> None:
        kept, keys = map(self._to_keep, readings), map(self._problem.call_key, self._problem.cases)
        by_case = dict(zip(keys, kept, strict=True))
        details: Record = {"cases": by_case} if self._cases else {"outputs": by_case.popitem()[1]}
        details |= {"account": readings[0].account} if readings[0].account else {}
        with self._lock:
            self._details[x.tobytes()].append(details)

    def _kept(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            record = json.loads((self._best / RECORD).read_text("utf-8"))
            return record if record["problem"] == self.__name__ else {}
        return {}

    def _standing(self, x: list[float], value: float, rows: list[float]) -> tuple[float, float]:
        problem = self._problem
        values = dict(zip(problem.rows, rows, strict=True))
        if not np.isfinite([value, *(values[name] for name in problem.row_limits)]).all():
            raise ExplainedError("The program gave NaN or infinity.")
        pairs = zip(problem.variables, x, strict=True)
        if not all(each.lower <= entry <= each.upper for each, entry in pairs):
            return math.inf, value
        return sum(
            limit.violation(values[name]) for name, limit in problem.row_limits.items()
        ), value

    def _keep_if_best(self, folder: Path, x: Floats, fun: Any, rows: list[float]) -> None:
        value = self._problem.value_of(fun) if np.isfinite(fun).all() else math.nan
        standing = self._standing(x.tolist(), value, rows)
        with self._lock, suppress(OSError):
            self._has_worked, kept = True, self._kept()
            better = not kept or standing < self._standing(
                kept["x"], kept["value"], kept["outputs"]
            )
            if better and self._problem.combine != "pareto":
                record = {
                    "problem": self.__name__,
                    "x": x.tolist(),
                    "value": value,
                    "outputs": rows,
                }
                (folder / RECORD).write_text(json.dumps(record), "utf-8")
                remove(self._best)
                folder.rename(self._best)

    def _failure(self, folder: Path, error: Exception) -> BaseException:
        """Keep the folder if it is among the first to fail, and return what to raise."""
        unreadable = isinstance(error, UnreadableError)
        lines = [f"An output cannot be read: {error}" if unreadable else str(error)]
        lines += last_words(folder)
        with self._lock:
            names = (self.folder / f"failure-{k}" for k in range(1, KEPT_FAILURES + 1))
            if not self._stopped and (kept := next((n for n in names if not n.exists()), None)):
                with suppress(OSError):
                    folder.rename(kept)
                    lines.append(f"Its files are in {kept.relative_to(self.folder.parent)}.")
            self._failures, self._unreadable = self._failures + 1, self._unreadable + unreadable
            hopeless = self._unreadable >= FIRST_UNREADABLE or self._failures >= FIRST_FAILURES
            if hopeless and not self._has_worked:
                advice = (
                    f"The first {self._failures} calls all failed. Mend the cause, or give a start "
                    "at which the program works. The last one ended like this:"
                )
                return SetupError("\n".join([advice, *lines]))
        return ExplainedError("\n".join(lines))


def stored_doubts(problem: ProblemFile, folder: Path) -> dict[str, str]:
    """Return the warnings about ambiguous outputs that calls of this program have given."""
    with suppress(OSError, ValueError, KeyError):
        record = json.loads((folder / DOUBTS).read_text("utf-8"))
        if record["problem"] == identity(problem).partition("-")[0]:
            return dict(record["doubts"])
    return {}


def last_words(folder: Path) -> list[str]:
    """Return the last lines of the errors of a call; or if it has none, of its output."""
    for path in folder / STDERR, folder / STDOUT:
        with suppress(OSError), path.open("rb") as file:
            file.seek(max(path.stat().st_size - 4000, 0))
            if said := decode(file.read()).strip():
                return ["| " + line[:200] for line in said.splitlines()[-QUOTED_LINES:]]
    return []
