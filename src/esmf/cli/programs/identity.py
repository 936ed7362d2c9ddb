"""Digests that tell whether stored calls are those of a problem file's program, as it is now."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.reading.outputs import Output
from esmf.storage.records import Record


def identity(problem: ProblemFile, objectives: Mapping[int, float] | None = None) -> str:
    """Return a digest of all that gives a stored search its values, but for the input files.

    Checkpoints hold it as their function's name, so it must stay what earlier releases computed.
    It covers the program and how it is read, and then any formulas, after a dash. Without
    formulas, the first part covers the `objectives`, by their places among the rows.
    """
    inputs, formulas = problem.inputs, problem.formulas
    assert inputs is not None
    own = {problem.quantities.index(name): sign for name, sign in problem.objectives.items()}
    if objectives is None:
        objectives = {} if formulas else own
    variables = [(each.name, each.choices) for each in problem.variables]
    templates = {name: text for name, (text, _) in inputs.templates.items()}
    outputs = [_AsFirstWritten(each) for each in problem.outputs]
    parts: list[Any] = [_commands(problem), variables, outputs, objectives, templates]
    later = [
        [each[:8] for each in problem.outputs if any(each[5:8])],
        _fed_formulas(problem),
        [(d.output, d.at, np.array([d.places, d.values, d.errors]).tolist()) for d in problem.data],
        problem.fail_on,
        inputs.stdin,
    ]
    parts += [later] * any(later)
    parts += [(each.before, each.rows) for each in problem.outputs if each.before or each.rows]
    if problem.has_cases:
        parts.append((problem.cases, problem.over_cases, own, [each.case for each in problem.data]))
    program = _digest(tuple(parts))
    texts = {name: formula.text for name, formula in formulas.items()}
    return f"{program}-{_digest((texts, own))}" if formulas else program


def provenance(problem: ProblemFile) -> Record:
    """Return what a checkpoint notes of the program, so that its calls can be scored again.

    Returns
    -------
    dict
        program : str
            A digest of the command, the templates and all else that decides what a call prints.
        files, named : dict
            The digest of each entry of `files`, and of each file that the command names.
        rows : list of str
            The names of the values that each evaluation holds as constraints.
        choices : dict
            Those of each variable, in their order.
        cases : dict
            If there are any, the key under which each one's outputs are stored.
        outputs : dict
            A digest of how each one is read.
    """
    inputs = problem.inputs
    assert inputs is not None
    templates = {name: text for name, (text, _) in inputs.templates.items()}
    program = _commands(problem), problem.names, templates, _fed_formulas(problem), inputs.stdin
    # Outputs with no place of their own are told apart by their order.
    order = [each.name for each in problem.outputs if each.goes_by_place]
    cases = {case.name: problem.call_key(case) for case in problem.cases}
    return ({"cases": cases} if problem.has_cases else {}) | {
        "program": _digest((program, problem.fail_on)),
        "files": {path.name: _digest_of_file(path) for path in inputs.files},
        "named": {path.name: _digest_of_file(path) for path in named_files(problem)},
        "rows": problem.rows,
        "choices": {each.name: list(each.choices) for each in problem.variables},
        "outputs": {
            each.name: _digest((tuple(each._replace(unit="")), order)) for each in problem.outputs
        },
    }


def holds_calls_of(note: Record, now: Record) -> bool:
    """Whether calls with the `note` are of the program as it is `now`, and have all its outputs."""
    is_same = all(note[part] == now[part] for part in ("program", "files"))
    return is_same and bool(now["outputs"].items() <= note["outputs"].items())


def _commands(problem: ProblemFile) -> list[str] | list[list[str]]:
    """Return the commands; or a single one as earlier releases took its digest."""
    assert problem.inputs is not None
    steps = problem.inputs.steps
    return steps if len(steps) > 1 else steps[0]


def named_files(problem: ProblemFile) -> list[Path]:
    """Return the files in the problem's folder that the command names, such as a script."""
    assert problem.inputs is not None
    words = [word.replace("\\", "/") for word in problem.inputs.words]
    modules = [words[k + 1].replace(".", "/") for k, word in enumerate(words[:-1]) if word == "-m"]
    names = [*words, *(word.partition("=")[2] for word in words), *(f"{m}.py" for m in modules)]
    paths = (problem.folder / name for name in names if name not in problem.inputs.passed_on)
    return [p for p in paths if os.path.isfile(p) and p.is_relative_to(problem.folder)]


def _fed_formulas(problem: ProblemFile) -> list[str]:
    """Return the formulas whose values reach the program."""
    assert problem.inputs is not None
    fed = problem.formulas.behind(problem.inputs.formats)
    return [formula.text for name, formula in problem.formulas.items() if name in fed]


class _AsFirstWritten:
    """An output as release 0.2.0 put it into the identity, which its checkpoints hold."""

    def __init__(self, output: Output) -> None:
        self._fields = list(output._asdict().items())[:5]

    def __repr__(self) -> str:
        return f"Output({', '.join(f'{name}={value!r}' for name, value in self._fields)})"


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _digest_of_file(path: Path) -> str:
    """Return the digest of a file's or folder's contents, less Python's passing caches."""
    if path.is_dir():
        parts = sorted(part for part in path.iterdir() if part.name != "__pycache__")
        return _digest([(part.name, _digest_of_file(part)) for part in parts])
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:  # A program may be executable and yet not readable.
        return ""
