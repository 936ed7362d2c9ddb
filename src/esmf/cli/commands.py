"""The command ``esmf``."""

import argparse
import os
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from esmf import testproblems
from esmf._types import Floats
from esmf.cli import builtin
from esmf.cli.by_hand.experiments import WORKBOOKS, Experiments
from esmf.cli.keys import ProblemError
from esmf.cli.pages import export
from esmf.cli.problem.nomad import NomadFile, is_nomad_file
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.programs.call import SetupError
from esmf.cli.programs.check import check
from esmf.cli.programs.chosen import design_from, settings_in, settings_of_answer
from esmf.cli.programs.identity import named_files
from esmf.cli.programs.study import Study
from esmf.driving.reading import read_checkpoint
from esmf.optimizer import Optimizer
from esmf.results.description import Description
from esmf.results.document import Report, Section
from esmf.storage.records import CHECKPOINT, OPTIMIZER, kind_of
from esmf.storage.text import decode

# The exit statuses. Users' scripts test them, so they never change.
SUCCESS = 0
NO_SUCCESS = 1
BAD_INPUT = 2
INTERRUPTED = 130
COMMANDS = {
    "check": "try one design, and show its inputs and where each output was read",
    "run": "search, or resume the search",
    "next": "for experiments by hand: add rows to try to the table",
    "report": "print the result so far",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="esmf",
        description="Optimise an external program or an experiment, as a problem file says.",
        epilog=f"'esmf NAME' solves a built-in problem: {', '.join(testproblems.names())}.",
    )
    parser.add_argument("--version", action="version", version=version("esmf-optimize"))
    subparsers = parser.add_subparsers(dest="command", required=True)
    commands = {name: subparsers.add_parser(name, help=text) for name, text in COMMANDS.items()}
    for name, command in commands.items():
        also = ", a checkpoint or a saved Optimizer" * (name == "report")
        command.add_argument("file", type=Path, help=f"the problem file{also}")
    run, add_to_next = commands["run"], commands["next"].add_argument
    run.add_argument("--fresh", action="store_true", help="set earlier evaluations aside")
    run.add_argument("--retry-failed", action="store_true", help="try stored failures again")
    add_to_next("--count", type=int, metavar="K", help="how many rows (default: workers, or 1)")
    add_to_check = commands["check"].add_argument
    add_to_check(
        "--at", nargs="+", action="extend", metavar="NAME=VALUE", help="set these variables"
    )
    add_to_check(
        "--best",
        nargs="?",
        const=True,
        type=Path,
        metavar="OTHER",
        help="take the answer of this study, or of another",
    )
    for command in run, commands["report"]:
        command.add_argument("--html", type=Path, metavar="PAGE", help="write a page with plots")
        command.add_argument("--csv", type=Path, metavar="TABLE", help="write every evaluation")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, by default those of the process.

    Returns
    -------
    int
        The exit status: 0 for success or a report, 1 for a search without success, 2 for bad
        input, and 130 after Ctrl-C.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] not in (*COMMANDS, "-h", "--help", "--version"):
        return builtin.solve(words)
    arguments = _parser().parse_args(words)
    try:
        with _plain_warnings():
            return _carry_out(arguments, shlex.join(["esmf", *words]))
    except (ValueError, TypeError, OSError, SetupError) as error:
        _say(f"esmf: {error}")
        return BAD_INPUT
    except KeyboardInterrupt:
        file = shlex.quote(str(arguments.file))
        if arguments.command == "run":
            _say(
                "\nStopped. Every finished evaluation is saved.\n"
                f"  To go on: esmf run {file}\n  To see the result so far: esmf report {file}"
            )
        return INTERRUPTED


def _carry_out(arguments: argparse.Namespace, line: str) -> int:
    file: Path = arguments.file
    command = arguments.command
    problem = None if kind_of(file) and command == "report" else _read_problem(file, command)
    if problem and command == "next":
        return _add_rows(problem, arguments.count)
    if problem and command == "check":
        with _stopping_as_on_ctrl_c():
            account, worked = check(problem, _chosen_design(problem, arguments))
        _print(account)
        return SUCCESS if worked else NO_SUCCESS
    for target in filter(None, (arguments.html, arguments.csv)):
        _check_target(target, file, problem)
    result: Any
    if problem is None or problem.inputs is None or command == "report":
        result = _result_so_far(file, problem)
    else:
        progress = sys.stderr.isatty() if problem.progress is None else problem.progress
        with _stopping_as_on_ctrl_c():
            result = Study(problem, _say).run(progress, arguments.fresh, arguments.retry_failed)
    about = Description.of(result)
    about.command = line
    about.attach(result)
    # The files come first, since printing fails if the reader of a pipe has left.
    if arguments.html and not export.write_page(arguments.html, about.title or file.stem, result):
        _say(export.NO_PLOTS)
    if arguments.csv:
        decimal = problem.decimal if problem else ""
        export.write_table(arguments.csv, result, decimal or ".")
    _print(result.report())
    if result.get("folder"):
        files = "files" if result["has_outputs"] else "input files"
        _print(f"\nThe {files} of this design are in {result['folder']}.")
    return SUCCESS if result.success or command == "report" else NO_SUCCESS


