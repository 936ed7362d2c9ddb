"""Calls the user's objective and constraints at a point, and checks what they return."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.evaluation.gates import Gates
from esmf.evaluation.gradient_calls import GradientCalls
from esmf.evaluation.reply import Items, Reply, format_trace
from esmf.evaluation.sending import packed
from esmf.models.objective import FOR_A_VECTOR
from esmf.problem.arrays import real_array
from esmf.problem.constraints import Block, ConstraintFunction


class UserFunction(NamedTuple):
    """A function of the user's, under the name that error messages give it."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]


class SkippedError(Exception):
    """Carries, as its cause, a user's exception that ``on_error="skip"`` makes a failure."""

    def reply(self) -> Reply:
        """Return the failed evaluation."""
        return Reply(trace=format_trace(self.__cause__ or self))


class Simulation:
    """Everything that one evaluation calls. It is sent whole to workers.

    Attributes
    ----------
    separate : dict
        The nonlinear constraints that have a function, by their place among the nonlinear ones.
    joint : dict
        The names of the nonlinear constraints whose values the objective returns, by that place.
    gradients : GradientCalls
        The derivatives to ask for at each point that has its values.
    is_sent_by_value : bool
        The workers' pickler is known to take lambdas and notebook definitions.
    """

    is_sent_by_value = False

    def __init__(
        self,
        objective: UserFunction,
        constraints: Sequence[tuple[Block, ConstraintFunction | None]],
        skip_errors: bool,
        returns_gradient: bool,
        returns_vector: bool = False,
        gradients: GradientCalls | None = None,
    ) -> None:
        if not callable(objective.fun):
            raise TypeError(f"fun must be callable, not {objective.fun!r:.60}.")
        self.objective = objective
        self.skip_errors = skip_errors
        self.gradients = gradients or GradientCalls({})
        self._packed: GradientCalls | None = None
        self._returns_gradient, self.returns_vector = returns_gradient, returns_vector
        self.separate: dict[int, UserFunction] = {}
        self.joint: dict[int, str] = {}
        nonlinear = [(block, function) for block, function in constraints if function is not None]
        self.count, self._blocks = len(nonlinear), [block for block, _ in nonlinear]
        for place, (block, function) in enumerate(nonlinear):
            if function.fun is not None:
                self.separate[place] = UserFunction(block.name, function.fun, function.args)
            elif block.keep_feasible.any():
                raise ValueError(
                    f"{block.name} is marked keep_feasible, so it must be known before fun is "
                    "called. Give it a function of its own, or drop keep_feasible."
                )
            else:
                self.joint[place] = block.name

    def __getstate__(self) -> dict[str, Any]:
        # An executor pickles this for every point, but the gradients are packed only once.
        if self._packed is None:
            others = self.objective, self.separate
            self._packed = packed(self.gradients, others, self.is_sent_by_value)
        return vars(self) | {"gradients": self._packed, "_packed": None}

    def replace_gradients(self, gradients: GradientCalls) -> None:
        """Ask for these from now on."""
        self.gradients, self._packed = gradients, None

    def run(self, x: Floats, gates: Gates) -> Reply:
        """Evaluate one point."""
        try:
            items: Items = [None] * self.count
            if gates:
                admitted = True
                for place, gate in gates.items():
                    items[place] = values = self.values_of(place, x).ravel()
                    admitted &= gate.admits(values)
                if not admitted:
                    return Reply(math.nan, items)
            output, returned = self.call_objective(x)
            # The constraints may write into the array in which the gradient came.
            returned = returned.copy() if isinstance(returned, np.ndarray) else returned
            fun: float | Floats
            if isinstance(output, float) and not self.joint:
                fun = float(output)
            else:
                fun, joint = self._read(output)
                items = items or [None] * len(joint)
                for place, values in joint.items():
                    items[place] = values.ravel()
            for place in self.separate:
                if place not in gates:
                    items[place] = self.values_of(place, x).ravel()
        except SkippedError as skipped:
            return skipped.reply()
        reply = Reply(fun, items or None)
        if self.gradients.are_wanted:
            self.add_gradients(reply, x, returned)
        return reply

    def call_objective(self, x: Floats) -> tuple[Any, Any]:
        """Return the objective's raw output, and apart from it any gradient that came with it."""
        output = self.call(self.objective, x)
        # A function that has failed may well return a lone NaN.
        if not (self._returns_gradient and np.iterable(output)):
            return output, None
        value, gradient, *_ = *output, None
        return value, gradient

    def add_gradients(self, reply: Reply, x: Floats, returned: Any) -> None:
        """Complete the `reply` at `x`. The gradient that came with its value is `returned`."""
        self.gradients.add_to(reply, x, self._blocks, returned)

    def _read(self, output: Any) -> tuple[float | Floats, dict[int, Floats]]:
        if self.returns_vector:
            value, joint = self.split(output)
            return value.ravel() if value.ndim else value.item(), joint
        if isinstance(output, list) and len(output) == 2:
            given = f"the list {output!r:.60}"
        else:
            value, joint = self.split(output)
            if value.size == 1:
                return value.item(), joint
            given = f"shape {value.shape}"
        raise ValueError(
            f"fun must return one number, but it returned {given}. To return constraint values "
            f"too, return a tuple (f, c). {FOR_A_VECTOR}"
        )

    def call(self, function: UserFunction, x: Floats) -> Any:
        """Return the raw output of `function` on its own copy of `x`."""
        try:
            output = function.fun(x.copy(), *function.args)
        except Exception as error:
            if self.skip_errors:
                raise SkippedError from error
            raise
        if output is None:
            raise TypeError(
                f"{function.name} returned None. Add the missing return statement, or return "
                "NaN for an evaluation that failed."
            )
        return output

    def values_of(self, place: int, x: Floats) -> Floats:
        """Return a copy of the output of one of the `separate` constraints."""
        function = self.separate[place]
        return self._blocks[place].numbers(self.call(function, x), f"The value of {function.name}")

    def split(self, output: Any, axes: int = 0) -> tuple[Floats, dict[int, Floats]]:
        """Return the objective's value, and the constraint values that came with it by place.

        A plain number has `axes` axes: none, or one in a vectorized call.
        """
        paired = isinstance(output, tuple) and len(output) == 2
        if paired and self.returns_vector:  # Two plain numbers are the vector itself.
            paired = np.ndim(output[0]) > axes or output[1] is None or np.ndim(output[1]) > axes
        value = real_array(output[0] if paired else output, "The value of fun")
        given = output[1] if paired else None
        if given is None:
            if self.joint and np.isfinite(value).any():
                raise ValueError(
                    f"{next(iter(self.joint.values()))} has no function, so fun must return a "
                    f"tuple (f, c) with its values; it returned {output!r:.60}."
                )
            return value, {}
        if self.separate and not self.joint:
            raise ValueError(
                "fun returned a tuple (f, c), but every constraint has a function of its own. "
                "Add NonlinearConstraint(None, -np.inf, 0) to constraints to stand for c. If "
                "c is a second objective, use minimize_pareto."
            )
        if len(self.joint) <= 1:
            read = self._blocks[next(iter(self.joint))].numbers if self.joint else real_array
            values = read(given, "The c in the (f, c) that fun returns")
            return value, {next(iter(self.joint), 0): values} if self.joint or values.size else {}
        if not np.iterable(given) or len(given := list(given)) != len(self.joint):
            if not np.isfinite(value).any():
                return value, {}
            raise ValueError(
                "The c in the (f, c) that fun returns needs one item for each constraint without "
                f"a function ({len(self.joint)}); got {given!r:.80}."
            )
        return value, {
            place: self._blocks[place].numbers(item, f"The value that fun returns for {name}")
            for (place, name), item in zip(self.joint.items(), given, strict=True)
        }
