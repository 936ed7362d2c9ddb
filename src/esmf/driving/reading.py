"""A result from a checkpoint alone, with none of the user's code, and without a search."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

from esmf.asking.search import Search, restore_generator
from esmf.data.budget import Budget
from esmf.data.purpose import Purpose
from esmf.driving.driver import with_first_error
from esmf.layers.staged import new_search
from esmf.options import make_generator, read_options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_cheap_constraints, read_constraints
from esmf.results.tolerance_report import UNCHECKED
from esmf.status import Status
from esmf.storage.checkpoint import StoredPath, read_path
from esmf.storage.conclusion import digest_of_problem
from esmf.storage.fingerprint import digest_of_block
from esmf.storage.records import Record
from esmf.storage.saved import restore_problem
from esmf.storage.warm_start import tell_warm_start

WORKED_OUT = "The checkpoint holds no result for this problem, so this one is from its evaluations."
# A checkpoint of release 0.1.0 has only digests of its limits, and these are the ones to try.
USUAL_LIMITS = (-np.inf, 0.0), (0.0, np.inf), (0.0, 0.0)


def read_checkpoint(path: str | os.PathLike[str]) -> OptimizeResult:
    """Return the result so far of the search that wrote a checkpoint, even if it is still running.

    A call that has returned has stored its result, which is then the same on any machine.
    Otherwise the result is worked out from the stored evaluations. The file is not changed.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    OptimizeResult
        As from `minimize_esmf`. Its status is `Status.RUNNING` if the search was killed or
        interrupted, or is still running.

    Raises
    ------
    ValueError
        If the file is no checkpoint, or holds no evaluation yet.

    Notes
    -----
    A result that has to be worked out knows neither the search's warm start nor its
    `cheap_constraints`, and lists no local optima.
    """
    path = read_path(path, "path")
    stored = StoredPath(Path(path).read_bytes(), f"path {path!r}")
    if (header := stored.header) is None:
        raise ValueError(f"path {path!r} holds no evaluation yet. Try again once one has finished.")
    if stored.conclusion is not None:
        return stored.conclusion.result()
    if "search" in header:
        arguments, is_whole = restore_problem(header["search"]), True
    else:
        arguments, is_whole = _guess_problem(header, stored)
    arguments |= {"rng": restore_generator(header["rng"]), "batch_size": header["batch_size"]}
    result = read_result(stored, arguments)
    if not is_whole:
        result["success"] = False
        result["message"] = (
            "This checkpoint is from a release that did not store the constraints' limits, so x "
            "ignores some of them. Repeat the original call to get the true result."
        )
    return result


def read_result(
    stored: StoredPath, arguments: dict[str, Any], warm_start: Sequence[Any] = ()
) -> OptimizeResult:
    """Return what the `stored` evaluations say of the problem that the `arguments` describe."""
    search = build_search(arguments | {"maxtime": None}, stored.budget())
    tell_warm_start(search, warm_start)
    if stored.conclusion and stored.conclusion.holds_for(search, digest_of_problem(search)):
        return stored.conclusion.result()
    traces = []
    for x, reply, provenance in stored.as_they_finished():
        evaluation = search.tell(x, reply.fun, reply.constr, gradients=reply.gradients)
        if provenance is not None:
            evaluation.attribute_to(provenance)
        traces.append(reply.trace)
    reason = search.reason()
    result = search.result(Status.RUNNING if reason is None else reason)
    purposes = {each.purpose for each in search.ledger.evaluations}
    if Purpose.DEVIATION in purposes and "tolerances" not in result:
        result.update(success=False, message=f"{result['message']} {UNCHECKED}")
    result["message"] += f" {WORKED_OUT}"
    return with_first_error(result, next(filter(None, traces), None))


def build_search(arguments: dict[str, Any], budget: Budget | None = None) -> Search:
    """Return the search for those keywords of `minimize_esmf` that state a problem."""
    given = dict(arguments)
    x0, bounds, constraints, rng = map(given.pop, ("x0", "bounds", "constraints", "rng"))
    generator = rng if isinstance(rng, np.random.Generator) else make_generator(rng, None)
    layers = given.pop("related", None), given.pop("x_tolerance", None)
    cheap, options = given.pop("cheap_constraints", None), read_options(given)
    box = read_start_and_bounds(x0, bounds, options.allowed_values)
    blocks = [block for block, _ in read_constraints(constraints, box[1].size)]
    cheap = read_cheap_constraints(cheap, box[1].size)
    return new_search(box, blocks, options, generator, cheap, budget, *layers)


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
