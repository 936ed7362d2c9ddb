"""The scipy front door: ask, evaluate, tell, until done."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from esmf.optimizer import Optimizer
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_constraints


def minimize_esmf(
    fun: Callable[..., Any],
    x0: ArrayLike | None,
    bounds: Any = None,
    constraints: Any = (),
    **options: Any,
) -> OptimizeResult:
    """Minimise a black-box function under constraints."""
    optimizer = Optimizer(x0, bounds, constraints, **options)
    n = read_start_and_bounds(x0, bounds)[1].size
    functions = [f for _, f in read_constraints(constraints, n) if f is not None]
    while not optimizer.done:
        for x in optimizer.ask(options.get("batch_size", 1)):
            constr = [f.fun(x.copy(), *f.args) for f in functions if f.fun is not None]
            optimizer.tell(x, fun(x.copy()), constr or None)
    return optimizer.result()
