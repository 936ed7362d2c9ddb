"""The arithmetic of a problem file. It is parsed and checked, and never run as Python."""

import ast
import graphlib
import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from esmf._types import Floats
from esmf.cli.keys import Keys, ProblemError, suggestion
from esmf.evaluation.reply import ExplainedError

# The longest formula. This is room for a sum of several hundred terms with long names.
MOST_CHARACTERS = 20_000
# The deepest nesting. Nobody writes this many levels on purpose, and Python's parser gives up at
# twice as many.
MOST_NESTING = 100
#: The name in `OPERATORS` of each of Python's operators that a formula may use.
SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.USub: "unary -",
    ast.UAdd: "unary +",
}
#: What each operator computes. `math.pow` raises an error where ** would give a complex number.
OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "unary -": operator.neg,
    "unary +": operator.pos,
}
#: The functions of one argument that are taken from `math`.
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
#: The functions that make one number of a curve, which is their only argument.
REDUCTIONS: dict[str, Callable[[Floats], float]] = {
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "mean": np.mean,
}
#: The names that every formula knows, unless the problem file gives them another meaning.
CONSTANTS = {"pi": math.pi}
# Each name is parsed as this mark and a number. Python would take a name such as lambda for a
# keyword, and would change some letters, such as the micro sign.
MARK = "_"
#: A name that needs no backticks.
PLAIN_NAME = re.compile(r"[^\W\d]\w*")
#: A name in a formula: between backticks, or else plain and no part of a number such as 1e5.
NAME = re.compile(rf"`(?P<quoted>[^`]+)`|(?<![\w.]){PLAIN_NAME.pattern}")

T = TypeVar("T")


class Operation(NamedTuple):
    """An operator or a function, and the number of its operands."""

    name: str
    operands: int

    @property
    def reduces(self) -> bool:
        """Whether it makes one number of a curve."""
        return self.name in REDUCTIONS and self.operands == 1


#: A formula is kept as a list of numbers, names and operations, each operation after its operands.
#: Unlike a tree, that list can be evaluated and copied without recursion, however long it is.
Token = float | str | Operation
#: A number, or a curve, on which formulas work entry by entry.
Value = float | Floats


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
        self.name, self.text = name, keys.need("formula", "text")
        self.unit = keys.get("unit", "text", default="")
        self._tokens = _Parser(self.text, keys, known).tokens()
        self.uses = {token for token in self._tokens if isinstance(token, str)}

    def value(self, values: Mapping[str, Value]) -> Value:
        """Return the formula's value for these `values`, or raise an error that says why not."""
        return self._value_of(self._tokens, values)

    @property
    def reduction(self) -> str | None:
        """The function that reduces a curve, if the formula is nothing but a call of one."""
        last = self._tokens[-1]
        return last.name if isinstance(last, Operation) and last.reduces else None

    def before_reduction(self, values: Mapping[str, Value]) -> Value:
        """Return the curve that its `reduction` is of."""
        return self._value_of(self._tokens[:-1], values)

    def _value_of(self, tokens: list[Token], values: Mapping[str, Value]) -> Value:
        used = {name: values[name] for name in sorted(self.uses)}
        try:
            if not all(np.isfinite(value).all() for value in used.values()):
                return math.nan
            return _fold(tokens, float, used.__getitem__, _apply)
        except (ArithmeticError, ValueError) as error:
            given = ", ".join(
                f"{name} with {np.size(value)} entries" if np.ndim(value) else f"{name} = {value:g}"
                for name, value in used.items()
            )
            raise ExplainedError(f"The formula {self.name} fails for {given}: {error}.") from None

    def reduced_names(self) -> list[set[str]]:
        """Return the names within each call that reduces a curve."""
        found: list[set[str]] = []

        def apply(operation: Operation, operands: list[set[str]]) -> set[str]:
            found.extend(operands * operation.reduces)
            return set().union(*operands)

        _fold(self._tokens, lambda _: set(), lambda name: {name}, apply)
        return found

    def is_curve(self, curves: Collection[str]) -> bool:
        """Return whether it gives a curve, if these names do."""
        return _fold(
            self._tokens,
            lambda _: False,
            curves.__contains__,
            lambda operation, operands: any(operands) and not operation.reduces,
        )

    def degree(self, degrees: Mapping[str, float]) -> float:
        """Return 0 for a constant, 1 if linear and otherwise more, from its names' `degrees`."""

        def apply(operation: Operation, operands: list[float]) -> float:
            if (name := operation.name) in ("+", "-", "unary +", "unary -"):
                return max(operands)
            is_product = name == "*" or (name == "/" and not operands[1])
            return sum(operands) if is_product else 2 * sum(operands)

        return _fold(self._tokens, lambda _: 0.0, lambda name: degrees.get(name, 0.0), apply)

    def is_of_integers(self, integers: Collection[str]) -> bool:
        """Return whether it uses only these names, numbers with no point, floor and ceil."""
        return _fold(
            self._tokens,
            lambda number: isinstance(number, int),
            integers.__contains__,
            lambda operation, operands: operation.name in ("floor", "ceil") or all(operands),
        )


def _fold(
    tokens: list[Token],
    of_number: Callable[[float], T],
    of_name: Callable[[str], T],
    of_operation: Callable[[Operation, list[T]], T],
) -> T:
    """Work out a property of a formula from those of its numbers and names."""
    stack: list[T] = []
    for token in tokens:
        if isinstance(token, Operation):
            stack[-token.operands :] = [of_operation(token, stack[-token.operands :])]
        else:
            stack.append(of_name(token) if isinstance(token, str) else of_number(token))
    return stack[0]


