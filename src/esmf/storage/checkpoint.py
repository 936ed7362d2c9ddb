"""The log of evaluations from which a search resumes.

Records are only ever appended, except that a last one with the search's conclusion gives way to
whatever comes next.
"""

import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from esmf._types import Floats
from esmf.data.budget import Budget
from esmf.data.ledger import Provenance
from esmf.data.purpose import Purpose
from esmf.evaluation.reply import Reply
from esmf.results.history import LABELS
from esmf.storage.conclusion import Conclusion, digest
from esmf.storage.gradients import fields_of, read_gradients
from esmf.storage.locking import open_locked
from esmf.storage.records import CHECKPOINT, Record, encode, first_line, read_fun, read_records
from esmf.storage.saved import restore_budget
from esmf.storage.text import sync_folder

# Records are forced to the disk unless that was done within this many seconds. The others reach
# the operating system at once, so they outlive the process but perhaps not a power cut.
WORTH_SYNCING = 0.05

PURPOSES = {label: purpose for purpose, label in LABELS.items()}

#: The evaluations of one stretch of the search's path, by the bytes of x. Declared noise allows
#: several at one point.
Leg = dict[bytes, list[Reply]]
#: By the id of a reply: that reply, which keeps the id in use, and the rest of its record.
Details = dict[int, tuple[Reply, Record]]


class ForeignCheckpointError(ValueError):
    """The checkpoint belongs to another problem."""


@dataclass(frozen=True)
class AnnotatedPath:
    """The path of a checkpoint, with what the command line stores there beside the evaluations.

    Attributes
    ----------
    note : dict
        What the evaluations come from.
    details : callable
        Given the point of an evaluation that has just finished, it returns more to store with it.
    """

    path: os.PathLike[str]
    note: Record
    details: Callable[[Floats], Record | None]

    def __fspath__(self) -> str:
        return os.fspath(self.path)


class StoredPath:
    """The evaluations in a checkpoint's `data`, to be handed to a search that replays them.

    A search that strays from the stored path is told the rest of that leg, and writes a new
    one. Recording where that happened lets the next replay follow both legs exactly.

    Attributes
    ----------
    header : dict or None
        None unless the file holds evaluations.
    note : dict or None
        The latest note of an `AnnotatedPath`.
    remaining : int
        The stored evaluations that have not been handed over yet.
    conclusion : Conclusion or None
        The result of the last call, if that had every evaluation in the file.
    """

    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        contents = read_records(data, CHECKPOINT, name)
        records, self._size, self._encoding, self._open_line, size_without_last = contents
        legs, self._details = _split_legs(records, name)
        self._legs = deque(legs)
        self.note = next((each["note"] for each in reversed(records) if "note" in each), None)
        self.remaining = len(self.evaluations())
        self.header = records[0] if self.remaining else None
        self._strayed, self._count = False, self.remaining
        last = records[-1].get("conclusion") if self.remaining else None
        self._conclusion_begins = None if last is None else size_without_last
        self.conclusion = Conclusion.read(last)
        if self.conclusion is not None and self.conclusion.evaluations != self._count:
            self.conclusion = None

    def budget(self) -> Budget | None:
        """Return the one for which the stored search planned, or None if there is no search yet."""
        return None if self.header is None else restore_budget(self.header.get("search", {}))

    def evaluations(self) -> list[tuple[Floats, Reply]]:
        """Return those that have not been handed over yet."""
        return [evaluation for leg in self._legs for evaluation in _listed(leg)]

    def details(self, reply: Reply) -> Record:
        """Return what an `AnnotatedPath` has stored with one of the `evaluations`."""
        details: Record = self._details[id(reply)][1].get("details", {})
        return details

    def as_they_finished(self) -> list[tuple[Floats, Reply, Provenance | None]]:
        """Return the `evaluations` in the file's order, each with its provenance if it has one."""
        found = [(self._details[id(reply)][1], x, reply) for x, reply in self.evaluations()]
        found.sort(key=lambda each: each[0]["line"])
        return [(x, reply, _provenance(record)) for record, x, reply in found]

    def events_are_next(self) -> bool:
        """Return whether the next evaluations are those of an asynchronous leg."""
        while (
            len(self._legs) > 1 and not any(self._legs[0].values()) and _has_events(self._legs[1])
        ):
            self._legs.popleft()
        return _has_events(self._legs[0])

    def go_on_with_leg(self) -> None:
        """Let new evaluations join the last leg, which has been handed over whole."""
        self._strayed = False

    def begin_leg(self) -> None:
        """Let new evaluations begin a leg of their own."""
        self._strayed = self.header is not None

    def recall(self, x: Floats) -> Reply | None:
        """Hand over the stored reply at `x`, if the current leg has one."""
        replies = self._legs[0].get(x.tobytes())
        reply = replies.pop(0) if replies else None
        self.remaining -= reply is not None
        return reply

    def leave_leg(self) -> list[tuple[Floats, Reply]]:
        """Hand over the rest of the current leg, and move on to the next."""
        rest = _listed(self._legs.popleft())
        self.remaining -= len(rest)
        if not self._legs:
            self._legs.append({})
            self._strayed = True
        return rest


