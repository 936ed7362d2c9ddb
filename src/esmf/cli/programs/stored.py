"""What the runs of a problem file have stored beside it."""

import re
from contextlib import suppress
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import ProblemError
from esmf.cli.problem.cases import ONLY_CASE
from esmf.cli.problem.problem_file import Numbers, ProblemFile
from esmf.cli.programs.identity import holds_calls_of, identity, provenance
from esmf.cli.reading.words import UnreadableError
from esmf.evaluation.reply import ExplainedError, Reply
from esmf.storage.checkpoint import StoredPath
from esmf.storage.locking import open_locked
from esmf.storage.records import Record
from esmf.storage.warm_start import Measured

# Outputs that are equal at every point leave several guesses at an earlier objective.
MOST_GUESSES = 1000


class Stored:
    """For NAME.toml: its checkpoint NAME.esmf, its calls in NAME.calls, and older checkpoints.

    When the file changes, the checkpoint is set aside as NAME.1.esmf, NAME.2.esmf and so on.
    """

    def __init__(self, problem: ProblemFile) -> None:
        self._problem, path = problem, problem.path
        self.checkpoint, self.calls = path.with_suffix(".esmf"), path.with_suffix(".calls")
        if self.checkpoint == path:
            raise ProblemError(f"{path} has the name of its own checkpoint. Let it end in .toml.")

    def check_free(self) -> None:
        """Refuse to go on while another search works on these files."""
        try:
            if self.checkpoint.exists():
                open_locked(str(self.checkpoint)).close()
        except BlockingIOError:
            raise ProblemError(
                f"Another search is using {self.checkpoint}. Wait for it, or stop it."
            ) from None

    @cached_property
    def provenance(self) -> Record:
        """What the checkpoint should note of the program as it is now."""
        return provenance(self._problem)

    def read(self) -> StoredPath | None:
        """Return the checkpoint, if it holds any evaluations."""
        return _read(self.checkpoint)

    def changed(self, stored: StoredPath, kind: str) -> list[str]:
        """Return which of the "files" or of the "named" ones differ from those of `stored`."""
        if stored.note is None:
            return []
        then, now = stored.note[kind], self.provenance[kind]
        return [name for name in then | now if then.get(name) != now.get(name)]

    def is_current(self, stored: StoredPath) -> bool:
        """Whether a search on the problem as it is now can go on from `stored`."""
        return _identity_of(stored) == identity(self._problem) and not self.changed(stored, "files")

    def has_worked(self) -> bool:
        """Whether any call in the checkpoint has given values, if only those of the limits."""
        replies = [reply for _, reply in stored.evaluations()] if (stored := self.read()) else []
        return any(reply.constr or np.isfinite(reply.fun).all() for reply in replies)

    def earlier(self) -> list[Measured]:
        """Return the evaluations in the checkpoints that were set aside, as far as they hold."""
        found, newer = list[Measured](), self.read()
        for _, path in sorted(set_aside_of(self.checkpoint).items(), reverse=True):
            if (stored := _read(path)) is None:
                continue
            # An earlier release noted no input files. They are taken for those of the next search.
            if stored.note or not (newer and self.changed(newer, "files")):
                found[:0] = self.scored(stored)
            newer = stored if stored.note else newer
        return found

    def evaluations_in(self, path: Path) -> list[Measured]:
        """Return the evaluations in the checkpoint at `path` that hold for this problem."""
        return [] if (stored := _read(path)) is None else self.scored(stored)

    def scored(self, stored: StoredPath) -> list[Measured]:
        """Return the calls that worked, with today's data and formulas; none of another program."""
        evaluations = stored.evaluations()
        worked = [
            Measured((x, r.fun, r.constr)) for x, r in evaluations if np.isfinite(r.fun).all()
        ]
        if self.is_current(stored):
            return worked
        if (note := stored.note or self._guessed_note(stored, worked)) is None:
            return []
        if not holds_calls_of(note, self.provenance):
            return []
        return [Measured(each) for each in self._scored_anew(stored, note, is_related=False)]

    def related(self) -> list[tuple[Any, ...]]:
        """Return the calls of the latest other program of which today's file can score any."""
        for _, path in sorted(set_aside_of(self.checkpoint).items(), reverse=True):
            if found := self.related_in([path]):
                return found
        return []

    def related_in(self, paths: list[Path]) -> list[tuple[Any, ...]]:
        """Return the calls of the first checkpoint's program in all of these, scored anew."""
        noted = [(stored, stored.note) for stored in map(_read, paths) if stored and stored.note]
        same = (pair for pair in noted if holds_calls_of(pair[1], noted[0][1]))
        return [each for pair in same for each in self._scored_anew(*pair, is_related=True)]

    def _scored_anew(
        self, stored: StoredPath, note: Record, is_related: bool
    ) -> list[tuple[Any, ...]]:
        found = []
        for x, reply in stored.evaluations():
            with suppress(ExplainedError, UnreadableError, ValueError, LookupError):
                numbers = self._numbers_of(stored.details(reply), note, is_related)
                numbers = numbers or [self._outputs_in_rows(note, reply)]
                point = self._with_todays_variables(x, note)
                fun, rows = self._problem.result_at(point, *numbers)
                found += [(point, fun, rows or None)] * bool(np.isfinite(fun).all())
        return found

    def numbers_at(self, x: Floats) -> tuple[list[Numbers], list[str]]:
        """Return the outputs of the latest call at `x` in each case, and its account of tables."""
        aside = sorted(set_aside_of(self.checkpoint).items(), reverse=True)
        for stored in filter(None, map(_read, [self.checkpoint, *(path for _, path in aside)])):
            if stored.note and holds_calls_of(stored.note, self.provenance):
                for reply in [r for point, r in stored.evaluations() if (point == x).all()][-1:]:
                    with suppress(LookupError):
                        details = stored.details(reply)
                        return self._numbers_of(details, stored.note, False), details.get(
                            "account", []
                        )
        return [], []

    def _numbers_of(self, details: Record, note: Record, is_related: bool) -> list[Numbers]:
        """Return the stored outputs for each of today's cases. Raise KeyError if one has none.

        Among related results, a case of the same name stands in for one, or else the last.
        """
        problem = self._problem
        known = details.get("cases") or {ONLY_CASE.key(()): details.get("outputs")}
        found = []
        for case in problem.cases:
            if (key := problem.call_key(case)) not in known and is_related:
                key = note.get("cases", {}).get(case.name, [*known][-1])
            found.append(known[key])
        return found if all(found) else []

    def _outputs_in_rows(self, note: Record, reply: Reply) -> Numbers:
        """Return the outputs of a call from an earlier release, which kept all but the curves."""
        rows = reply.constr[0] if reply.constr else None
        if rows is None or any(each.is_vector for each in self._problem.outputs):
            return {}
        return {name: [value] for name, value in zip(note["rows"], rows.tolist(), strict=True)}

    def _with_todays_variables(self, x: Floats, note: Record) -> Floats:
        """Return `x` with today's order and indices of choices, and any new variable at its start.

        Raise ValueError if a choice is gone.
        """
        values, point = dict(zip(note["choices"], x.tolist(), strict=True)), []
        for variable in self._problem.variables:
            value = values.get(variable.name, variable.start)
            if (then := note["choices"].get(variable.name, variable.choices)) or variable.choices:
                value = variable.choices.index(then[int(value)] if then else None)
            point.append(value)
        return np.array(point, dtype=float)

    def set_aside(self) -> Path:
        """Give the checkpoint the next free number, and return its new path."""
        aside = self.checkpoint.with_suffix(
            f".{1 + max(set_aside_of(self.checkpoint), default=0)}.esmf"
        )
        return self.checkpoint.rename(aside)

    def retire(self) -> None:
        """Move everything that earlier runs have stored into a new folder beside it."""
        paths = self.checkpoint, self.calls, *set_aside_of(self.checkpoint).values()
        names = (self.checkpoint.with_suffix(f".old{k}") for k in range(1, 10**6))
        folder = next(name for name in names if not name.exists())
        for path in filter(Path.exists, paths):
            folder.mkdir(exist_ok=True)
            path.rename(folder / path.name)

    def _guessed_note(self, stored: StoredPath, worked: list[Measured]) -> Record | None:
        """Return today's, if a checkpoint with none differs only in its objectives and formulas."""
        if not worked or not worked[0][2]:
            return None
        funs = np.array([np.ravel(fun) for _, fun, _ in worked])
        rows = np.array([constr[0] for _, _, constr in worked])
        places = [
            [(i, s) for i, row in enumerate(rows.T) for s in (1.0, -1.0) if (s * row == fun).all()]
            for fun in funs.T
        ]
        guesses = [{}, *map(dict, islice(product(*places), MOST_GUESSES))]
        known = (identity(self._problem, guess)[:16] for guess in guesses)
        return self.provenance if _identity_of(stored)[:16] in known else None


def set_aside_of(checkpoint: Path) -> dict[int, Path]:
    """Return the older checkpoints of the same problem file, by their numbers."""
    pattern = re.compile(re.escape(checkpoint.stem) + r"\.(\d+)\.esmf")
    matches = ((pattern.fullmatch(path.name), path) for path in checkpoint.parent.iterdir())
    return {int(match[1]): path for match, path in matches if match}


def _read(path: Path) -> StoredPath | None:
    stored = StoredPath(path.read_bytes(), str(path)) if path.exists() else None
    return stored if stored and stored.header is not None else None


def _identity_of(stored: StoredPath) -> str:
    assert stored.header is not None
    return str(stored.header["problem"]["function names"][0])
