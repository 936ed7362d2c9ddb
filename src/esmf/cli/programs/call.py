"""One call of the program, in a folder of its own. It may run on another machine."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from esmf._types import Floats
from esmf.cli.keys import ProblemError
from esmf.cli.problem.cases import Case
from esmf.cli.problem.inputs import IN_COMMAND, INPUT
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.counts import case_texts, formula_texts
from esmf.cli.reading.outputs import STDOUT, Reading
from esmf.cli.reading.text import Text
from esmf.evaluation.job import Job
from esmf.evaluation.reply import ExplainedError

# The file in a call's folder that takes the program's standard error.
STDERR = "stderr.txt"
# A file of this name in a call's folder stops the call. Unlike a signal, it reaches other machines.
STOP = "esmf-stop"
# The file that is written after each call, to find out whether the disk is full.
PROBE = "esmf-probe"
# Seconds between the looks for a request to stop.
LOOK = 0.1
# A disk that cannot take this many more bytes has probably cut the program's output short.
SPARE_BYTES = 2**16


class SetupError(SystemExit):
    """No design is to blame, so the search stops and stores nothing. It is never skipped."""


def prepare(problem: ProblemFile, folder: Path, x: Floats, case: Case) -> list[list[str]]:
    """Write the input files, and return the commands."""
    inputs, pairs = problem.inputs, list(zip(problem.variables, x.tolist(), strict=True))
    assert inputs is not None
    plain = {each.name: each.text_for_program(value) for each, value in pairs}
    line = " ".join(plain.values()) + "\n"
    numbers = problem.formulas.extend(problem.values_at(x) | case.numbers, inputs.formats)
    plain |= case_texts(problem.cases, case)
    plain |= formula_texts(problem.formulas, problem.variables, problem.cases, numbers)
    values = numbers | case.values | {v.name: plain[v.name] for v, _ in pairs if v.choices}
    try:
        for left_over in folder.iterdir():  # The folder may have been prepared before.
            remove(left_over) if left_over.name != STOP else None
        (folder / INPUT).write_text(line, "utf-8")
        inputs.write(folder, values, plain)
        plain["input"] = str(folder / INPUT)
        steps = problem.commands()[0]
        return [[inputs.fill(IN_COMMAND, word, values, plain) for word in step] for step in steps]
    except OSError as error:
        raise _disk_error(folder, error) from None
    except ProblemError as error:
        raise SetupError(str(error)) from None


def call(
    problem: ProblemFile,
    folder: Path,
    x: Floats,
    case: Case,
    is_wanted: Callable[[], bool] = lambda: True,
) -> Reading:
    """Run the programs at `x`, and return the outputs. Raise an error that says why that failed.

    A program is stopped if its folder is removed or gets a file named `STOP`, or if `is_wanted`
    returns False.
    """
    commands, began = prepare(problem, folder, x, case), time.monotonic()
    for number, command in enumerate(commands, 1):
        step = f"Step {number} of {len(commands)}, {Path(command[0]).name}, has failed. "
        try:
            try:
                _run(problem, folder, command, number == 1, began, is_wanted)
            finally:
                _check_disk(folder)
            _apply_fail_on(problem, folder)
        except ExplainedError as error:
            raise ExplainedError(step * (len(commands) > 1) + str(error)) from None
    return problem.read(folder)


def _apply_fail_on(problem: ProblemFile, folder: Path) -> None:
    names = dict.fromkeys([STDOUT, STDERR, *(each.file for each in problem.outputs)])
    for name in (name for name in names if problem.fail_on and (folder / name).is_file()):
        text = Text(folder, name)
        for found in (found for pattern in problem.fail_on for found in text.matches(pattern)):
            raise ExplainedError(f"fail_on matches {name}, {found.source}")


def remove(path: Path) -> None:
    """Delete a file or a folder, read-only parts too, as far as that can be done."""
    if path.is_symlink() or not path.is_dir():
        with suppress(OSError):
            if not path.is_symlink():
                path.chmod(stat.S_IWRITE | stat.S_IREAD)
            path.unlink()
        return
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.chmod(stat.S_IRWXU)
        for part in path.iterdir():
            remove(part)
        path.rmdir()


def _run(
    problem: ProblemFile,
    folder: Path,
    command: list[str],
    is_first: bool,
    began: float,
    is_wanted: Callable[[], bool],
) -> None:
    """Run one step of a call that `began` at that time. All steps print to the same files."""
    assert problem.inputs is not None
    _, environment, place = problem.commands()
    with ExitStack() as files:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL}
        try:
            if problem.inputs.stdin and is_first:
                streams["stdin"] = files.enter_context(open(folder / problem.inputs.stdin, "rb"))
            for stream, name in ("stdout", STDOUT), ("stderr", STDERR):
                streams[stream] = files.enter_context(open(folder / name, "ab"))
        except OSError as error:
            raise _disk_error(folder, error) from None
        try:
            # A program that an earlier step has made lies in the call's folder.
            program = str(folder / command[0])
            job = Job([program, *command[1:]], environment, cwd=place or folder, **streams)
        except OSError as error:
            raise SetupError(
                f"{command[0]} cannot be started: {error.strerror}. If it is a script, check "
                "its first line, which must not end as on Windows."
            ) from None
    try:
        code = _wait(job, folder, problem.timeout, began, is_wanted)
    finally:
        job.end()
    if code < 0 and sys.platform != "win32":
        raise ExplainedError(f"The program was killed by signal {-code}.")
    if code:
        raise ExplainedError(f"The program ended with exit code {code}.")


def _wait(
    job: Job, folder: Path, timeout: float | None, began: float, is_wanted: Callable[[], bool]
) -> int:
    while not (folder / STOP).exists() and folder.exists() and is_wanted():
        with suppress(subprocess.TimeoutExpired):
            return job.process.wait(min(LOOK, timeout or LOOK))
        if timeout and time.monotonic() - began >= timeout:
            raise ExplainedError(f"The program ran past the timeout of {timeout:g} s.")
    raise SetupError("The run was stopped.")


def _check_disk(folder: Path) -> None:
    try:
        (folder / PROBE).write_bytes(os.urandom(SPARE_BYTES))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise _disk_error(folder, error) from None
    finally:
        remove(folder / PROBE)


def _disk_error(folder: Path, error: OSError) -> SetupError:
    return SetupError(
        f"The files of a call cannot be written in {folder.parent}: {error.strerror or error}. "
        "Nothing of that call was stored. Make room, and give the same command again."
    )
