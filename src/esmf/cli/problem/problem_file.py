"""A problem file, checked whole before anything is run."""

import math
import re
import tomllib
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf._types import Floats
from esmf.cli.keys import Keys, ProblemError, suggestion
from esmf.cli.problem.cases import REDUCED_BY, Case, read_cases
from esmf.cli.problem.curves import read_axes, read_data, with_curves
from esmf.cli.problem.formulas import Formulas, Value
from esmf.cli.problem.inputs import Inputs
from esmf.cli.problem.limits import DEFAULT_TOLERANCE, Limit
from esmf.cli.problem.variables import Variable
from esmf.cli.reading.outputs import STDOUT, Output, Reading, read_outputs
from esmf.evaluation.reply import ExplainedError
from esmf.models.combinations import COMBINATIONS
from esmf.options import MOST_OBJECTIVES
from esmf.storage.text import decode

#: The keys that go to `minimize_esmf`, with their names there and their kinds.
OPTIONS = {
    "maxfev": ("maxfev", "a positive whole number"),
    "maxtime": ("maxtime", "a positive number"),
    "workers": ("batch_size", "a positive whole number"),
    "seed": ("rng", "a whole number"),
    "restarts": ("restarts", "a whole number", "text"),
    "noise": ("noise", "true or false", "a positive number"),
    "confidence": ("confidence", "a positive number"),
    "target": ("f_target", "a number"),
    "tol": ("tol", "a positive number"),
}
#: The keys that are refused in a file with no command, since they mean nothing by hand.
FOR_A_PROGRAM = (
    *("output_file", "take", "fail_on", "templates", "files", "stdin", "data", "timeout"),
    *("asynchronous", "scheduler", "cases", "over_cases", "related", "axis"),
)
#: Every key that may stand at the top level of a problem file.
KEYS = (
    *("command", "outputs", "minimize", "maximize", "variables", "formulas", "limits", "combine"),
    *("commands", "title", "description", "warm_start", "decimal", "progress"),
    *(*FOR_A_PROGRAM, *OPTIONS),
)

#: The numbers that a call has given each output, by its name.
Numbers = dict[str, list[float]]