def _result_so_far(file: Path, problem: ProblemFile | None) -> Any:
    if problem is None:
        is_checkpoint = kind_of(file) == CHECKPOINT
        return read_checkpoint(file) if is_checkpoint else Optimizer.load(file).result()
    return (Experiments(problem) if problem.inputs is None else Study(problem, _say)).result()


def _chosen_design(problem: ProblemFile, arguments: argparse.Namespace) -> Floats | None:
    """Return the design that `--best` and `--at` ask for. The rest is as at the start."""
    if not (arguments.best or arguments.at):
        return None
    texts = {}
    if arguments.best:
        file = arguments.file if arguments.best is True else arguments.best
        result = _result_so_far(file, None if kind_of(file) else _read_problem(file, "report"))
        texts = settings_of_answer(result, file, problem)
    return design_from(problem, texts | settings_in(arguments.at or [], problem))


def _read_problem(file: Path, command: str) -> ProblemFile:
    if (kind := kind_of(file)) is not None:
        what = "a saved Optimizer" if kind == OPTIMIZER else "a checkpoint"
        raise ProblemError(f"{file} is {what}. Give a problem file, or use: esmf report {file}")
    if file.suffix.lower() in (*WORKBOOKS, ".csv"):
        raise ProblemError(
            f"{file} is a table. Give the problem file, NAME.toml; and if this is its table of "
            "experiments, save it as CSV, under the name NAME.csv."
        )
    is_nomads = (
        file.suffix != ".toml" and file.is_file() and is_nomad_file(decode(file.read_bytes()))
    )
    problem = NomadFile(file) if is_nomads else ProblemFile(file)
    if problem.inputs is None and command in ("run", "check"):
        raise ProblemError(
            f"{file}: command is missing. Give one; or for experiments by hand, use: "
            f"esmf next {file}"
        )
    if problem.inputs is not None and command == "next":
        raise ProblemError(f"{file} has a command, so start it with: esmf run {file}")
    for remark in problem.remarks:
        _say(f"esmf: {remark}")
    return problem


def _check_target(target: Path, file: Path, problem: ProblemFile | None) -> None:
    kept = [file] if problem is None else problem.sources()
    if problem is not None and problem.inputs is None:
        kept.append(file.with_suffix(".csv"))
    elif problem is not None:
        kept += named_files(problem)
        with suppress(ProblemError):  # A report needs no program.
            kept += [
                Path(word)
                for step in problem.commands()[0]
                for word in step
                if os.path.isfile(word)
            ]
    is_needed = target.suffix == ".esmf" or any(
        target.resolve().is_relative_to(path.resolve())
        or (target.exists() and path.exists() and target.samefile(path))
        for path in kept
    )
    if is_needed or kind_of(target) or target.is_dir() or not target.parent.is_dir():
        raise ProblemError(
            f"{target} cannot be written. Choose a file that the search does not need, in a "
            "folder that exists."
        )


def _add_rows(problem: ProblemFile, count: int | None) -> int:
    count = int(problem.options["batch_size"] or 1) if count is None else count
    experiments = Experiments(problem)
    points, path = experiments.propose(count), experiments.sheet.path
    said = [f"Enter the results in {path}, and write failed where an experiment did."] * bool(
        points
    )
    if waiting := len(experiments.waiting):
        said.append(
            f"{waiting} earlier row{' is' if waiting == 1 else 's are'} waiting for results."
        )
    if len(points) < count:
        said.append(
            f"maxfev or the designs are used up. For the result: esmf report {problem.path}"
        )
    variables = problem.variables
    table = [[each.name + f" ({each.unit})" * bool(each.unit) for each in variables]]
    table += [[v.text(e) for v, e in zip(variables, x.tolist(), strict=True)] for x in points]
    _print(Report.of([Section("Next experiments", said, table if points else ())]))
    return SUCCESS


def _print(text: str) -> None:
    # A console in a legacy code page may lack some of the user's letters.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def _say(text: str) -> None:
    print("".join(c for c in text if c.isprintable() or c == "\n"), file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning without the line of Python that gave it."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"esmf: {message}")
        yield


@contextmanager
def _stopping_as_on_ctrl_c() -> Iterator[None]:
    """Let a job scheduler's signal, or a closed terminal, end the running programs too."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    numbers *= threading.current_thread() is threading.main_thread()
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
