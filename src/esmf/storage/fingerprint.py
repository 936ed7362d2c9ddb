"""What can be known about a problem without evaluating it."""

import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from esmf._types import Floats
from esmf.evaluation.simulation import Simulation
from esmf.options import Options
from esmf.problem.arrays import spread_over
from esmf.problem.constraints import Block
from esmf.problem.digits import last_place
from esmf.storage.records import Record

VARIABLE_KINDS = ("integrality", "steps", "categorical")
# Containers in args are followed this deep, which also ends any cycle.
DEEPEST = 4
# The checkpoints of release 0.3.0 record a format that leaves up to this many values as a step.
RECORDED_AS_STEPS = 10_000


def fingerprint(
    lower: Floats, upper: Floats, blocks: Sequence[Block], options: Options, simulation: Simulation
) -> Record:
    """Return plain data under the names by which an error message would call each part."""
    functions = [simulation.objective, *simulation.separate.values()]
    unwrapped = [_unwrap(function.fun, function.args) for function in functions]
    kinds = {name: getattr(options, name) for name in VARIABLE_KINDS}
    formats = list(options._formats or ())
    if formats:
        lower, kinds["steps"], formats = _as_first_recorded(lower, upper, options.steps, formats)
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
        **({"formats": formats} if any(formats) else {}),
        **({"combine": options.combine} if options.combine else {}),
    }


def digest_of_block(block: Block) -> str:
    """Return the digest of one constraint."""
    return _digest([block.lower, block.upper, block.keep_feasible, block.matrix])


def _as_first_recorded(
    lower: Floats, upper: Floats, steps: Any, formats: list[str]
) -> tuple[Floats, Floats, list[str]]:
    """Return the lower bounds, the steps and the formats, with a coarse format as a step."""
    lower, formats = lower.copy(), formats.copy()
    steps = spread_over(0 if steps is None else steps, lower.size, "steps").copy()
    for i, form in enumerate(formats):
        if form.endswith(("f", "F")) and lower[i] < upper[i]:
            step = last_place(1.0, form)
            if (upper[i] - lower[i]) / step <= RECORDED_AS_STEPS:
                lower[i] = float(format(step * math.ceil(lower[i] / step - 1e-9), form))
                steps[i], formats[i] = step, ""
    return lower, steps, formats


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
