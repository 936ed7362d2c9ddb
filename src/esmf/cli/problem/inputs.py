"""How the values reach a program: its command, its templates and their number formats."""

import glob
import os
import re
import shlex
import shutil
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise
from pathlib import Path

from esmf.cli.keys import KINDS, Keys, ProblemError, suggestion
from esmf.storage.text import decode, find_encoding

#: The file in each call's folder that holds the variables' values on one line.
INPUT = "input.txt"
#: The place for a value in a command, such as {width}.
IN_COMMAND = re.compile(r"\{([^{}\s]+)\}")
#: The place for a value in a template, such as {{width}}. Single braces there are the program's
#: own.
IN_TEMPLATE = re.compile(r"\{\{\s*([^{}\n]+?)\s*\}\}")
#: Python's format specifications, less the separators of thousands, which no program reads.
FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ ]?#?0?(?P<width>\d{1,3})?(?P<digits>(?:\.\d\d?)?[deEfFgGs]?)"
)
#: The endings of the files and folders that esmf keeps beside a problem file.
STORED = re.compile(r"\.(esmf|calls|old\d+|toml)")
#: The flags after which a program is told what file to write.
OUTPUT_FLAGS = "-o", "--output", "--out", "-out", "-output"


class Inputs:
    """What a call needs, for a program that may be given any of these `names`.

    The `conditions` among them depend on the case alone.

    Attributes
    ----------
    steps : list of list of str
        The commands as they were written, which run in turn.
    templates : dict
        The text and the encoding of each input file, by its name in a call's folder.
    files : list of Path
        What is copied into a call's folder.
    formats : dict
        For each name that is used, the formats in which it is written; "" for every digit.
    """

    def __init__(
        self, keys: Keys, folder: Path, names: list[str], conditions: Collection[str]
    ) -> None:
        self._keys, self._folder, self._names = keys, folder, names
        self._conditions = set(conditions)
        self.formats: dict[str, list[str]] = {}
        self.templates = {
            keys.inside(name, "[templates]"): self._read_template(name, source)
            for name, source in keys.table("templates").items()
        }
        listed = keys.get("files", "a list of texts", default=[])
        self.files = [*dict.fromkeys(path for name in listed for path in self._matching(name))]
        for name, count in Counter(path.name for path in self.files).items():
            if count > 1 and any(map(glob.has_magic, listed)):
                raise keys.error(f"files: two are called {name!r}. Name their folders instead.")
        self.stdin = keys.get("stdin", "text") and keys.inside(keys.get("stdin", "text"), "stdin")
        if self.stdin and self.stdin.partition("/")[0] not in self._own:
            self.files += [self._existing(self.stdin, "stdin")] * (self.stdin not in self._own)
            self.stdin = self.stdin if self.stdin in self._own else Path(self.stdin).name
        if self.stdin == INPUT and INPUT not in self.templates:
            self.formats["input"] = [""]
        self.steps = self._read_steps()

    @property
    def words(self) -> list[str]:
        """The words of all commands."""
        return [word for step in self.steps for word in step]

    @property
    def _own(self) -> set[str]:
        return {INPUT, *self.templates, *(path.name for path in self.files)}

    def commands(self, written: set[str]) -> tuple[list[list[str]], dict[str, str]]:
        """Return the commands with absolute paths, and what they add to the environment.

        Each call has a folder of its own, in which the programs leave the `written` files.
        """
        own = self._own - {INPUT} | written | self.passed_on | {path.name for path in self._shared}
        environment: dict[str, str] = {}
        commands = []
        for step in self.steps:
            program, *arguments = step
            for place, word in enumerate(step[1:]):
                path = self._folder / word.replace("\\", "/")
                if _as_path(word) in own or not word.strip("./"):
                    continue
                if step[place] == "-m" and Path(program).name.lower().startswith("py"):
                    paths = str(self._folder), os.environ.get("PYTHONPATH")
                    environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
                elif os.path.exists(path):
                    arguments[place] = str(path)
            is_made = _as_path(program) in self.passed_on
            commands.append([f"./{program}" if is_made else self._program(program), *arguments])
        return commands, environment

    @property
    def passed_on(self) -> set[str]:
        """The files that one of several steps makes for another.

        One of that name beside the problem file is left from a trial by hand, and must not be used.
        """
        pairs = (pair for step in self.steps[:-1] for pair in pairwise(step))
        return {_as_path(word) for flag, word in pairs if flag in OUTPUT_FLAGS}

    @property
    def _shared(self) -> list[Path]:
        """The files beside the problem file that several steps name, other than as their script.

        One step may write such a file for the next, so each call needs a copy of its own.
        """
        counts = Counter(word for step in self.steps for word in {*map(_as_path, step[1:])})
        later = {_as_path(word) for step in self.steps for word in step[2:]}
        names = {name for name in later if counts[name] > 1 and "/" not in name}
        paths = (self._folder / name for name in sorted(names - self._own - self.passed_on))
        return [path for path in paths if os.path.isfile(path)]

    def write(
        self, folder: Path, values: Mapping[str, float | str], plain: Mapping[str, str]
    ) -> None:
        """Put the files in `folder`. A value with no format is written as its `plain` text."""
        for path in [*self.files, *self._shared]:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        for name, (text, encoding) in self.templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
            filled = self.fill(IN_TEMPLATE, text, values, plain)
            (folder / name).write_text(filled, encoding, "replace")

    def fill(
        self,
        marks: re.Pattern[str],
        text: str,
        values: Mapping[str, float | str],
        plain: Mapping[str, str],
    ) -> str:
        """Return `text` with the values in the places that `marks` finds."""

        def written(match: re.Match[str]) -> str:
            name, form = self._split(match[1])
            if name not in plain:
                return match[0]
            return formatted(name, values[name], form) if form else plain[name]

        return marks.sub(written, text)

    def _split(self, field: str) -> tuple[str, str]:
        name, colon, form = field.rpartition(":")
        return (name.strip(), form) if colon and field not in self._names else (field, "")

    def _note_use(self, field: str, where: str) -> bool:
        """Note a name and its format. Return False if there is no such name."""
        name, form = self._split(field)
        if name not in self._names:
            return False
        if not FORMAT.fullmatch(form):
            raise ProblemError(
                f"{where}: {form!r} is not a format for {name}. Write one such as 10.4f or .8e."
            )
        self.formats.setdefault(name, []).append(form)
        return True

    def _program(self, program: str) -> str:
        beside = self._folder / program.replace("\\", "/")
        # Before Python 3.12, which() tries Windows' extensions only on the PATH.
        endings = ["", *os.environ.get("PATHEXT", "").split(";")] if os.name == "nt" else [""]
        local = [f"{beside}{ending}" for ending in endings if os.path.isfile(f"{beside}{ending}")]
        is_local = bool(local or re.search(r"[/\\]", program))
        if found := next(filter(None, map(shutil.which, local if is_local else [program])), None):
            return os.path.abspath(found)
        cure = "It is neither on the PATH nor beside the problem file."
        if local:
            cure = 'Make it executable, or begin with its interpreter, such as "python".'
        elif is_local:
            cure = f"It is not in {beside.parent}."
        raise self._keys.error(f"command: {program!r} cannot be run. {cure}")

    def _existing(self, name: str, where: str) -> Path:
        if not (path := self._folder / name.replace("\\", "/")).exists():
            raise self._keys.error(f"{where}: there is no {path}.")
        return path

    def _matching(self, name: str) -> list[Path]:
        """Return the file of that `name`; or else those that it matches as a pattern."""
        pattern = name.replace("\\", "/")
        if os.path.exists(self._folder / pattern) or not glob.has_magic(pattern):
            return [self._existing(name, "files")]
        paths = [self._folder / each for each in sorted(glob.glob(pattern, root_dir=self._folder))]
        # What esmf itself stores changes with every call, and would make all calls stale.
        if not (paths := [path for path in paths if not STORED.fullmatch(path.suffix)]):
            raise self._keys.error(f"files: nothing in {self._folder} matches {name!r}.")
        return paths

    def _read_template(self, name: str, source: object) -> tuple[str, str]:
        if not isinstance(source, str):
            raise self._keys.error(
                f'[templates] {name}: write "input file" = "its template", both in quotes.'
            )
        data = self._existing(source, f"[templates] {name}").read_bytes()
        # Simulators seldom read UTF-16, and Latin-1 passes any other bytes through unchanged.
        encoding = "latin-1" if find_encoding(data)[1] == "cp1252" else "utf-8"
        text = decode(data, legacy=encoding)
        for match in IN_TEMPLATE.finditer(text):
            where = f"{source}, line {text.count(chr(10), 0, match.start()) + 1}"
            if not self._note_use(match[1], where):
                unknown = self._split(match[1])[0]
                raise ProblemError(
                    f"{where}: {unknown!r} is not a variable, nor a formula of variables alone. "
                    f"{suggestion(unknown, self._names)}"
                )
        return text, encoding

    def _read_steps(self) -> list[list[str]]:
        keys = self._keys
        if "command" in keys and "commands" in keys:
            raise keys.error("give command for one program, or commands for several, not both.")
        listed = keys.get("commands", "a list")
        given = [keys.need("command", "a list of texts", "text")] if listed is None else listed
        if not given or not all(KINDS["text"](c) or KINDS["a list of texts"](c) for c in given):
            raise keys.error(
                'commands must be a list of commands, as in [["mesh", "a"], ["solve"]].'
            )
        steps = [self._read_command(each) for each in given]
        if not self.formats.keys() - self._conditions:  # as NOMAD does
            self.formats["input"] = [""]
            steps[0].append("{input}")
        return steps

    def _read_command(self, command: str | list[str]) -> list[str]:
        keys, is_text = self._keys, isinstance(command, str)
        try:
            words = (
                shlex.split(command.replace("\\", "\\\\"))
                if isinstance(command, str)
                else [*command]
            )
        except ValueError as error:
            raise keys.error(f"command: {error}. Write it as a list.") from None
        if not words or (is_text and {"|", ">", "<", "&&", ";"} & set(words)):
            raise keys.error(
                "command must be a program and its arguments. No shell is involved, so give its "
                "input as stdin, list several programs as commands, and put any pipes in a script."
            )
        for field in (field for word in words for field in IN_COMMAND.findall(word)):
            cure = suggestion(field, ["input", *self._names])
            if field == "input":
                self.formats["input"] = [""]
            elif not self._note_use(field, f"{keys.place}: command") and cure.startswith("Did"):
                raise keys.error(f"command: {{{field}}} is not a variable. {cure}")
        return words


def _as_path(word: str) -> str:
    return Path(word.replace("\\", "/")).as_posix()


def formatted(name: str, value: float | str, form: str) -> str:
    """Return `value` in a format. One that is too wide would run into the next field."""
    parts = FORMAT.fullmatch(form)
    assert parts is not None
    try:
        text = format(round(float(value)) if form.endswith("d") else value, form)
    except (ValueError, OverflowError):
        raise ProblemError(f"{name} = {value} cannot be written as {form}. Change that.") from None
    if len(text) > int(parts["width"] or len(text)):
        raise ProblemError(
            f"{name} = {value} is written as {text}, which overflows the format {form}. Widen "
            "the field, or give it fewer digits."
        )
    return text


def numeral(text: str, is_count: bool) -> str:
    """Return the `text` of a number with a decimal point, unless it is a count.

    Fortran's F10.4 supplies a missing point itself, and so reads 5 as 0.0005 and 1e-05 as 1e-9.
    """
    if is_count and float(text).is_integer():
        return str(int(float(text)))
    return re.sub(r"^(-?\d+)(?=e|$)", r"\1.0", text)
