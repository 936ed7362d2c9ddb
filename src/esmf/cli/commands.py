"""The command ``esmf``."""

import argparse
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from esmf import testproblems
from esmf.cli import builtin, pages
from esmf.cli.program import NeverWorksError
from esmf.cli.study import Study
from esmf.driving.replay import read_checkpoint

SUCCESS, NO_SUCCESS, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="esmf",
        description="Optimise an external program, as a problem file describes it.",
        epilog=f"'esmf NAME' solves a built-in problem: {', '.join(testproblems.names())}.",
    )
    parser.add_argument("--version", action="version", version=version("esmf-optimize"))
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="search, or resume the search")
    run.add_argument("file", type=Path, help="the problem file")
    run.add_argument("--fresh", action="store_true", help="set earlier evaluations aside")
    run.add_argument("--retry-failed", action="store_true", help="try stored failures again")
    report = commands.add_parser("report", help="print the result so far")
    report.add_argument("file", type=Path, help="the problem file, or any checkpoint")
    for command in run, report:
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
    if words and words[0] not in ("run", "report", "-h", "--help", "--version"):
        return builtin.solve(words)
    arguments = _parser().parse_args(words)
    try:
        with _plain_warnings():
            return _carry_out(arguments)
    except (ValueError, TypeError, OSError, NeverWorksError) as error:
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


def _carry_out(arguments: argparse.Namespace) -> int:
    file: Path = arguments.file
    for target in filter(None, (arguments.html, arguments.csv)):
        if not target.parent.is_dir() or target.resolve() in (
            file.resolve(),
            file.with_suffix(".esmf").resolve(),
        ):
            raise ValueError(
                f"{target} cannot be written. Choose another file, in a folder that exists."
            )
    result: Any
    if arguments.command == "run":
        study = Study(file)
        progress = sys.stderr.isatty() if study.problem.progress is None else study.problem.progress
        with _stopping_as_on_ctrl_c():
            result = study.run(_say, progress, arguments.fresh, arguments.retry_failed)
    else:
        is_checkpoint = file.is_file() and b"esmf-checkpoint" in file.read_bytes()[:64].replace(
            b"\0", b""
        )
        result = read_checkpoint(file) if is_checkpoint else Study(file).result()
    # A console in a legacy code page may lack some of the user's letters.
    encoding = sys.stdout.encoding or "utf-8"
    print(result.report().encode(encoding, "replace").decode(encoding))
    if result.get("folder"):
        print(f"\nThe files of this design are in {result['folder']}.")
    if arguments.html and not pages.write_page(arguments.html, file.stem, result):
        _say(pages.NO_PLOTS)
    if arguments.csv:
        pages.write_table(arguments.csv, result)
    return SUCCESS if result.success or arguments.command == "report" else NO_SUCCESS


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
