"""What a stage is made of: requests for evaluations, and inner searches."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.data.ledger import Evaluation, measure
from esmf.data.purpose import Purpose
from esmf.options import make_generator
from esmf.problem.constraints import Block, Declared

T = TypeVar("T")
#: Points that may be evaluated side by side, each with its purpose.
Batch = list[tuple[Floats, Purpose]]
#: A generator that yields batches, is sent their evaluations, and returns a T.
Stage = Generator[Batch, list[Evaluation], T]


def inner_search(
    outer: Search,
    box: tuple[Floats | None, Floats, Floats],
    inequalities: int,
    eq_tols: Floats,
    cheap: Sequence[Declared] = (),
    **changes: Any,
) -> Search:
    """Return one local run on the variables of `outer`, with no limit on its length.

    It is told so many `inequalities`, each at most zero, and then equalities, each within its entry
    of `eq_tols` of zero. The `changes` are to its options.
    """
    size = inequalities + eq_tols.size
    lower = np.append(np.full(inequalities, -np.inf), -eq_tols)
    upper = np.append(np.zeros(inequalities), eq_tols)
    blocks = [Block("limits", lower, upper, np.zeros(size, dtype=bool), size=size)] if size else []
    unset = ("maxfev", "maxiter", "maxtime", "names", "constraint_names", "sigma0")
    settings: dict[str, Any] = dict.fromkeys(unset) | {
        "restarts": 0,
        "eq_tol": outer.options.eq_tols.min(),
        # A stage evaluates no point twice, so noise must show at points that merely lie close.
        "noise": None if outer.options.noise_is_declared else outer.options.noise,
    }
    options = replace(outer.options, **settings | changes)
    return Search(box, blocks, options, make_generator(outer.rng, None), cheap)


def next_points(search: Search) -> list[Floats]:
    """Return the next round of an inner search, which is empty once it has ended."""
    has_ended = search.reason() is not None
    return [] if has_ended else search.ask(search.affordable(search.options.batch_size))


def purpose_of(search: Search, x: Floats) -> Purpose:
    """Return why an inner search has asked for `x`."""
    provenance = search.provenance(x)
    assert provenance is not None
    return provenance.purpose


def is_usable(evaluation: Evaluation) -> bool:
    """Whether it has all its values, and none stands for an error."""
    is_whole = measure(evaluation.fun, evaluation.constr, evaluation.rows)[1] == 0
    return is_whole and not (evaluation.huge or evaluation.is_overruled)
