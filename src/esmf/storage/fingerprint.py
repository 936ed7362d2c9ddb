"""What can be known about a problem without evaluating it."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.evaluation.simulation import Simulation
from esmf.options import Options
from esmf.problem.arrays import spread_over
from esmf.problem.constraints import Block
from esmf.storage.records import Record

VARIABLE_KINDS = ("integrality", "steps", "categorical")
# Containers in args are followed this deep, which also ends any cycle.
DEEPEST = 4


def fingerprint(
    lower: Floats, upper: Floats, blocks: Sequence[Block], options: Options, simulation: Simulation
) -> Record:
    """Return plain data under the names by which an error message would call each part."""
    functions = [simulation.objective, *simulation.separate.values()]
    unwrapped = [_unwrap(function.fun, function.args) for function in functions]
    kinds = {name: getattr(options, name) for name in VARIABLE_KINDS}
    return {
        "bounds": [lower.tolist(), upper.tolist()],
        "constraints": [digest_of_block(block) for block in blocks],
        **{
            name: _digest(spread_over(0 if value is None else value, lower.size, name))
            for name, value in kinds.items()
        },
        "function names": [name for name, _ in unwrapped],
        "args": _digest([args for _, args in unwrapped]),
        **({"allowed_values": _digest(options.allowed_values)} if options.allowed_values else {}),
        **({"formats": list(options._formats)} if options._formats else {}),
        **({"combine": options.combine} if options.combine else {}),
    }


def digest_of_block(block: Block) -> str:
    """Return the digest of one constraint."""
    return _digest([block.lower, block.upper, block.keep_feasible, block.matrix])


def _unwrap(fun: Any, args: tuple[Any, ...]) -> tuple[str, list[Any]]:
    bound = list(args)
    while isinstance(fun, functools.partial):
        bound += [*fun.args, *sorted(fun.keywords.items())]
        fun = fun.func
    return getattr(fun, "__name__", type(fun).__name__), bound


def _digest(value: Any) -> str:
    return hashlib.sha256(_content(value, DEEPEST)).hexdigest()[:16]


def _content(value: Any, depth: int) -> bytes:
    """Return the numbers and strings in `value`. Other objects may differ from call to call."""
    if isinstance(value, str):
        return ascii(str(value)).encode()
    if isinstance(value, int):
        return b"%x" % value
    if isinstance(value, Real):
        return float(value).hex().encode()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return b"%a%s" % (value.shape, (value.astype("<f8") + 0.0).tobytes())
    if isinstance(value, Mapping) and depth:
        return b"{%s}" % b",".join(sorted(_content(item, depth) for item in value.items()))
    if isinstance(value, list | tuple) and depth:
        return b"[%s]" % b",".join(_content(item, depth - 1) for item in value)
    return b"?"
