"""One of NOMAD's parameter files as a problem file. Its user guide defines the keys."""

import math
import os
import re
import shlex
from pathlib import Path
from typing import Any

from esmf.cli.keys import ProblemError
from esmf.cli.problem_file import ProblemFile
from esmf.cli.reading.outputs import STDOUT, Reading
from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, number
from esmf.storage.text import decode

LIMITS = {"EB", "PB", "CSTR", "F", "PEB", "RPB"}
RECORDED = {"CNT_EVAL", "NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM"}
#: The keys that have one of esmf's own.
SETTINGS = {
    "MAX_EVAL": "maxfev",
    "MAX_BB_EVAL": "maxfev",
    "MAX_TIME": "maxtime",
    "SEED": "seed",
    "F_TARGET": "target",
    "NB_THREADS_OPENMP": "workers",
    "NB_THREADS_PARALLEL_EVAL": "workers",
}
NO, YES = ("no", "n", "0", "false"), ("yes", "y", "1", "true")
#: The keys that change the problem or the way of calling it, with the values that do not.
REFUSED = {
    "PERIODIC_VARIABLE": (),
    "NEIGHBORS_EXE": (),
    "H_MIN": ("0", "0.0"),
    "BB_REDIRECTION": YES,
    **dict.fromkeys(["BB_INPUT_INCLUDE_TAG", "BB_INPUT_INCLUDE_SEED", "BB_OUTPUT_INCLUDE_TAG"], NO),
    **dict.fromkeys(
        ["OPT_ONLY_SGTE", "EVAL_SURROGATE_OPTIMIZATION", "DISCO_MADS_OPTIMIZATION"], NO
    ),
}
# A limit of minus infinity is met, but the models need a number.
SURELY_MET = -1.0


def is_nomad_file(text: str) -> bool:
    """Whether `text` has a line that only NOMAD's files do."""
    return bool(re.search(r"(?im)^\s*(DIMENSION|BB_EXE|BB_OUTPUT_TYPE)[ \t]+[^=\s]", text))