class Checkpoint(StoredPath):
    """An open, locked checkpoint. The file is not changed before `begin`."""

    def __init__(self, path: Any, problem: Record) -> None:
        self._path, self._problem = read_path(path, "checkpoint"), problem
        self._annotated = path if isinstance(path, AnnotatedPath) else None
        name = f"checkpoint {self._path!r}"
        try:
            self._file = open_locked(self._path)
        except OSError as error:
            raise OSError(error.errno, f"Cannot open {name}: {error.strerror}.") from None
        try:
            super().__init__(self._file.read(), name)
            self._check_problem()
        except BaseException:
            self._file.close()
            raise
        self._synced_at = time.monotonic()

    def _check_problem(self) -> None:
        stored = {} if self.header is None else self.header["problem"]
        parts = stored and stored | self._problem
        different = [part for part in parts if stored.get(part) != self._problem.get(part)]
        if different:
            raise ForeignCheckpointError(
                f"{self._name} belongs to a different problem: it has other "
                f"{' and '.join(different)}. Repeat the original call, or choose another path. If "
                "its evaluations still hold, pass the old path as warm_start."
            )

    def begin(self, rng_state: Any, batch_size: int, search: Record) -> None:
        """Drop a torn last record, or write the header of a new file."""
        self._call = digest([rng_state, search])
        if self.header is None:
            self._size, self._legs = 0, deque([{}])
            self._encoding, self._open_line = "utf-8", False
        self._file.truncate(self._size)
        if self.header is None:
            header = {"problem": self._problem, "rng": rng_state, "batch_size": batch_size}
            self._append(first_line(CHECKPOINT) + encode(header | {"search": search}))
            sync_folder(self._path)
        if self._annotated and (self.header is None or self.note != self._annotated.note):
            self._append(encode({"note": self._annotated.note}))

    def forget(self, has_failed: Callable[[Reply], bool]) -> None:
        """Strike out the stored evaluations that have failed, so that they may be tried again."""
        failures = [
            (leg, key) for leg in self._legs for key in leg if all(map(has_failed, leg[key]))
        ]
        worked = {key for leg in self._legs for key in leg if not all(map(has_failed, leg[key]))}
        voids = []
        for leg, key in failures:
            if key not in worked:
                voids += [encode({"void": np.frombuffer(key)})] * len(leg.pop(key))
        self.remaining, self._count = self.remaining - len(voids), self._count - len(voids)
        if voids:
            self._append(b"".join(voids))

    def store(
        self, x: Floats, reply: Reply, by: Provenance | None, asks: int | None = None
    ) -> None:
        """Record a finished evaluation; and outside rounds, the `asks` of its leg so far."""
        record: Record = {"x": x, "fun": reply.fun, "constr": reply.constr}
        record |= fields_of(reply.gradients)
        if reply.trace is not None:
            record["trace"] = reply.trace
        if by is not None:
            record["by"] = by.round, by.run, LABELS[by.purpose], by.sigma
        if asks is not None:
            record["asks"] = asks
        if self._annotated and (details := self._annotated.details(x)):
            record["details"] = details
        self._append((encode({"leg": True}) if self._strayed else b"") + encode(record))
        self._strayed, self._count = False, self._count + 1

    @property
    def repeats_a_finished_call(self) -> bool:
        """Whether the conclusion is that of this very call, which had nothing more to gain."""
        found = self.conclusion
        return found is not None and found.has_ended and found.call == self._call

    def conclude(self, result: OptimizeResult, problem: str, has_ended: bool) -> None:
        """Store the `result` of a search that has been told every evaluation in the file."""
        found = Conclusion.of(
            result, self._count, problem=problem, call=self._call, has_ended=has_ended
        )
        line = encode({"conclusion": found.record()})
        is_known = self.conclusion and encode({"conclusion": self.conclusion.record()}) == line
        # The evaluations are safe, so a full disk here must not cost the caller the result.
        with suppress(OSError):
            if self._count and not is_known:
                self._append(line)

    def void(self, x: Floats) -> None:
        """Strike out values that the search refused, so that they cannot stop it again."""
        with suppress(OSError):
            self._append(encode({"void": x}))
            self._count -= 1

    def close(self) -> None:
        """Release the file."""
        with suppress(OSError):
            os.fsync(self._file.fileno())
        self._file.close()

    def _append(self, data: bytes) -> None:
        if self._conclusion_begins is not None:
            self._size, self._open_line = self._conclusion_begins, False
            self._conclusion_begins = self.conclusion = None
            self._file.truncate(self._size)
        data = ("\n" * self._open_line + data.decode()).encode(self._encoding)
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
            if time.monotonic() - self._synced_at >= WORTH_SYNCING:
                os.fsync(self._file.fileno())
                self._synced_at = time.monotonic()
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise OSError(
                error.errno,
                f"Cannot write {self._name}: {error.strerror}. Its earlier records are whole; "
                "make room and repeat the call.",
            ) from None
        self._size, self._open_line = self._size + len(data), False


