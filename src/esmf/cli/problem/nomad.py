"""One of NOMAD's parameter files as a problem file. Its user guide defines the keys."""

import math
import os
import re
from itertools import compress
from pathlib import Path
from typing import Any

from esmf.cli.keys import ProblemError
from esmf.cli.problem.inputs import INPUT
from esmf.cli.problem.nomad_parameters import BRACKETS, INDICES, Parameters
from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.reading.outputs import STDOUT, Reading
from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, number

#: The words of BB_OUTPUT_TYPE for an output that is a constraint.
LIMITS = {"EB", "PB", "CSTR", "F", "PEB", "RPB", "EQPB"}
#: The words of BB_OUTPUT_TYPE for an output that is only recorded.
RECORDED = {"CNT_EVAL", "NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "STAT_AVG", "STAT_SUM"}
#: The keys that limit the evaluations. NOMAD stops at the first limit that it reaches.
BUDGETS = ("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL", "MAX_BLOCK_EVAL", "LH_EVAL")
#: The key of a problem file for each of NOMAD's keys that has one, but for the `BUDGETS`.
SETTINGS = {
    "MAX_TIME": "maxtime",
    "SEED": "seed",
    "F_TARGET": "target",
    "NB_THREADS_OPENMP": "workers",
    "NB_THREADS_PARALLEL_EVAL": "workers",
}
#: The ways to write false in NOMAD's files.
NO = ("no", "n", "0", "false")
#: The ways to write true in NOMAD's files.
YES = ("yes", "y", "1", "true")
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
# The value that stands in for a constraint of minus infinity, which is met. The models need a
# finite number.
SURELY_MET = -1.0
# Only a shell understands a word with one of these signs.
SHELL_SIGNS = re.compile(r"[<>|&;`]|\$\(")


def is_nomad_file(text: str) -> bool:
    """Whether `text` has a line that only NOMAD's files do."""
    return bool(re.search(r"(?im)^\s*(DIMENSION|BB_EXE|BB_OUTPUT_TYPE)[ \t]+[^=\s]", text))


class NomadFile(ProblemFile):
    """The variables are called x0, x1 and so on, and the outputs obj, c1, c2 and so on."""

    def __init__(self, path: Path) -> None:
        self._parameters = parameters = Parameters(path)
        self._ignored: list[str] = []
        for key, harmless in REFUSED.items():
            if any(" ".join(words).lower() not in harmless for words in parameters.values(key)):
                raise parameters.error(
                    key, "would change the problem, and esmf lacks it. Take it out"
                )
        self._size, has_start = self._dimension(), "X0" in parameters
        table = self._program() | {"variables": self._variables()}
        super().__init__(path, table | self._outputs() | self._budget() | self._settings())
        if ignored := [*self._ignored, *parameters.unused]:
            self.remarks.append(f"These keys of NOMAD's are ignored: {', '.join(ignored)}.")
        if "CACHE_FILE" in parameters and not has_start:
            self.remarks.append(
                "The search starts at the centre of the bounds. To start from the best point in "
                "CACHE_FILE, give that point as X0."
            )

    def commands(self) -> tuple[list[list[str]], dict[str, str], Path | None]:
        """Return the command. It runs in the problem's folder, where its data files are."""
        try:
            return *super().commands()[:2], self._parameters.base
        except ProblemError as error:
            raise ProblemError(str(error).replace(": command: ", ": BB_EXE: ", 1)) from None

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
            if is_limited and value == -math.inf == self.limits[output.name].lower:
                word = word._replace(word=SURELY_MET)
            elif value is None and not (is_limited or output.name in self.objectives):
                word = word._replace(word=None)
            reading.add(output, [word])
        return reading

    def _dimension(self) -> int:
        parameters = self._parameters
        words = parameters.only("DIMENSION", parameters.values("DIMENSION"))
        size = parameters.number("DIMENSION", words[0])
        if not (size.is_integer() and 0 < size <= 10_000):
            raise parameters.error("DIMENSION", "must be the number of variables")
        return int(size)

    def _program(self) -> dict[str, Any]:
        """Return the command. NOMAD appends the input file's name, and gives that to a shell."""
        parameters = self._parameters
        written = " ".join(parameters.only("BB_EXE", parameters.words("BB_EXE"))).split()
        if written and re.fullmatch(r"\$?\w+=.*", written[0]):
            raise self._needs_a_shell(written[0])
        if written[-1:] in (["$<"], ["<"]):
            return {"command": list(map(self._argument, written[:-1])), "stdin": INPUT}
        return {"command": [*map(self._argument, written), "{input}"]}

    def _argument(self, word: str) -> str:
        """Return one word of BB_EXE as the program would get it from NOMAD."""
        word = os.path.expandvars(word) if re.match(r"\$\w+[/\\]", word) else word
        # A dollar sign only keeps NOMAD from putting its folder in front.
        name = os.path.expanduser(os.path.expandvars(word[1:])) if word.startswith("$") else word
        is_file = not word.startswith("$") or re.search(r"[/\\]", name)
        if is_file and (path := self._parameters.find(name)):
            return os.path.abspath(path)
        if SHELL_SIGNS.search(name):
            raise self._needs_a_shell(word)
        return name

    def _needs_a_shell(self, word: str) -> ProblemError:
        return self._parameters.error(
            "BB_EXE",
            f"has {word!r}, which needs a shell, and esmf uses none. Put the command in a script "
            "that takes the input file as its argument, and name that script",
        )

    def _numbers(
        self, key: str, missing: float, lines: list[list[str]] | None = None
    ) -> list[float]:
        """Return the number that `key`, or these `lines` of it, give to each variable."""
        parameters = self._parameters
        lines = parameters.values_or_files(key, self._size) if lines is None else lines
        values = [parameters.number(key, w) for w in parameters.vector(key, lines, self._size)]
        return [value if math.isfinite(value) else missing for value in values]

    def _start(self) -> list[float]:
        """Return the first start. A line of X0 may begin with the number of the start."""
        lines, kept = self._parameters.values_or_files("X0", self._size), list[list[str]]()
        for words in lines:
            has_indices = len(words) == 3 and INDICES.fullmatch(words[1])
            if has_indices and words[1].isdigit() and self._size == 3 and len(lines) == 1:
                has_indices = False  # It is a whole start with no brackets.
            numbered = len(words) > 2 and words[0].isdigit()
            numbered &= bool(has_indices) or words[1:2] in (["("], ["["])
            is_whole = len(words) != 2 and not numbered
            if (numbered and words[0] != "0") or (is_whole and kept):
                self._ignored = ["every X0 after the first"]
            else:
                kept.append(words[numbered:])
        return self._numbers("X0", math.nan, kept)

    def _fixed_values(self, starts: list[float]) -> list[float]:
        """Return NaN for a free variable. Indices with no value fix variables at their starts."""
        key = "FIXED_VARIABLE"
        lines = self._parameters.values_or_files(key, self._size)
        alone = [words for words in lines if len(words) == 1 and INDICES.fullmatch(words[0])]
        at_start = self._numbers(key, 0.0, [[*words, "1"] for words in alone])
        given = self._numbers(key, math.nan, [words for words in lines if words not in alone])
        if any(math.isnan(start) for start in compress(starts, at_start)):
            raise self._parameters.error(key, "gives no value for a variable, so X0 must")
        return [starts[i] if at_start[i] else given[i] for i in range(self._size)]

    def _variables(self) -> dict[str, Any]:
        parameters, key = self._parameters, "BB_INPUT_TYPE"
        lows = self._numbers("LOWER_BOUND", -math.inf)
        highs = self._numbers("UPPER_BOUND", math.inf)
        starts, steps = self._start(), self._numbers("GRANULARITY", 0.0)
        fixed, variables = self._fixed_values(starts), {}
        kinds = parameters.vector(key, parameters.values(key), self._size)
        for i, kind in enumerate(map(str.upper, kinds)):
            if kind[0] not in "RIB-":
                raise parameters.error(key, f"has {kind}; esmf takes R, I and B")
            low, high, start = lows[i], highs[i], starts[i]
            step = int(steps[i]) if steps[i].is_integer() else steps[i]  # Whole ones give counts.
            if kind[0] == "B":
                low, high = max(low, 0), min(high, 1)
            if not math.isnan(fixed[i]):
                low = high = start = fixed[i]
            self._check_start(i, start, low, high)
            if step > 0 and math.isfinite(low) and low < high:  # NOMAD's grids count from zero.
                low = step * math.ceil(low / step - 1e-9)
                low = high if math.isclose(low, high) else low
                start = low if start < low else start
            table: dict[str, Any] = {"bounds": [low, high], "integer": kind[0] in "IB"}
            table |= {} if math.isnan(start) else {"start": start}
            variables[f"x{i}"] = table | ({"step": step} if step else {})
        return variables

    def _check_start(self, i: int, start: float, low: float, high: float) -> None:
        parameters = self._parameters
        if low > high:
            raise parameters.error("LOWER_BOUND", f"of variable {i} is above its UPPER_BOUND")
        if start < low or start > high:
            raise parameters.error(
                "X0", f"has {start:g} for variable {i}. Put that within {low:g} to {high:g}"
            )
        if math.isnan(start) and math.isinf(high - low):
            cure = "Give it a start, or both bounds"
            if "CACHE_FILE" in parameters:
                cure = "esmf does not read CACHE_FILE, so give the best point in that file as X0"
            raise parameters.error("X0", f"has no value for variable {i}. {cure}")

    def _outputs(self) -> dict[str, Any]:
        parameters, key = self._parameters, "BB_OUTPUT_TYPE"
        words = parameters.only(key, parameters.values(key) or [["OBJ"]])
        kinds = [word.upper() for word in words if word not in BRACKETS]
        for kind in set(kinds) - {"OBJ", *LIMITS, *RECORDED}:
            raise parameters.error(key, f"has {kind}, which esmf does not know")
        self._ignored += ["CNT_EVAL (every call counts)"] * ("CNT_EVAL" in kinds)
        stems = ["obj" if k == "OBJ" else "c" if k in LIMITS else "other" for k in kinds]
        names = [f"{stem}{stems[: i + 1].count(stem)}" for i, stem in enumerate(stems)]
        names = ["obj" if name == "obj1" and "obj2" not in names else name for name in names]
        return {
            "outputs": names,
            "minimize": [name for name in names if name.startswith("obj")],
            "limits": {
                name: {"equals" if kind == "EQPB" else "max": 0}
                for name, kind in zip(names, kinds, strict=True)
                if kind in LIMITS
            },
        }

    def _budget(self) -> dict[str, Any]:
        budgets = {key: self._setting(key) for key in BUDGETS}
        if blocks := budgets["MAX_BLOCK_EVAL"]:
            size = max(self._setting("BB_MAX_BLOCK_SIZE"), default=1)
            budgets["MAX_BLOCK_EVAL"] = [count * size for count in blocks]
        budgets["LH_EVAL"] = [count for count in budgets["LH_EVAL"] if count]  # Zero turns it off.
        for key, counts in budgets.items():
            if any(count < 1 or count % 1 for count in counts):
                raise self._parameters.error(key, "must be a positive whole number")
        every = [count for counts in budgets.values() for count in counts]
        return {"maxfev": min(every)} if every else {}

    def _settings(self) -> dict[str, Any]:
        return {own: value for key, own in SETTINGS.items() for value in self._setting(key)}

    def _setting(self, key: str) -> list[float]:
        """Return the number on each line of `key`, but for those that turn the key off."""
        found: list[float] = []
        for line in self._parameters.values(key):
            words = [word for word in line if word not in BRACKETS]
            value = number(words[0]) if len(words) == 1 else None
            if value is None and words[:1] != ["-"] and key != "SEED":
                raise self._parameters.error(key, "must be one number")
            if value is None or not math.isfinite(value) or (value < 0 and key != "F_TARGET"):
                self._ignored.append(key)
            else:
                found.append(int(value) if value.is_integer() else value)
        return found
