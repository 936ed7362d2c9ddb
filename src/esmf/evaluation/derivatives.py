"""Reads which derivatives a call of `minimize_esmf` offers, and warns of those that go unused."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from esmf.evaluation.gradient_calls import GradientCalls, GradientFunction
from esmf.problem.constraints import Declared

# With these, scipy's solvers take differences, so the user has no gradient to give.
DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")
# The caller of `minimize_esmf`, as seen from a helper of `read_derivatives`.
CALLER = 4


def without_scipys_cache(fun: Any, jac: Any) -> tuple[Any, Any]:
    """Return the user's own `fun` and `jac`."""
    # For jac=True, scipy puts a cache around fun, and passes a method of it as jac.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        return vars(fun)["fun"], True
    return fun, True if jac is np.True_ else jac


def unused_jac(combine: str) -> str:
    """Return the warning that the gradient of a vector of objectives is not used."""
    case = "several objectives" if combine == "pareto" else "combine"
    return f"With {case}, the jac of fun is ignored. Those of the constraints are still used."


def read_derivatives(
    jac: Any,
    args: tuple[Any, ...],
    constraints: Sequence[Declared],
    combine: str | None,
    **second: Any,
) -> GradientCalls:
    """Return the gradients to ask for. `second` holds the second derivatives by keyword."""
    for name, given in second.items():
        if given is not None and given is not False:
            _warn(f"minimize_esmf uses no second derivatives, so {name} is ignored.")
    if combine and not _is_none(jac):
        _warn(unused_jac(combine))
        jac = None
    offered = {} if jac is True else {0: GradientFunction("jac", jac, args)}
    nonlinear = [(block, function) for block, function in constraints if function is not None]
    for output, (block, function) in enumerate(nonlinear, 1):
        # The search does not look at a constraint that has no limit.
        if np.isfinite(block.lower).any() or np.isfinite(block.upper).any():
            name = f"The jac of {block.name}"
            offered[output] = GradientFunction(name, function.jac, function.args)
    for name, given, _ in offered.values():
        if not (callable(given) or _is_none(given)):
            _warn(f"{name} is {given!r:.60}, which cannot be called, so it is ignored.")
    functions = {output: each for output, each in offered.items() if callable(each.fun)}
    return GradientCalls(functions, comes_with_fun=jac is True)


def _is_none(jac: Any) -> bool:
    if isinstance(jac, str):
        return jac in DIFFERENCE_SCHEMES
    return jac is None or jac is False or jac is np.False_


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, stacklevel=CALLER)
