"""The calls made on an `Optimizer`, kept so that a file or a pickle can replay them."""

import time
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from esmf._types import Floats
from esmf.asking.search import Search, restore_generator
from esmf.data.budget import Budget
from esmf.data.ledger import Evaluation
from esmf.options import read_options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_cheap_constraints, read_constraints
from esmf.problem.gradients import Gradients, GradientShapeError
from esmf.storage.conclusion import Conclusion
from esmf.storage.events import Tell, events_of_saved, replay
from esmf.storage.gradients import fields_of
from esmf.storage.records import Record
from esmf.storage.saved import (
    decode_saved,
    describe_problem,
    encode_saved,
    restore_budget,
    restore_problem,
)


class Transcript:
    """Passes calls on to a search and notes them. Points are kept as bytes, to save memory.

    It keeps every gradient, although the ledger forgets old ones, since a replay needs them all.
    """

    def __init__(
        self,
        generator: np.random.Generator,
        budget: Budget | None,
        /,
        x0: Any,
        bounds: Any,
        constraints: Any,
        cheap_constraints: Any = None,
        **given: Any,
    ) -> None:
        options = read_options(given)
        box = read_start_and_bounds(x0, bounds, options.allowed_values)
        blocks = [block for block, _ in read_constraints(constraints, box[1].size)]
        rng_state = generator.bit_generator.state
        once = isinstance(cheap_constraints, Iterator)
        cheap_constraints = list(cheap_constraints) if once else cheap_constraints
        cheap = read_cheap_constraints(cheap_constraints, box[1].size)
        self.cheap_constraints = cheap_constraints if cheap else None
        self.search = Search(box, blocks, options, generator, cheap, budget)
        given["cheap_constraints"] = len(cheap) or None
        given["allowed_values"] = options.allowed_values
        self._problem = describe_problem(box, blocks, given)
        self._problem |= {"rng": rng_state, "plan": self.search.budget.planned}
        # The calls that a file has listed, and those that have been made since.
        self._replayed: list[Record] = []
        self._events: list[tuple[Any, ...]] = []

    @classmethod
    def decode(cls, contents: bytes, name: str, options: dict[str, Any]) -> Self:
        """Repeat the calls that `encode` listed, with some `options` changed."""
        header, records = read_saved(contents, name, options)
        arguments = restore_problem(header) | options
        while True:
            transcript = cls(restore_generator(header["rng"]), restore_budget(header), **arguments)
            followed = replay(events_of_saved(records), transcript.search, transcript._tell_again)
            if followed == len(records):
                transcript._replayed = records
                transcript.search.began = time.time() - header["elapsed"]
                return transcript
            # A round cannot be taken back, so start again and ask for no more from there on.
            records[followed:] = [r for r in records[followed:] if not r.keys() & {"ask", "hold"}]
            records += [{"hold": x} for x in header["pending"]]

    def _tell_again(self, event: Tell) -> None:
        x, reply, asked, error, _ = event
        self.search.tell(x, reply.fun, reply.constr, asked, error, gradients=reply.gradients)

    def encode(self, conclusion: Conclusion | None = None) -> bytes:
        """Return the problem, the calls so far and any `conclusion`, as a saved file."""
        records = self._replayed + [self._record(*event) for event in self._events]
        header = self._problem | ({"conclusion": conclusion.record()} if conclusion else {})
        return encode_saved(header, self.search.pending, time.time() - self.search.began, records)

    def ask(self, count: int, may_end: bool) -> list[Floats]:
        """Start a round of up to `count` points."""
        points = self.search.ask(count, may_end)
        self._events.append(("ask", b"".join(x.tobytes() for x in points), count, may_end))
        return points

    def tell(
        self,
        x: Floats,
        fun: float | Floats,
        constr: Any,
        asked: Floats | None = None,
        error: Floats | None = None,
        gradients: Gradients | None = None,
    ) -> None:
        """Record a result, which answers the request for `asked` if that is given."""
        try:
            evaluation = self.search.tell(x, fun, constr, asked, error, gradients=gradients)
        except GradientShapeError as wrong_shape:
            self._note_result(x, self.search.ledger.evaluations[-1], asked)
            kept = "The values at this point were recorded, so do not tell them again."
            raise GradientShapeError(f"{wrong_shape} {kept}") from None
        self._note_result(x, evaluation, asked)

    def _note_result(self, x: Floats, evaluation: Evaluation, asked: Floats | None) -> None:
        key = x.tobytes()
        shared = evaluation.key if key == evaluation.key else key
        self._events.append(("tell", shared, evaluation, asked, evaluation.gradients))

    def cancel(self, x: Floats) -> None:
        """Stop waiting for `x`."""
        self.search.cancel(x)
        self._events.append(("cancel", x.tobytes()))

    def _record(self, action: str, key: bytes, *details: Any) -> Record:
        record: Record = {action: np.frombuffer(key)}
        if action == "ask":
            points = record[action].reshape(-1, self.search.size)
            record.update(ask=points, count=details[0], may_end=details[1])
        elif action == "tell":
            told = details[0]
            # A block for undeclared values may have been added since.
            parts = zip(self.search.constraints.blocks, told.rows.split(told.constr), strict=False)
            items = [values for block, values in parts if block.matrix is None]
            record.update(fun=told.told, constr=items or None)
            record |= {} if details[1] is None else {"asked": details[1]}
            record |= {} if told.error is None else {"error": told.error}
            record |= fields_of(details[2])
        return record


def read_saved(contents: bytes, name: str, options: dict[str, Any]) -> tuple[Record, list[Record]]:
    """Return the header and the calls of a saved file that is to be opened with those `options`."""
    header, records = decode_saved(contents, name)
    if header["options"].get("cheap_constraints") and "cheap_constraints" not in options:
        raise ValueError(
            f"{name} was saved with cheap_constraints, which a file cannot hold. Give them "
            "again: Optimizer.load(path, cheap_constraints=...)."
        )
    return header, records