class ProblemFile:
    """What a problem file says, or the `table` that stands for one. Paths start at its folder.

    Attributes
    ----------
    inputs : Inputs or None
        None for experiments by hand.
    cases : list of Case
        With no [cases], there is one with no name.
    curves : set of str
        The outputs and formulas that give curves. `axes` lists those to draw the others against.
    quantities : list of str
        What is recorded of each call: the outputs that are no curves, and then such formulas.
    derived : list of str
        The formulas of the variables alone.
    rows : list of str
        What is recorded of each design: the quantities, in each case if they are not `derived`.
    limits : dict
        The `Limit` of each output or formula that has one. Those named in `cheap` need no call.
    objectives : dict
        The sign of each objective by name: -1 if it is maximised, and otherwise 1.
    combine : str or None
        How the objectives become one number; "pareto" if a front is sought.
    over_cases : str
        How an objective's values in the cases become one; empty if none depends on the case.
    """

    def __init__(self, path: Path, table: dict[str, Any] | None = None) -> None:
        self.path, self.folder = path, path.resolve().parent
        self._keys = keys = Keys(_load(path) if table is None else table, str(path), KEYS)
        self.variables = [
            Variable.read(name, table, f"{path}, [variables] {name}")
            for name, table in keys.table("variables", needed=True).items()
        ]
        self.names = [each.name for each in self.variables]
        self.outputs = self._read_outputs()
        self.decimal: str = keys.get("decimal", "text", default="")
        if self.decimal not in ("", ".", ","):
            raise keys.error('decimal must be "." or ",", the decimal mark of your spreadsheet.')
        taken = [*self.names, *(each.name for each in self.outputs), *keys.table("formulas")]
        self.cases = read_cases(keys, taken)
        self.formulas = self._read_formulas()
        self.data = read_data(
            keys, self.folder, self.outputs, self.formulas, self.cases, self.decimal
        )
        self.axes = read_axes(keys, self.outputs, self.formulas)
        self.outputs, self.curves = with_curves(
            keys, self.outputs, self.formulas, self.data, self.axes
        )
        recorded = *(each.name for each in self.outputs), *self.formulas
        self.quantities = [name for name in recorded if name not in self.curves]
        self.derived = self.formulas.within(self.names)
        self._places = [
            (name, k)
            for name in self.quantities
            for k in range(1 if name in self.derived else len(self.cases))
        ]
        self.rows = [n if n in self.derived else self.cases[k].label(n) for n, k in self._places]
        self.limits = self._read_limits()
        self.cheap = [name for name in self.limits if name in self.derived]
        self._read_objectives()
        self.over_cases = self._read_over_cases()
        self.inputs = self._read_inputs()
        self.fail_on = keys.patterns("fail_on")
        self.timeout = keys.get("timeout", "a positive number")
        self.progress = keys.get("progress", "true or false")
        self.asynchronous = keys.get("asynchronous", "true or false", default=False)
        self.scheduler = keys.get("scheduler", "text")
        self.warm_start, self.related = self._read_path("warm_start"), self._read_path("related")
        self.title: str = keys.get("title", "text", default="")
        self.description: str = keys.get("description", "text", default="")
        self.options = {name: keys.get(key, *kinds) for key, (name, *kinds) in OPTIONS.items()}
        self.remarks: list[str] = []

    def sources(self) -> list[Path]:
        """Return the files and folders that it names, which a report must not overwrite."""
        named = [*self._keys.table("templates").values(), self.scheduler or ""]
        paths = [self.folder / name.replace("\\", "/") for name in named if name]
        paths += [data.path for data in self.data] + (self.inputs.files if self.inputs else [])
        return [self.path, *paths, *filter(None, (self.warm_start, self.related))]

    @property
    def has_cases(self) -> bool:
        """Whether the file has [cases]."""
        return "cases" in self._keys

    @property
    def row_limits(self) -> dict[str, Limit]:
        """The `Limit` of each row that has one."""
        pairs = zip(self.rows, self._places, strict=True)
        return {row: self.limits[name] for row, (name, _) in pairs if name in self.limits}

    def rows_of(self, quantity: str) -> list[int]:
        """Return the places among the `rows` of one of the `quantities`."""
        return [i for i, (name, _) in enumerate(self._places) if name == quantity]

    def arguments(self) -> dict[str, Any]:
        """Return the keywords that state this problem to `minimize_esmf`."""
        variables, options = self.variables, dict(self.options)
        if options["f_target"] is not None:
            options["f_target"] *= min(self.objectives.values(), default=1)
        limited = {row: each for row, each in self.row_limits.items() if row not in self.cheap}
        limits = [limited.get(row, Limit()) for row in self.rows]
        if any(each.tolerance for each in variables):
            options["x_tolerance"] = [each.tolerance for each in variables]
        tolerances = [limit.tolerance for limit in self.limits.values() if limit.tolerance]
        least = min(tolerances, default=DEFAULT_TOLERANCE)
        low, high = [each.lower for each in limits], [each.upper for each in limits]
        lists, digits = [each.values or None for each in variables], [v.digits for v in variables]
        return options | {
            "x0": [each.start for each in variables],
            "bounds": [(each.lower, each.upper) for each in variables],
            "constraints": NonlinearConstraint(None, low, high) if limits else (),  # type: ignore[arg-type]
            "cheap_constraints": [_cheap_constraint(self, name) for name in self.cheap] or None,
            "eq_tol": [limit.tolerance or least for limit in limits] or None,
            "combine": self.combine,
            "integrality": [each.integer for each in variables],
            "log_scale": [each.log for each in variables],
            "steps": [each.step for each in variables],
            "allowed_values": lists if any(lists) else None,
            "_formats": digits if any(digits) else None,
            "categorical": [bool(each.choices) for each in variables],
            "names": self.names,
            "constraint_names": self.rows or None,
            "rng": 1 if options["rng"] is None else options["rng"],
        }

    def values_at(self, x: Floats) -> dict[str, float]:
        """Return the variables as formulas see them."""
        pairs = zip(self.variables, x.tolist(), strict=True)
        return {each.name: each.number(value) for each, value in pairs}

    def derived_at(self, name: str, x: Floats) -> float:
        """Return a formula of the variables alone; or NaN where it has no value."""
        try:
            return self.formulas.extend(self.values_at(x), [name])[name]
        except ExplainedError:
            return math.nan

    def read(self, folder: Path) -> Reading:
        """Return the outputs of the call whose files are in `folder`."""
        return read_outputs(self.outputs, folder)

    def commands(self) -> tuple[list[list[str]], dict[str, str], Path | None]:
        """Return the commands, their variables, and where they run unless in a call's folder."""
        assert self.inputs is not None
        return *self.inputs.commands({each.file for each in self.outputs}), None

    def call_key(self, case: Case) -> str:
        """Return a text that is the same for cases which give the program the same values."""
        assert self.inputs is not None
        return case.key(self.formulas.behind(self.inputs.formats))

    def values_in(self, case: Case, x: Floats, numbers: Numbers) -> dict[str, Value]:
        """Return everything that has a name, given the `numbers` of each output in one `case`."""
        values: dict[str, Value] = {**self.values_at(x), **case.numbers}
        for output in self.outputs:
            own = numbers[output.name]
            values[output.name] = np.array(own) if output.is_vector else own[0]
        fitted = (name for data in self.data for name in (data.output, data.at) if name)
        needed = self.formulas.behind([*self.objectives, *self.limits, *fitted])
        for name, formula in self.formulas.items():
            try:
                values[name] = formula.value(values)
            except ExplainedError:
                if name in needed:
                    raise
                values[name] = math.nan
        return values

    def result_at(self, x: Floats, *numbers: Numbers) -> tuple[Any, list[float]]:
        """Return the objective or its vector, and the rows, from the `numbers` of each case."""
        found = [
            self.values_in(case, x, own) for case, own in zip(self.cases, numbers, strict=True)
        ]
        by_name = {case.name: values for case, values in zip(self.cases, found, strict=True)}
        parts: list[Any] = [data.residuals(by_name[data.case]) for data in self.data]
        for name, sign in self.objectives.items():
            own = sign * np.hstack([each[name] for each in found[: len(self.rows_of(name))]])
            is_one = self.over_cases and self.combine != "max"
            parts.append(REDUCED_BY[self.over_cases](own) if is_one else own)
        vector = np.hstack(parts)
        # An output that is the objective's vector is recorded as what that combines to.
        values = (found[k][name] for name, k in self._places)
        rows = [self.value_of(each) if np.ndim(each) else float(each) for each in values]
        return vector if self.combine else float(vector[0]), rows

    def value_of(self, fun: Any) -> float:
        """Return the one number for what `result_at` gave; of several objectives, the first."""
        rule = COMBINATIONS.get(self.combine)
        return float(np.ravel(fun)[0] if rule is None else rule.of(fun))

    def gives_only_violation(self, fun: Any, rows: list[float]) -> bool:
        """Whether a call has no objective, but has the values of all limits, and breaks one."""
        values = dict(zip(self.rows, rows, strict=True))
        if np.isfinite(fun).all() or not np.isfinite([values[n] for n in self.row_limits]).all():
            return False
        return any(limit.violation(values[name]) for name, limit in self.row_limits.items())

    def _read_path(self, key: str) -> Path | None:
        if not (name := self._keys.get(key, "text")):
            return None
        path: Path = self.folder / name.replace("\\", "/")
        if not path.is_file():
            raise self._keys.error(f"{key}: there is no {path}.")
        return path

    def _read_outputs(self) -> list[Output]:
        keys = self._keys
        given = keys.need("outputs", "a list of texts", "a table")
        file, take = keys.get("output_file", "text", default=STDOUT), keys.get("take", "text")
        tables: Any = given.items() if isinstance(given, dict) else [(name, {}) for name in given]
        outputs = [Output.read(n, t, f"{self.path}, [outputs] {n}", file, take) for n, t in tables]
        names = [*self.names, *(each.name for each in outputs), *keys.table("formulas")]
        if not outputs or not all(map(str.strip, names)) or "input" in self.names:
            raise keys.error("outputs and names cannot be empty, nor a variable be called 'input'.")
        for name in (name for name, count in Counter(names).items() if count > 1):
            raise keys.error(f"two variables or outputs are called {name!r}. Rename one.")
        for name in [each.name for each in outputs if each.goes_by_place][:1]:
            if not all(each.goes_by_place for each in outputs):
                raise keys.error(f"[outputs] {name}: give a pattern, a json path or a column.")
        return [each._replace(file=keys.inside(each.file, "outputs")) for each in outputs]

    def _read_formulas(self) -> Formulas:
        place, first = f"{self.path}, [formulas]", self.cases[0]
        known = [*self.names, *(each.name for each in self.outputs), *first.values]
        formulas = Formulas.read(self._keys.table("formulas"), place, known)
        for name, formula in formulas.items():
            for used in formula.uses & first.values.keys():
                if not all(used in case.numbers for case in self.cases):
                    raise ProblemError(f"{place} {name}: the values of {used} are not all numbers.")
        for variable in self.variables:
            users = [name for name, each in formulas.items() if variable.name in each.uses]
            if users and any(math.isnan(variable.number(k)) for k in range(len(variable.choices))):
                raise ProblemError(
                    f"{place} {users[0]}: the choices of {variable.name} are not all numbers."
                )
        return formulas

    def _read_limits(self) -> dict[str, Limit]:
        limits = {}
        for name, table in self._keys.table("limits").items():
            if name in KEYS and not isinstance(table, dict):
                raise self._keys.error(
                    f"{name} stands under [limits]. Move it above the first table."
                )
            self._check_name(name, self.quantities + self.names, "[limits]")
            limit = Limit.read(table, place := f"{self.path}, [limits] {name}")
            if name in self.names:
                i = self.names.index(name)
                self.variables[i] = self.variables[i].within(limit.lower, limit.upper, place)
            else:
                limits[name] = limit
        return limits

    def _read_objectives(self) -> None:
        keys, self.objectives = self._keys, dict[str, float]()
        for aim, sign in ("minimize", 1.0), ("maximize", -1.0):
            given = keys.get(aim, "text", "a list of texts", default=[])
            if self.data and given:
                raise keys.error(f"[data] makes the misfit the objective. Take {aim} out.")
            for name in [given] if isinstance(given, str) else given:
                if name in self.names:
                    raise keys.error(f"{aim}: {name!r} is a variable. Name it in a formula first.")
                self._check_name(name, self.quantities, aim)
                if name in self.objectives:
                    raise keys.error(f"{name!r} is an objective twice. Give it once.")
                self.objectives[name] = sign
        if not (self.objectives or self.data):
            raise keys.error("give minimize or maximize, with the name of an output.")
        self.combine: str | None = (
            keys.get("combine", "text", default=self.data and "squares") or None
        )
        if self.combine is None:
            self.combine = "pareto" if len(self.objectives) > 1 else None
            if len(self.objectives) > MOST_OBJECTIVES:
                raise keys.error(f"give at most {MOST_OBJECTIVES} objectives, or add combine.")
        elif self.combine not in (rules := [rule for rule in COMBINATIONS if rule]):
            raise keys.error(
                f"combine: {self.combine!r} is unknown. {suggestion(self.combine, rules)}"
            )
        elif "maximize" in keys:
            raise keys.error("combine goes with minimize. Take maximize out.")
        elif len(self.objectives) == 1:
            (name,) = self.objectives
            self.outputs = [
                o._replace(is_vector=o.is_vector or o.name == name) for o in self.outputs
            ]
            if any(name in formula.uses for formula in self.formulas.values()):
                raise keys.error(f"{name} is a vector, so no formula can use it.")

    def _read_over_cases(self) -> str:
        keys = self._keys
        way: str = keys.get("over_cases", "text", default="worst")
        if way not in REDUCED_BY:
            raise keys.error(f"over_cases is {way!r}. {suggestion(way, REDUCED_BY)}")
        if "over_cases" in keys and (not self.has_cases or self.combine not in (None, "pareto")):
            raise keys.error("over_cases needs [cases], and no combine or [data]. Take it out.")
        has_one_value = all(len(self.rows_of(name)) == 1 for name in self.objectives)
        if has_one_value or self.combine not in (None, "pareto"):
            return ""
        if way == "worst" and self.combine is None:
            self.combine = "max"  # Each case then gets a model of its own, with no kink.
        return way

    def _check_name(self, name: str, known: list[str], where: str) -> None:
        if name in self.curves:
            raise self._keys.error(
                f"{where}: {name!r} is a curve. Make one number of it in a formula such as "
                f"max({name}), and name that."
            )
        self._keys.check_output(name, known, where)

    def _read_inputs(self) -> Inputs | None:
        keys = self._keys
        if "command" not in keys and "commands" not in keys:
            for key in (
                *(key for key in FOR_A_PROGRAM if key in keys),
                *(f"the place of {each.name}" for each in self.outputs if not each.goes_by_place),
                *(f"the tolerance of {each.name}" for each in self.variables if each.tolerance),
                *(f"the curve {name}" for name in sorted(self.curves)),
            ):
                raise keys.error(f"command is missing, though {key} is for a program. Add it.")
            return None
        own = [*self.cases[0].values]
        conditions = own + self.formulas.within(own) if own else []
        names = [*self.names, *own, *self.formulas.within(self.names + own)]
        inputs = Inputs(keys, self.folder, names, conditions)
        used = self.formulas.behind(
            [*inputs.formats, *self.objectives, *self.limits, *(data.output for data in self.data)]
        )
        for name in [name for name in self.names if name not in used and "input" not in used]:
            raise keys.error(
                f"{name!r} never reaches the program. Put {{{{{name}}}}} in a template, or "
                f"{{{name}}} in the command."
            )
        self.variables = [v.written_as(inputs.formats.get(v.name, [])) for v in self.variables]
        return inputs


