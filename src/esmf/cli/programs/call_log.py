"""The log of single calls, for a problem with cases.

The checkpoint gets a design only once all its cases have finished. This log gets each call at once,
so that neither a kill nor a new case repeats one.
"""

import os
import threading
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from esmf._types import Floats
from esmf.cli.problem.cases import Case
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.call import SetupError
from esmf.cli.programs.identity import holds_calls_of
from esmf.storage.records import Record, encode, first_line, read_records

KIND = "esmf-calls"
#: The log's name, in the folder of the calls.
NAME = "cases.log"


class CallLog:
    """Hands out each stored call of the program with this `note` once, and stores new ones.

    A record has the `outputs` and the `account` of a call, or else its `failure`.
    """

    def __init__(
        self, problem: ProblemFile, folder: Path, note: Record, retry_failed: bool
    ) -> None:
        self._problem, self._path, self._lock = problem, folder / NAME, threading.Lock()
        self._known: defaultdict[tuple[str, ...], list[Record]] = defaultdict(list)
        data = self._path.read_bytes() if self._path.exists() else b""
        contents, holds = read_records(data, KIND, str(self._path)), False
        for record in contents.records:
            if "note" in record:
                holds = holds_calls_of(record["note"], note)
            elif holds and not (retry_failed and "failure" in record):
                self._known[tuple(record["call"])].append(record)
        self._size, self._encoding = contents.size, contents.encoding
        opening = b"\n" * contents.open_line if contents.size else first_line(KIND)
        self._unwritten = opening + encode({"note": note})

    def _key(self, x: Floats, case: Case) -> tuple[str, ...]:
        pairs = zip(self._problem.variables, x.tolist(), strict=True)
        return self._problem.call_key(case), *(each.text(value) for each, value in pairs)

    def pass_over(self, points: Iterable[Floats]) -> None:
        """Use up a call for each case at these `points`, whose results the search already has."""
        for x in points:
            for case in self._problem.cases:
                self.recall(x, case)

    def recall(self, x: Floats, case: Case) -> Record | None:
        """Hand over a stored call, if there is one."""
        with self._lock:
            waiting = self._known.get(self._key(x, case))
            return waiting.pop(0) if waiting else None

    def store(self, x: Floats, case: Case, record: Record) -> None:
        """Append a call that has finished, after dropping any torn last record."""
        line = encode({"call": self._key(x, case)} | record)
        with self._lock:
            data = (self._unwritten + line).decode().encode(self._encoding)
            try:
                with self._path.open("ab") as file:
                    file.truncate(self._size)
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise SetupError(f"{self._path} cannot be written: {error.strerror}.") from None
            self._size, self._unwritten = self._size + len(data), b""
