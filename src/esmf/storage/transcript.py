"""The calls made on an `Optimizer`, kept so that a file or a pickle can replay them."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from esmf._types import Floats
from esmf.asking.search import Search, restore_generator
from esmf.data.budget import Budget
from esmf.options import read_options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_cheap_constraints, read_constraints
from esmf.storage.records import Record, read_fun
from esmf.storage.saved import (
    decode_saved,
    describe_problem,
    encode_saved,
    restore_budget,
    restore_problem,
)


class Transcript:
    """Passes calls on to a search and notes them. Points are kept as bytes, to save memory."""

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
        self._events: list[tuple[Any, ...]] = []

    @classmethod
    def decode(cls, contents: bytes, name: str, options: dict[str, Any]) -> Self:
        """Repeat the calls that `encode` listed, with some `options` changed."""
        header, events = decode_saved(contents, name)
        if header["options"].get("cheap_constraints") and "cheap_constraints" not in options:
            raise ValueError(
                f"{name} was saved with cheap_constraints, which a file cannot hold. Give them "
                "again: Optimizer.load(path, cheap_constraints=...)."
            )
        arguments = restore_problem(header) | options
        while True:
            transcript = cls(restore_generator(header["rng"]), restore_budget(header), **arguments)
            if (strayed := transcript._replay(events)) is None:
                transcript.search.began = time.time() - header["elapsed"]
                return transcript
            # A round cannot be taken back, so start again and ask for no more from there on.
            events[strayed:] = [e for e in events[strayed:] if not e.keys() & {"ask", "hold"}]
            events += [{"hold": x} for x in header["pending"]]

    def encode(self) -> bytes:
        """Return the problem and the calls so far, as a saved file."""
        records = [self._record(*event) for event in self._events]
        elapsed = time.time() - self.search.began
        return encode_saved(self._problem, self.search.pending, elapsed, records)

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
    ) -> None:
        """Record a result, which answers the request for `asked` if that is given."""
        evaluation = self.search.tell(x, fun, constr, asked, error)
        key = x.tobytes()
        shared = evaluation.key if key == evaluation.key else key
        self._events.append(("tell", shared, evaluation, asked))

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
        return record

    def _replay(self, records: list[Record]) -> int | None:
        """Repeat the calls. Stop at a round that now gives other points, and return its place."""
        held: Counter[bytes] = Counter()
        for place, record in enumerate(records):
            if "hold" not in record:
                held.clear()
            if "ask" in record:
                points = self.ask(record["count"], record["may_end"])
                if [x.tolist() for x in points] != record["ask"]:
                    return place
            elif "tell" in record:
                asked = np.array(record["asked"], dtype=float) if "asked" in record else None
                x = np.array(record["tell"], dtype=float)
                error = np.array(record["error"], dtype=float) if "error" in record else None
                self.tell(x, read_fun(record), record["constr"], asked, error)
            elif "cancel" in record:
                self.cancel(np.array(record["cancel"], dtype=float))
            else:
                x = np.array(record["hold"], dtype=float)
                held[x.tobytes()] += 1
                if self.search.times_pending(x) < held[x.tobytes()]:
                    self.search.hold(x)
                self._events.append(("hold", x.tobytes()))
        return None
