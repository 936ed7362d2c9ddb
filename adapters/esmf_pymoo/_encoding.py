"""Between the `X` of a pymoo problem and the vector of floats that `Optimizer` works on."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.variable import Binary, Choice, Integer, Real
from scipy.optimize import Bounds

Floats = NDArray[np.float64]


class ArrayEncoding:
    """For a problem whose `X` is an array, with `vtype` as the type of every entry."""

    def __init__(self, problem: Any) -> None:
        if problem.n_var < 1:
            raise ValueError("The problem has no variables; give it n_var or vars.")
        self._size = problem.n_var
        self._type: type = float
        if problem.vtype is bool or problem.vtype is np.bool_:
            self._type = bool
        elif isinstance(problem.vtype, type) and issubclass(problem.vtype, int | np.integer):
            self._type = int
        low, high = (0, 1) if self._type is bool else (-np.inf, np.inf)
        self.bounds = Bounds(self._ends(problem.xl, low), self._ends(problem.xu, high))
        self.kinds: dict[str, Any] = {} if self._type is float else {"integrality": True}

    def _ends(self, given: Any, open_end: float) -> Floats:
        ends = np.full(self._size, np.nan if given is None else given, dtype=float)
        return np.where(np.isnan(ends), open_end, ends)

    def encode(self, design: Any, name: str) -> Floats:
        """Return `design` as floats. `name` is the argument to blame if that fails."""
        if np.shape(design) != (self._size,):
            raise ValueError(
                f"{name} must give a point as {self._size} numbers, not as {design!r:.80}."
            )
        return np.array(design, dtype=float)

    def decode(self, x: Floats) -> Any:
        """Return `x` as the problem expects it."""
        return x.astype(self._type)


class MixedEncoding:
    """For a problem with `vars`, whose `X` is a dict. A `Choice` becomes its option's index."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self._variables = dict(variables)
        lower, upper = np.array([_limits(*item) for item in variables.items()], dtype=float).T
        self.bounds = Bounds(lower, upper)
        self.kinds: dict[str, Any] = {
            "integrality": [not isinstance(each, Real) for each in variables.values()],
            "categorical": [isinstance(each, Choice) for each in variables.values()],
        }

    def encode(self, design: Any, name: str) -> Floats:
        """Return `design` as floats. `name` is the argument to blame if that fails."""
        if not isinstance(design, Mapping) or not self._variables.keys() <= design.keys():
            raise ValueError(
                f"{name} must give a point as a dict with the keys {list(self._variables)}, "
                f"not as {design!r:.80}."
            )
        return np.array(
            [
                _index(design[key], variable.options, f"{name}[{key!r}]")
                if isinstance(variable, Choice)
                else design[key]
                for key, variable in self._variables.items()
            ],
            dtype=float,
        )

    def decode(self, x: Floats) -> Any:
        """Return `x` as the problem expects it."""
        return {
            key: _value(variable, code)
            for (key, variable), code in zip(self._variables.items(), x, strict=True)
        }


def encoding_of(problem: Any) -> ArrayEncoding | MixedEncoding:
    """Return the encoding that suits `problem`."""
    variables = getattr(problem, "vars", None)
    return MixedEncoding(variables) if variables else ArrayEncoding(problem)


def _limits(key: str, variable: Any) -> tuple[float, float]:
    if isinstance(variable, Binary):
        return 0, 1
    if isinstance(variable, Real | Integer):
        low, high = variable.bounds
        return -np.inf if low is None else low, np.inf if high is None else high
    options: Any = variable.options if isinstance(variable, Choice) else None
    if options is not None and len(options):
        return 0, len(options) - 1
    raise ValueError(
        f"vars[{key!r}] must be a Real, an Integer, a Binary, or a Choice with options."
    )


def _value(variable: Any, code: float) -> Any:
    return variable.options[int(code)] if variable.vtype is object else variable.vtype(code)


def _index(value: Any, options: Any, name: str) -> int:
    # Identity comes first, since equal options such as 1 and True are different choices.
    for matches in (operator.is_, np.array_equal):
        for index, option in enumerate(options):
            if matches(value, option):
                return index
    raise ValueError(f"{name} is {value!r}; choose from {list(options)}.")
