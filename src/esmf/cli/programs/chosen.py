"""The design that ``esmf check --at`` and ``--best`` choose. Its settings are texts, by name."""

from pathlib import Path
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import ProblemError, suggestion
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.check import start_of
from esmf.results.description import Description, is_front
from esmf.storage.checkpoint import StoredPath
from esmf.storage.records import CHECKPOINT, kind_of

# A design that was copied from a report may be this share of a value past a limit that binds.
ROUNDING = 1e-5


def settings_in(words: list[str], problem: ProblemFile) -> dict[str, str]:
    """Return those that the `words`, each NAME=VALUE, give."""
    settings = {}
    for word in words:
        name, sign, text = (part.strip() for part in word.partition("="))
        if not (sign and text):
            raise ProblemError(f"--at needs NAME=VALUE with no spaces around the =, not {word!r}.")
        if name not in problem.names:
            raise ProblemError(f"--at: {name!r} is no variable. {suggestion(name, problem.names)}")
        if name in settings:
            raise ProblemError(f"--at: {name} is set twice. Give it once.")
        settings[name] = text
    return settings


def settings_of_answer(result: Any, file: Path, problem: ProblemFile) -> dict[str, str]:
    """Return those of the `result` from `file`, for the variables that `problem` has too."""
    if is_front(result) or not np.isfinite(result["fun"]):
        raise ProblemError(f"--best: {file} has no single answer. Choose a design with --at.")
    about = Description.of(result)
    choices = {about.names[i]: each for i, each in about.choices.items()}
    if kind_of(file) == CHECKPOINT and (note := StoredPath(file.read_bytes(), str(file)).note):
        choices = note["choices"]
    settings = {
        name: choices[name][int(value)] if choices.get(name) else repr(value)
        for name, value in zip(about.names, result["x"].tolist(), strict=True)
        if name in problem.names
    }
    if not settings:
        raise ProblemError(f"--best: {file} has none of the variables {', '.join(problem.names)}.")
    return settings


def design_from(problem: ProblemFile, settings: dict[str, str]) -> Floats:
    """Return the start with these `settings`. No program is called past a limit that needs none."""
    x = start_of(problem)
    for i, variable in enumerate(problem.variables):
        x[i] = variable.parse(settings[variable.name]) if variable.name in settings else x[i]
    for name in problem.cheap:
        value = problem.derived_at(name, x)
        if not problem.limits[name].violation(value) <= ROUNDING * abs(value):
            raise ProblemError(
                f"This design has {name} = {value:.7g}, and the program is never called outside "
                "that limit. Choose another, or widen the limit."
            )
    return x