def _apply(operation: Operation, operands: list[Value]) -> Value:
    if operation.reduces:
        return float(REDUCTIONS[operation.name](np.asarray(operands[0])))
    function = OPERATORS.get(operation.name) or FUNCTIONS[operation.name][0]
    if not any(isinstance(each, np.ndarray) for each in operands):
        return float(function(*operands))
    if len({np.size(each) for each in operands} - {1}) > 1:
        raise ValueError("its curves differ in length. Give a take to any that is one number")
    # Python's own numbers raise an error where numpy's would give NaN and a warning.
    entries = zip(*(each.tolist() for each in np.broadcast_arrays(*operands)), strict=True)
    return np.array([function(*each) for each in entries], dtype=float)


class _Parser:
    """Checks the text of a formula, and turns it into tokens."""

    def __init__(self, text: str, keys: Keys, known: Collection[str]) -> None:
        self._text, self._keys, self._known = text, keys, known
        self._names: list[str] = []

    def tokens(self) -> list[Token]:
        tokens: list[Token] = []
        waiting = [(self._tree(), 1)]
        while waiting:
            node, depth = waiting.pop()
            if depth > MOST_NESTING:
                raise self._keys.error(
                    f"it is nested over {MOST_NESTING} deep. Split it into several."
                )
            token, operands = self._read(node)
            tokens.append(token)
            # Python reads a + b + c as (a + b) + c, so a left operand is no deeper as written.
            left = node.left if isinstance(node, ast.BinOp) else None
            waiting += [(operand, depth + (operand is not left)) for operand in operands]
        return tokens[::-1]

    def _tree(self) -> ast.expr:
        if len(self._text) > MOST_CHARACTERS:
            raise self._keys.error(
                f"it has over {MOST_CHARACTERS} characters. Split it into several."
            )
        source = " ".join(NAME.sub(self._numbered, self._text).split())
        try:
            if "#" in source:
                raise SyntaxError("a comment must stand outside the quotes")
            if "`" in source:
                raise SyntaxError("a name must stand between two backticks")
            return ast.parse(source.replace("^", "**").replace("\u2212", "-"), mode="eval").body
        except (SyntaxError, ValueError) as error:
            cause = getattr(error, "msg", error)
            raise self._misread(f"{self._text!r:.80} is not a formula: {cause}.") from None
        except (RecursionError, MemoryError):
            raise self._keys.error(
                "it has too many terms, or is nested too deeply. Split it into several."
            ) from None

    def _numbered(self, name: re.Match[str]) -> str:
        self._names.append(name["quoted"] or name[0])
        return f" {MARK}{len(self._names) - 1} "

    def _name_of(self, node: ast.Name) -> str:
        return self._names[int(node.id.removeprefix(MARK))]

    def _read(self, node: ast.expr) -> tuple[Token, list[ast.expr]]:
        """Return the token for a node, and its operands."""
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return number, []
            case ast.Name():
                if (name := self._name_of(node)) in self._known:
                    return name, []
                if name in CONSTANTS:
                    return CONSTANTS[name], []
                cure = suggestion(name, [*self._known, *CONSTANTS])
                raise self._misread(f"{name!r} is unknown. {cure}")
            case ast.BinOp(left, op, right) if type(op) in SYMBOLS:
                return Operation(SYMBOLS[type(op)], 2), [left, right]
            case ast.UnaryOp(op, operand) if type(op) in SYMBOLS:
                return Operation(SYMBOLS[type(op)], 1), [operand]
            case ast.Call(ast.Name() as function, arguments, []):
                if (call := Operation(name := self._name_of(function), len(arguments))).reduces:
                    return call, arguments
                if name in REDUCTIONS.keys() - FUNCTIONS:
                    raise self._misread(f"{name} takes one curve, not {len(arguments)} arguments.")
                if name not in FUNCTIONS:
                    cure = suggestion(name, FUNCTIONS | REDUCTIONS)
                    raise self._misread(f"there is no function {name!r}. {cure}")
                if not (least := FUNCTIONS[name][1]) <= len(arguments) <= FUNCTIONS[name][2]:
                    raise self._misread(f"{name} takes {least} arguments, not {len(arguments)}.")
                return call, arguments
        raise self._misread(
            f"{self._text!r:.80} is more than arithmetic. Use numbers with a decimal point, "
            "names, + - * / **, brackets, and functions such as sqrt."
        )

    def _misread(self, fault: str) -> ProblemError:
        """Return the error for a `fault` that a name with spaces or signs may have caused."""
        unusual = [name for name in self._known if not PLAIN_NAME.fullmatch(name)]
        unquoted = re.sub("`[^`]+`", "", self._text)
        if suspects := [name for name in unusual if name in unquoted] or unusual:
            name = max(suspects, key=len)
            fault += f" Put a name with spaces or signs between backticks, as in `{name}`."
        return self._keys.error(fault)


class Formulas(dict[str, Formula]):
    """The formulas of a problem file by name, each after those that it uses."""

    @classmethod
    def read(cls, table: dict[str, Any], place: str, given: Iterable[str]) -> "Formulas":
        """Return the formulas in `table`, which may use each other and the `given` names."""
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
        """Return the `values`, with the `wanted` formulas, which use no curve, and all they use."""
        found, needed = dict(values), self.behind(wanted)
        for name in filter(needed.__contains__, self):
            found[name] = float(self[name].value(found))
        return found

    def curves(self, outputs: Iterable[str]) -> set[str]:
        """Return these `outputs`, which are curves, and the formulas that then give curves."""
        found = set(outputs)
        for name, formula in self.items():
            found |= {name} if formula.is_curve(found) else set()
        return found