def read_path(path: Any, argument: str) -> str:
    """Return the user's `path` as a string."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{argument} must be a file path, not {path!r:.60}.")
    return os.fsdecode(path)


def _provenance(record: Record) -> Provenance | None:
    if "by" not in record:
        return None
    number, run, label, sigma = record["by"]
    return Provenance(number, run, PURPOSES.get(label, Purpose.GIVEN), sigma)


def _listed(leg: Leg) -> list[tuple[Floats, Reply]]:
    listed = [(np.frombuffer(key), reply) for key, replies in leg.items() for reply in replies]
    return sorted(listed, key=lambda evaluation: evaluation[1].event or ())


def _has_events(leg: Leg) -> bool:
    return next((replies[0].event is not None for replies in leg.values() if replies), False)


def _split_legs(records: list[Record], name: str) -> tuple[list[Leg], Details]:
    if records and "problem" not in records[0]:
        raise ValueError(f"{name} has lost its header, line 2. Restore it from a copy.")
    legs: list[Leg] = [{}]
    details: Details = {}
    for line, record in enumerate(records[1:]):
        if "leg" in record:
            legs.append({})
        elif "void" in record:
            key = np.array(record["void"], dtype=float).tobytes()
            for leg in [leg for leg in legs if leg.get(key)][-1:]:
                leg[key].pop()
        elif "x" in record:
            items = [c if c is None else np.array(c, dtype=float) for c in record["constr"] or ()]
            reply = Reply(read_fun(record), items or None, record.get("trace"))
            reply.gradients = read_gradients(record)
            reply.event = (line, record["asks"]) if "asks" in record else None
            legs[-1].setdefault(np.array(record["x"], dtype=float).tobytes(), []).append(reply)
            rest = {key: record[key] for key in ("details", "by") if key in record}
            details[id(reply)] = reply, rest | {"line": line}
    return legs, details
