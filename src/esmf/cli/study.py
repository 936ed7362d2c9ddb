"""Running a problem file, and reading back what its runs have stored beside it."""

import re
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from esmf.cli.keys import ProblemError
from esmf.cli.problem_file import ProblemFile
from esmf.cli.program import Program
from esmf.driving.replay import replay
from esmf.minimize import minimize_esmf
from esmf.results.description import Description
from esmf.storage.checkpoint import ForeignCheckpointError, StoredPath


class Study:
    """A problem file NAME.toml, with its checkpoint NAME.esmf and its calls in NAME.calls.

    When the file changes, the checkpoint is set aside as NAME.1.esmf, NAME.2.esmf and so on. Those
    of the same program are the warm start of later runs.
    """

    def __init__(self, path: Path) -> None:
        self.problem = ProblemFile(path)
        self.checkpoint, self.calls = path.with_suffix(".esmf"), path.with_suffix(".calls")
        if self.checkpoint == path:
            raise ProblemError(f"{path} has the name of its own checkpoint. Let it end in .toml.")

    def run(
        self, say: Callable[[str], None], progress: bool, fresh: bool, retry_failed: bool
    ) -> Any:
        """Search, or go on searching, and return the result."""
        self.problem.command()  # A missing program must be noticed before any file is moved.
        if fresh:
            self._retire()
        try:
            return self._search(progress, retry_failed)
        except ForeignCheckpointError:
            aside = self.checkpoint.with_suffix(f".{1 + max(self._set_aside(), default=0)}.esmf")
            self.checkpoint.rename(aside)
            use = (
                "The search learns from them."
                if self._stored(aside)
                else "They are of another program, and are not used."
            )
            say(f"The problem has changed, so the earlier evaluations move to {aside}. {use}")
            return self._search(progress, retry_failed)

    def result(self) -> Any:
        """Return the result so far, without running anything."""
        stored = self._stored(self.checkpoint)
        if stored is None:
            raise ProblemError(
                f"{self.checkpoint} holds no evaluations of this problem. Start it with: "
                f"esmf run {self.problem.path}"
            )
        return self.labelled(replay(stored, self.problem.arguments(), self._earlier()))

    def labelled(self, result: Any) -> Any:
        """Return `result`, which now knows the objective's name and sense, and the choices."""
        problem, about = self.problem, Description.of(result)
        signs = {problem.outputs[i].name: sign for i, sign in problem.objectives.items()}
        if problem.combine == "pareto":
            about.objectives = signs
        elif len(signs) > 1:
            about.objective = f"{problem.combine}({', '.join(signs)})"
        else:
            ((about.objective, about.sign),) = signs.items()
        about.choices = {i: list(v.choices) for i, v in enumerate(problem.variables) if v.choices}
        about.attach(result)
        message = result["message"].replace(" See first_error for the first cause.", "")
        message = message.replace("; or with no checkpoint, pass this result as warm_start", "")
        message = message.replace("retry_failed=True", "--retry-failed").replace(
            "f_target", "target"
        )
        result["message"] = re.sub(r"\bfun\b", lambda _: about.objective, message)
        return result

    def _search(self, progress: bool, retry_failed: bool) -> Any:
        # Failures are worth keeping only beside calls that worked. Otherwise the setup was wrong.
        if not (has_worked := self._has_worked()):
            for folder in self.calls.glob("failure-*"):
                shutil.rmtree(folder, ignore_errors=True)
        program = Program(self.problem, self.calls, has_worked)
        options: dict[str, Any] = {"disp": progress, "retry_failed": retry_failed or not has_worked}
        arguments = self.problem.arguments()
        arguments |= {
            "checkpoint": self.checkpoint,
            "warm_start": self._earlier(),
            "on_error": "skip",
        }
        with ThreadPoolExecutor(arguments["batch_size"]) as threads:
            try:
                result = minimize_esmf(program, workers=threads, **arguments, **options)
            finally:
                program.stop()
        result["folder"] = (
            self.calls / "best" if program.best_point() == result.x.tolist() else None
        )
        return self.labelled(result)

    def _stored(self, path: Path) -> StoredPath | None:
        """Return the checkpoint at `path`, if it holds evaluations of this program."""
        stored = StoredPath(path.read_bytes(), str(path)) if path.exists() else None
        if stored is None or stored.header is None:
            return None
        return (
            stored
            if stored.header["problem"]["function names"] == [self.problem.identity]
            else None
        )

    def _set_aside(self) -> dict[int, Path]:
        pattern = re.compile(re.escape(self.checkpoint.stem) + r"\.(\d+)\.esmf")
        matches = (
            (pattern.fullmatch(path.name), path) for path in self.checkpoint.parent.iterdir()
        )
        return {int(match[1]): path for match, path in matches if match}

    def _earlier(self) -> list[tuple[Any, ...]]:
        """Return the evaluations in the checkpoints that were set aside, but not the failures."""
        paths = [self._stored(path) for _, path in sorted(self._set_aside().items())]
        replies = [each for stored in paths if stored for each in stored.evaluations()]
        return [
            (x, reply.fun, reply.constr) for x, reply in replies if np.isfinite(reply.fun).all()
        ]

    def _has_worked(self) -> bool:
        stored = self._stored(self.checkpoint)
        own = stored is not None and any(
            np.isfinite(reply.fun).all() for _, reply in stored.evaluations()
        )
        return own or bool(self._earlier())

    def _retire(self) -> None:
        """Move everything that earlier runs have stored into a new folder beside it."""
        stored = [
            p for p in (self.checkpoint, self.calls, *self._set_aside().values()) if p.exists()
        ]
        names = (self.checkpoint.with_suffix(f".old{k}") for k in range(1, 10**6))
        folder = next(name for name in names if not name.exists())
        for path in stored:
            folder.mkdir(exist_ok=True)
            path.rename(folder / path.name)
