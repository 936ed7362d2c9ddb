"""The arithmetic of a problem file. It is parsed and checked, and never run as Python."""

import ast
import graphlib
import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from esmf.cli.keys import Keys, ProblemError, suggestion
from esmf.evaluation.reply import ExplainedError

MOST_CHARACTERS, MOST_NESTING = 1000, 100
OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
OF_ONE = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh radians degrees floor ceil"
#: Each function, with the fewest and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., float], int, float]] = {
    **{name: (getattr(math, name), 1, 1) for name in OF_ONE.split()},
    "abs": (abs, 1, 1),
    "atan2": (math.atan2, 2, 2),
    "hypot": (math.hypot, 2, math.inf),
    "min": (min, 2, math.inf),
    "max": (max, 2, math.inf),
}
CONSTANTS = {"pi": math.pi}
# Each name is parsed with this in front, so that one such as lambda is no keyword.
MARK = "_"
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Formula:
    """One formula of the `known` names.

    Attributes
    ----------
    uses : set of str
        The names in it.
    """

    def __init__(self, name: str, table: Any, place: str, known: Collection[str]) -> None:
        keys = Keys(
            {"formula": table} if isinstance(table, str) else table, place, ("formula", "unit")
        )
        self.name, self.text, self.uses = name, keys.need("formula", "text"), set[str]()
        self.unit = keys.get("unit", "text", default="")
        if len(self.text) > MOST_CHARACTERS:
            raise keys.error(f"it has over {MOST_CHARACTERS} characters. Split it into several.")
        # Python would change some letters of a name, such as the micro sign, so each gets a number.
        self._names: list[str] = NAME.findall(self.text)
        source = NAME.sub(lambda m: f"{MARK}{self._names.index(m[0])}", " ".join(self.text.split()))
        try:
            if "#" in source:
                raise SyntaxError("a comment must stand outside the quotes")
            self._tree = ast.parse(
                source.replace("^", "**").replace("\u2212", "-"), mode="eval"
            ).body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is nested too deeply")
            raise keys.error(f"{self.text!r:.80} is not a formula: {cause}.") from None
        self._check(self._tree, keys, known, 1)

    def _name_of(self, node: ast.Name) -> str:
        return self._names[int(node.id.removeprefix(MARK))]

    def _check(self, node: ast.expr, keys: Keys, known: Collection[str], depth: int) -> None:
        if depth > MOST_NESTING:
            raise keys.error(f"it is nested over {MOST_NESTING} deep. Split it into several.")
        parts: list[ast.expr] = []
        match node:
            case ast.Constant(value=int() | float()):
                pass
            case ast.Name():
                if (name := self._name_of(node)) in known:
                    self.uses.add(name)
                elif name not in CONSTANTS:
                    cure = suggestion(name, [*known, *CONSTANTS])
                    raise keys.error(f"{name!r} is unknown. {cure}")
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                parts = [left, right]
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                parts = [operand]
            case ast.Call(ast.Name() as function, parts, []):
                if (name := self._name_of(function)) not in FUNCTIONS:
                    raise keys.error(
                        f"there is no function {name!r}. {suggestion(name, FUNCTIONS)}"
                    )
                if not (least := FUNCTIONS[name][1]) <= len(parts) <= FUNCTIONS[name][2]:
                    raise keys.error(f"{name} takes {least} arguments, not {len(parts)}.")
            case _:
                raise keys.error(
                    f"{self.text!r:.80} is more than arithmetic. Use numbers with a decimal point, "
                    "names, + - * / **, brackets, and functions such as sqrt."
                )
        for part in parts:
            self._check(part, keys, known, depth + 1)

    def value(self, values: Mapping[str, float]) -> float:
        """Return it for these `values`, or raise an error that says why it has none."""
        try:
            if not all(math.isfinite(values[name]) for name in self.uses):
                return math.nan
            return self._value(self._tree, values)
        except (ArithmeticError, ValueError) as error:
            given = ", ".join(f"{name} = {values[name]:g}" for name in sorted(self.uses))
            raise ExplainedError(f"The formula {self.name} fails for {given}: {error}.") from None

    def _value(self, node: ast.expr, values: Mapping[str, float]) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return float(number)
            case ast.Name():
                name = self._name_of(node)
                return values[name] if name in self.uses else CONSTANTS[name]
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](self._value(left, values), self._value(right, values))
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](self._value(operand, values))
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        function = FUNCTIONS[self._name_of(node.func)][0]
        return float(function(*(self._value(each, values) for each in node.args)))

    def degree(self, degrees: Mapping[str, float], node: ast.expr | None = None) -> float:
        """Return 0 for a constant, 1 if it is linear and otherwise more, given its names' own."""
        match node := node or self._tree:
            case ast.Name():
                return degrees.get(self._name_of(node), 0)
            case ast.UnaryOp(operand=operand):
                return self.degree(degrees, operand)
            case ast.BinOp(left, op, right):
                first, second = self.degree(degrees, left), self.degree(degrees, right)
                if isinstance(op, ast.Add | ast.Sub):
                    return max(first, second)
                if isinstance(op, ast.Mult) or (isinstance(op, ast.Div) and not second):
                    return first + second
                return 2 * (first + second)
            case ast.Call(args=arguments):
                return 2 * sum(self.degree(degrees, each) for each in arguments)
        return 0


class Formulas(dict[str, Formula]):
    """All of them by name, each after those that it uses."""

    @classmethod
    def read(cls, table: dict[str, Any], place: str, given: Iterable[str]) -> "Formulas":
        """Return those in `table`, which may use each other and the `given` names."""
        known = [*given, *table]
        read = {name: Formula(name, each, f"{place} {name}", known) for name, each in table.items()}
        uses = {name: sorted(formula.uses & read.keys()) for name, formula in read.items()}
        try:
            return cls(
                {name: read[name] for name in graphlib.TopologicalSorter(uses).static_order()}
            )
        except graphlib.CycleError as error:
            circle = " uses ".join(reversed(error.args[1]))
            raise ProblemError(f"{place}: {circle}. Break that circle.") from None

    def within(self, names: Iterable[str]) -> list[str]:
        """Return the formulas that need nothing but these `names`."""
        known = set(names)
        for name, formula in self.items():
            known |= {name} if formula.uses <= known else set()
        return [name for name in self if name in known]

    def behind(self, names: Iterable[str]) -> set[str]:
        """Return these `names`, and all that their formulas use."""
        found = set(names)
        for name in reversed(self):
            found |= self[name].uses if name in found else set()
        return found

    def extend(self, values: Mapping[str, float], wanted: Iterable[str]) -> dict[str, float]:
        """Return the `values`, with those of the `wanted` formulas and of all that they use."""
        found, needed = dict(values), self.behind(wanted)
        for name in filter(needed.__contains__, self):
            found[name] = self[name].value(found)
        return found
