"""What the runs of a problem file have stored beside it."""

import re
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from esmf.cli.keys import ProblemError
from esmf.cli.problem_file import ProblemFile
from esmf.evaluation.reply import ExplainedError
from esmf.storage.checkpoint import StoredPath
from esmf.storage.locking import open_locked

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

    def current(self) -> StoredPath | None:
        """Return the checkpoint, if it holds evaluations of the problem as it is read now."""
        stored = _read(self.checkpoint)
        return stored if stored and _identity_of(stored) == self._problem.identity() else None

    def earlier(self) -> list[tuple[Any, ...]]:
        """Return the evaluations in the checkpoints that were set aside, as far as they hold."""
        paths = [path for _, path in sorted(self._set_aside().items())]
        return [each for path in paths for each in self.evaluations_in(path)]

    def evaluations_in(self, path: Path) -> list[tuple[Any, ...]]:
        """Return those of a checkpoint that worked, or none if it is of another program."""
        if (stored := _read(path)) is None:
            return []
        problem, name = self._problem, _identity_of(stored)
        worked: list[tuple[Any, ...]] = [
            (x, r.fun, r.constr) for x, r in stored.evaluations() if np.isfinite(r.fun).all()
        ]
        if name == problem.identity():
            return worked
        if any(each.is_vector for each in problem.outputs) or not self._is_of_program(name, worked):
            return []
        # Every output is stored, so the objective and the formulas can be worked out anew.
        found = []
        for x, _, (rows,) in worked:
            numbers = {each.name: [rows[i]] for i, each in enumerate(problem.outputs)}
            try:
                found.append((x, *problem.result_at(x, numbers)))
            except ExplainedError:
                continue
        return found

    def set_aside(self) -> Path:
        """Give the checkpoint the next free number, and return its new path."""
        aside = self.checkpoint.with_suffix(f".{1 + max(self._set_aside(), default=0)}.esmf")
        return self.checkpoint.rename(aside)

    def retire(self) -> None:
        """Move everything that earlier runs have stored into a new folder beside it."""
        paths = self.checkpoint, self.calls, *self._set_aside().values()
        names = (self.checkpoint.with_suffix(f".old{k}") for k in range(1, 10**6))
        folder = next(name for name in names if not name.exists())
        for path in filter(Path.exists, paths):
            folder.mkdir(exist_ok=True)
            path.rename(folder / path.name)

    def _is_of_program(self, name: str, worked: list[tuple[Any, ...]]) -> bool:
        """Whether a stored identity is this program's, with objectives that the data show."""
        if not worked or not worked[0][2]:
            return False
        funs = np.array([np.ravel(fun) for _, fun, _ in worked])
        rows = np.array([constr[0] for _, _, constr in worked])
        places = [
            [(i, s) for i, row in enumerate(rows.T) for s in (1.0, -1.0) if (s * row == fun).all()]
            for fun in funs.T
        ]
        guesses = [{}, *map(dict, islice(product(*places), MOST_GUESSES))]
        return name[:16] in (self._problem.identity(guess)[:16] for guess in guesses)

    def _set_aside(self) -> dict[int, Path]:
        pattern = re.compile(re.escape(self.checkpoint.stem) + r"\.(\d+)\.esmf")
        matches = ((pattern.fullmatch(p.name), p) for p in self.checkpoint.parent.iterdir())
        return {int(match[1]): path for match, path in matches if match}


def _read(path: Path) -> StoredPath | None:
    stored = StoredPath(path.read_bytes(), str(path)) if path.exists() else None
    return stored if stored and stored.header is not None else None


def _identity_of(stored: StoredPath) -> str:
    assert stored.header is not None
    return str(stored.header["problem"]["function names"][0])