class NomadFile(ProblemFile):
    """The variables are called x0, x1 and so on, and the outputs obj, c1, c2 and so on."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder, self._lines = path, path.resolve().parent, _read_lines(path)
        self._ignored: list[str] = []
        self._base = self.folder
        for key, harmless in REFUSED.items():
            if any(" ".join(words).lower() not in harmless for words in self._take(key)):
                raise self._error(key, "would change the problem, and esmf lacks it. Take it out")
        self._size = int(self._number("DIMENSION", self._one("DIMENSION")[0]))
        if not 0 < self._size <= 10_000:
            raise self._error("DIMENSION", "must be the number of variables")
        table = {"command": self._program(), "variables": self._variables()}
        super().__init__(path, table | self._outputs() | self._settings())
        if ignored := [*self._ignored, *self._lines]:
            self.remarks.append(f"These keys of NOMAD's are ignored: {', '.join(ignored)}.")

    def command(self) -> tuple[list[str], dict[str, str], Path | None]:
        """Return the command. It runs in the problem's folder, where its data files are."""
        return *super().command()[:2], self._base

    def read(self, folder: Path) -> Reading:
        """Read the first line; or all of the text, if that line is too short."""
        text, reading = Text(folder, STDOUT).head, Reading()
        found = [Found(m[0], text, m.start(), 1) for m in re.finditer(r"\S+", text[: 2**20])]
        line = text.lstrip().partition("\n")[0].split()
        if len(self.outputs) not in (len(line), len(found)):
            raise UnreadableError(
                f"BB_OUTPUT_TYPE lists {len(self.outputs)} outputs, but the program printed "
                f"{text.strip()[:80]!r}."
            )
        for output, word in zip(self.outputs, found, strict=False):
            value, is_limited = number(word.word), output.name in self.limits
            if is_limited and value == -math.inf:
                word = word._replace(word=SURELY_MET)
            elif value is None and not (is_limited or output.name in self.objectives):
                word = word._replace(word=None)
            reading.add(output, [word])
        return reading

    def _error(self, key: str, text: str) -> ProblemError:
        return ProblemError(f"{self.path}: {key} {text}.")

    def _take(self, key: str) -> list[list[str]]:
        return self._lines.pop(key, [])

    def _one(self, key: str) -> list[str]:
        if len(lines := self._take(key)) != 1 or not lines[0]:
            raise self._error(key, "must be given, and only once")
        return lines[0]

    def _number(self, key: str, word: str) -> float:
        if (value := math.nan if word == "-" else number(word)) is None:
            raise self._error(key, f"has {word!r}, which is not a number")
        if key == "DIMENSION" and not value.is_integer():
            raise self._error(key, "must be the number of variables")
        return value

    def _path(self, name: str) -> Path | None:
        """Find a file from the problem's folder, or from where such a file is usually started."""
        for folder in self._base, Path.cwd(), *self.folder.parents[:3]:
            if (folder / name).is_file() or (
                os.name == "nt" and (folder / f"{name}.exe").is_file()
            ):
                self._base = folder
                return folder / name
        return None

    def _program(self) -> list[str]:
        words = []
        for word in " ".join(self._one("BB_EXE")).split():
            # A dollar sign only keeps NOMAD from putting its folder in front.
            word = os.path.expandvars(word) if re.match(r"\$\w+[/\\]", word) else word
            name = word.removeprefix("$")
            is_file = not word.startswith("$") or re.search(r"[/\\]", word)
            words.append(os.path.abspath(path) if is_file and (path := self._path(name)) else name)
        return [*words, "{input}"]

    def _entries(self, key: str, lines: list[list[str]] | None = None) -> list[str]:
        """Return a key's word for each variable, with "-" where it has none."""
        entries = ["-"] * self._size
        for words in self._take(key) if lines is None else lines:
            if len(words) == 1 and key != "BB_INPUT_TYPE" and (path := self._path(words[0])):
                words = ["(", *decode(path.read_bytes()).split()]
                words = words[: 1 + self._size] if (len(words) - 1) % self._size == 0 else words
            plain = [word for word in words if word not in "()[]"]
            indices = len(words) == 2 and re.fullmatch(r"\*|(\d+)(?:-(\d+))?", words[0])
            if indices:
                first, last = int(indices[1] or 0), int(indices[2] or indices[1] or self._size - 1)
                if not first <= last < self._size:
                    raise self._error(
                        key, f"has {words[0]}, but indices run from 0 to {self._size - 1}"
                    )
                entries[first : last + 1] = [words[1]] * (last + 1 - first)
            elif len(plain) == self._size:
                entries = plain
            elif len(words) == 1 and key == "GRANULARITY":
                entries = words * self._size
            else:
                raise self._error(
                    key, f"needs {self._size} values, a file of them, or indices and one value"
                )
        return entries

    def _numbers(
        self, key: str, missing: float, lines: list[list[str]] | None = None
    ) -> list[float]:
        values = [self._number(key, word) for word in self._entries(key, lines)]
        return [value if math.isfinite(value) else missing for value in values]

    def _start(self) -> list[float]:
        lines, kept = self._take("X0"), list[list[str]]()
        for words in lines:
            numbered = (
                len(words) > 2
                and words[0].isdigit()
                and (words[1] in "(*" or len(words) == 3 != self._size)
            )
            is_whole = len(words) != 2 and not numbered
            if (numbered and words[0] != "0") or (is_whole and kept):
                self._ignored = ["every X0 after the first"]
            else:
                kept.append(words[numbered:])
        return self._numbers("X0", math.nan, kept)

    def _variables(self) -> dict[str, Any]:
        lows, highs = (
            self._numbers("LOWER_BOUND", -math.inf),
            self._numbers("UPPER_BOUND", math.inf),
        )
        starts, steps = self._start(), self._numbers("GRANULARITY", 0.0)
        # With indices alone, a variable is fixed at its start.
        lines = self._take("FIXED_VARIABLE")
        alone = [[*w, "1"] for w in lines if len(w) == 1 and re.fullmatch(r"[\d*-]+", w[0])]
        at_start = self._numbers("FIXED_VARIABLE", 0.0, alone)
        fixed = self._numbers(
            "FIXED_VARIABLE", math.nan, [w for w in lines if [*w, "1"] not in alone]
        )
        variables = {}
        for i, kind in enumerate(map(str.upper, self._entries("BB_INPUT_TYPE"))):
            if kind[:1] not in "RIB-":
                raise self._error("BB_INPUT_TYPE", f"has {kind}; esmf takes R, I and B")
            low, high, start, step = lows[i], highs[i], starts[i], steps[i]
            if kind[0] == "B":
                low, high = max(low, 0), min(high, 1)
            step = int(step) if step.is_integer() else step  # Whole steps are written as counts.
            if step and math.isfinite(low):  # NOMAD's grids count from zero.
                low = step * math.ceil(low / step - 1e-9)
            if at_start[i] or not math.isnan(fixed[i]):
                low = high = start = start if at_start[i] else fixed[i]
            table: dict[str, Any] = {"bounds": [low, high], "integer": kind[0] in "IB"}
            table |= {} if math.isnan(start) else {"start": start}
            variables[f"x{i}"] = table | ({"step": step} if step else {})
        return variables

    def _outputs(self) -> dict[str, Any]:
        kinds = [word.upper() for word in self._one("BB_OUTPUT_TYPE") if word not in "()"]
        for kind in set(kinds) - {"OBJ", *LIMITS, *RECORDED}:
            raise self._error("BB_OUTPUT_TYPE", f"has {kind}, which esmf does not know")
        self._ignored += ["CNT_EVAL (every call counts)"] * ("CNT_EVAL" in kinds)
        stems = ["obj" if k == "OBJ" else "c" if k in LIMITS else "other" for k in kinds]
        names = [f"{stem}{stems[: i + 1].count(stem)}" for i, stem in enumerate(stems)]
        names = ["obj" if name == "obj1" and "obj2" not in names else name for name in names]
        return {
            "outputs": names,
            "minimize": [name for name in names if name.startswith("obj")],
            "limits": {name: {"max": 0} for name in names if name.startswith("c")},
        }

    def _settings(self) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, own in SETTINGS.items():
            for words in self._take(key):
                value = number(words[0]) if len(words) == 1 else None
                if value is None and words[:1] != ["-"] and own != "seed":
                    raise self._error(key, "must be one number")
                if value is None or math.isinf(value) or (value < 0 and own != "target"):
                    self._ignored.append(key)
                else:
                    table[own] = int(value) if value.is_integer() else value
        return table


def _read_lines(path: Path) -> dict[str, list[list[str]]]:
    """Return the words of each line, by its key."""
    lines: dict[str, list[list[str]]] = {}
    for count, line in enumerate(decode(path.read_bytes()).rstrip("\x1a\x00").split("\n"), 1):
        parser = shlex.shlex(re.sub(r"[()\[\]]|\u00a0", r" \g<0> ", line), posix=True)
        parser.whitespace_split, parser.escape, parser.whitespace = True, "", " \t\u00a0"
        try:
            words = list(parser)
        except ValueError:
            raise ProblemError(f"{path}, line {count}: a quote is not closed.") from None
        if words:
            lines.setdefault(words[0].upper(), []).append(words[1:])
    return lines