def _load(path: Path) -> dict[str, Any]:
    try:
        text = decode(path.read_bytes()).rstrip("\x1a\x00")
    except OSError as error:
        raise ProblemError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # Text from a web page has spaces that TOML does not know.
            return tomllib.loads(re.sub("[\u00a0\u2007\u202f\u200b]", " ", text))
    except tomllib.TOMLDecodeError as error:
        hint = " Write a path or a pattern in single quotes." * bool(
            re.search("scape|hex", str(error))
        )
        hint += " Use straight quotes." * bool(re.search("[“”‘’]", text))
        raise ProblemError(f"{path} is not valid TOML: {error}.{hint}") from None


def _cheap_constraint(problem: ProblemFile, name: str) -> LinearConstraint | NonlinearConstraint:
    """Return the limit on a formula of the variables alone; as a matrix, if that can hold it."""
    limit, variables = problem.limits[name], problem.variables

    value = partial(problem.derived_at, name)
    # Only plain variables can be projected onto a row exactly.
    degrees = {each.name: 1.0 if each.is_plain else 2.0 for each in variables}
    for each in problem.derived:
        degrees[each] = problem.formulas[each].degree(degrees)
    if degrees[name] != 1:
        return NonlinearConstraint(lambda x: [value(x)], limit.lower, limit.upper)
    offset = value(np.zeros(len(variables)))
    row = [value(unit) - offset for unit in np.eye(len(variables))]
    return LinearConstraint([row], limit.lower - offset, limit.upper - offset)
