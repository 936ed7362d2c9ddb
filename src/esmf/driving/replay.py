"""A result from a checkpoint alone, with none of the user's code."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

from esmf.asking.search import Search, restore_generator
from esmf.data.budget import Budget
from esmf.driving.driver import Driver
from esmf.options import make_generator, read_options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_cheap_constraints, read_constraints
from esmf.storage.checkpoint import StoredPath, read_path
from esmf.storage.fingerprint import digest_of_block
from esmf.storage.records import Record
from esmf.storage.saved import restore_problem
from esmf.storage.warm_start import tell_warm_start

USUAL_LIMITS = (-np.inf, 0.0), (0.0, np.inf), (0.0, 0.0)


def read_checkpoint(path: str | os.PathLike[str]) -> OptimizeResult:
    """Return the result so far of the search that wrote a checkpoint, even if it is still running.

    It repeats the search on the stored evaluations, which takes the solver's own time again.
    The file is not changed.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    OptimizeResult
        As from `minimize_esmf`. Its status is `Status.RUNNING` if the evaluations do not show
        that the search had ended.

    Raises
    ------
    ValueError
        If the file is no checkpoint, or holds no evaluation yet.

    Notes
    -----
    A checkpoint holds neither a warm start nor the functions of `cheap_constraints`. For a search
    that had them, the result has every stored evaluation and the best of those, but no verdict.
    """
    path = read_path(path, "path")
    stored = StoredPath(Path(path).read_bytes(), f"path {path!r}")
    if (header := stored.header) is None:
        raise ValueError(f"path {path!r} holds no evaluation yet. Try again once one has finished.")
    if "search" in header:
        arguments, is_whole = restore_problem(header["search"]), True
    else:
        arguments, is_whole = _guess_problem(header, stored)
    arguments |= {"rng": restore_generator(header["rng"]), "batch_size": header["batch_size"]}
    result = replay(stored, arguments)
    if not is_whole:
        result["success"] = False
        result["message"] = (
            "This checkpoint is from a release that did not store the constraints' limits, so x "
            "ignores some of them. Repeat the original call to get the true result."
        )
    return result


def replay(
    stored: StoredPath, arguments: dict[str, Any], earlier: Sequence[Any] = ()
) -> OptimizeResult:
    """Run the search that `arguments` describe for as far as the `stored` evaluations go."""
    # A search with a budget takes another path under noise.
    timed = arguments.get("maxtime") and not arguments.get("maxfev")
    search = build_search(arguments | {"maxtime": 1e300 if timed else None}, stored.budget())
    tell_warm_start(search, earlier)
    return Driver(search, None, stored).run()


def build_search(arguments: dict[str, Any], budget: Budget | None = None) -> Search:
    """Return the search for those keywords of `minimize_esmf` that state a problem."""
    given = dict(arguments)
    x0, bounds, constraints, rng = map(given.pop, ("x0", "bounds", "constraints", "rng"))
    generator = rng if isinstance(rng, np.random.Generator) else make_generator(rng, None)
    cheap, options = given.pop("cheap_constraints", None), read_options(given)
    box = read_start_and_bounds(x0, bounds, options.allowed_values)
    blocks = [block for block, _ in read_constraints(constraints, box[1].size)]
    cheap = read_cheap_constraints(cheap, box[1].size)
    return Search(box, blocks, options, generator, cheap, budget)


def _guess_problem(header: Record, stored: StoredPath) -> tuple[dict[str, Any], bool]:
    """Return what the digests in an old header give away, and whether that is all the limits."""
    replies = [reply.constr for _, reply in stored.evaluations() if reply.constr]
    digests, constraints = list(header["problem"]["constraints"]), []
    for items in zip(*replies, strict=True) if digests else ():
        size = max((item.size for item in items if item is not None), default=1)
        usual = [
            NonlinearConstraint(None, np.full(k, low), np.full(k, high), keep_feasible=keep)  # type: ignore[arg-type]
            for low, high in USUAL_LIMITS
            for k in (1, size)
            for keep in (False, True)
        ]
        known = {digest_of_block(read_constraints(each, 1)[0][0]): each for each in usual}
        if (digest := next((each for each in digests if each in known), None)) is not None:
            digests.remove(digest)
        constraints.append(known[digest] if digest else NonlinearConstraint(None, -np.inf, np.inf))  # type: ignore[arg-type]
    bounds, x0 = Bounds(*header["problem"]["bounds"]), stored.evaluations()[0][0]
    return {"x0": x0, "bounds": bounds, "constraints": constraints}, not digests
