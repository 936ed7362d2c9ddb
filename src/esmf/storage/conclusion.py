"""What a search has concluded, as a versioned record beside its evaluations.

The record holds the whole result, so that reading it needs no search and gives the same answer,
errors and status on any machine. JSON has no arrays, integer keys or enumerations, so each of those
is written as an object whose one key names its kind.
"""

import dataclasses
import hashlib
import json
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import OptimizeResult

from esmf.asking.search import Search
from esmf.results.history import History
from esmf.results.result import Result, filled
from esmf.status import Status
from esmf.storage.records import Record

VERSION = 1
# These options say how long or how fast to search, and not how to judge what was found.
NOT_OF_THE_PROBLEM = "maxfev", "maxiter", "maxtime", "batch_size"


class Conclusion(NamedTuple):
    """A stored result, and what it holds for.

    Attributes
    ----------
    stored : dict
        The result as plain data.
    evaluations : int
        How many the file held. With any other number, the result is out of date.
    problem : str
        The `digest_of_problem` of the search.
    call : str
        The digest of its start, its seed and its limits.
    has_ended : bool
        The search had nothing more to gain, so the same call would evaluate nothing more.
    """

    stored: Record
    evaluations: int
    problem: str = ""
    call: str = ""
    has_ended: bool = False

    @classmethod
    def of(cls, result: OptimizeResult, evaluations: int, **conditions: Any) -> Self:
        """Return the conclusion whose result is `result`."""
        stored = {"fields": _plain(dict(result)), "description": _plain(vars(result))}
        return cls(stored, evaluations, **conditions)

    @classmethod
    def read(cls, record: Record | None) -> Self | None:
        """Return the one in `record`; or None if a later release wrote it in another form."""
        if record is None or record["version"] != VERSION:
            return None
        return cls(*(record[field] for field in cls._fields))

    def record(self) -> Record:
        """Return it as plain data."""
        return {"version": VERSION} | self._asdict()

    def result(self) -> OptimizeResult:
        """Return a new copy of the result."""
        result = filled(Result(), **_restored(self.stored["fields"]))
        if "active" in result:  # Earlier releases took no gradients. A front has neither field.
            result.setdefault("jac", None)
            result.setdefault("njev", 0)
        vars(result).update(_restored(self.stored["description"]))
        return result

    def holds_for(self, search: Search, problem: str) -> bool:
        """Whether it is a result of `search`, whose digest is `problem`."""
        if problem != self.problem:
            return False
        # No digest can show that the function of a cheap constraint has changed.
        designs = np.atleast_2d(_restored(self.stored["fields"]["dict"]["x"]))
        return all(search.distance_outside(x) < 1e-9 for x in designs)


def digest_of_problem(search: Search) -> str:
    """Return the digest of all that judges the results of `search`, once its warm start is told."""
    options = dataclasses.asdict(search.options)
    judging = {name: value for name, value in options.items() if name not in NOT_OF_THE_PROBLEM}
    limits = [(b.matrix, b.lower, b.upper, b.keep_feasible) for b in search.declared_blocks]
    warm_start = [(each.x, each.told, each.constr) for each in search.ledger.evaluations]
    return digest([judging, search.bounds, limits, warm_start, *search.conditions])


def digest(data: Any) -> str:
    """Return a short text that differs for any other `data`, which may hold arrays."""
    text = json.dumps(data, sort_keys=True, default=lambda each: np.asarray(each).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    match value:
        case Status():
            return {"status": int(value)}
        case np.ndarray():
            return {"array": [value.dtype.kind, value.shape, value.ravel().tolist()]}
        case np.generic():
            return value.item()
        case History():
            return {"history": [_plain(dict(value)), _plain(vars(value))]}
        case OptimizeResult():
            return {"result": _plain(dict(value))}
        case dict() if all(isinstance(key, str) for key in value):
            return {"dict": {key: _plain(each) for key, each in value.items()}}
        case dict():
            return {"numbered": [[int(key), _plain(each)] for key, each in value.items()]}
        case list() | tuple():
            return [_plain(each) for each in value]
    return value


def _restored(value: Any) -> Any:
    match value:
        case {"status": number}:
            return Status(number)
        case {"array": [kind, shape, entries]}:
            return np.array(entries, {"f": float, "i": int, "b": bool, "U": str}[kind]).reshape(
                shape
            )
        case {"history": [columns, attributes]}:
            history = History(_restored(columns))
            vars(history).update(_restored(attributes))
            return history
        case {"result": fields}:
            return filled(OptimizeResult(), **_restored(fields))
        case {"dict": items}:
            return {key: _restored(each) for key, each in items.items()}
        case {"numbered": pairs}:
            return {key: _restored(each) for key, each in pairs}
        case list():
            return [_restored(each) for each in value]
    return value
