"""The calls that were made on a search, and the replay that repeats them on a new one.

A saved `Optimizer` lists its calls, and an asynchronous checkpoint implies them. A replay holds
for as long as the new search asks for the same points. On another machine, in another release or
from another start it may not, and is then said to have left the stored path.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.asking.search import Search
from esmf.evaluation.reply import Reply
from esmf.storage.gradients import read_gradients
from esmf.storage.records import Record, read_fun


class Ask(NamedTuple):
    """A round of up to `size` points. Its `points` are None if they were not stored."""

    size: int
    may_end: bool = True
    points: list[list[float]] | None = None


class Tell(NamedTuple):
    """A result, with the arguments of `Optimizer.tell`.

    Attributes
    ----------
    must_be_pending : bool
        The stored search had asked for `x`, so one that has not is off its path.
    """

    x: Floats
    reply: Reply
    asked: Floats | None = None
    error: Floats | None = None
    must_be_pending: bool = False


class Cancel(NamedTuple):
    """The search stops waiting for `x`."""

    x: Floats


class Hold(NamedTuple):
    """The point `x` is out at least that many `times`, carried over from another path."""

    x: Floats
    times: int


Event = Ask | Tell | Cancel | Hold


def replay(events: Sequence[Event], search: Search, tell: Callable[[Tell], object]) -> int:
    """Repeat `events` until `search` leaves their path, and return how many it has followed.

    `tell` passes a result on to the search.
    """
    for number, event in enumerate(events):
        match event:
            case Ask(size, may_end, stored):
                points = [x.tolist() for x in search.ask(size, may_end)]
                if stored is not None and points != stored:
                    return number
            case Tell(x):
                if event.must_be_pending and not search.times_pending(x):
                    return number
                tell(event)
            case Cancel(x):
                search.cancel(x)
            case Hold(x, times) if search.times_pending(x) < times:
                search.hold(x)
    return len(events)


def events_of_saved(records: Sequence[Record]) -> list[Event]:
    """Return one event for each of the `records` of a saved `Optimizer`."""
    events, held = list[Event](), Counter[bytes]()
    for record in records:
        if "hold" not in record:
            held.clear()
        if "ask" in record:
            events.append(Ask(record["count"], record["may_end"], record["ask"]))
        elif "tell" in record:
            asked, error = (_array(record[k]) if k in record else None for k in ("asked", "error"))
            reply = Reply(read_fun(record), record["constr"], gradients=read_gradients(record))
            events.append(Tell(_array(record["tell"]), reply, asked, error))
        elif "cancel" in record:
            events.append(Cancel(_array(record["cancel"])))
        else:
            x = _array(record["hold"])
            held[x.tobytes()] += 1
            events.append(Hold(x, held[x.tobytes()]))
    return events


def events_of_stream(evaluations: Sequence[tuple[Floats, Reply]]) -> list[Event]:
    """Return the events that the `evaluations` of one leg of an asynchronous search imply."""
    events, asks = list[Event](), 0
    for x, reply in evaluations:
        assert reply.event is not None
        events += [Ask(1)] * (reply.event[1] - asks)
        events.append(Tell(x, reply, must_be_pending=True))
        asks = max(asks, reply.event[1])
    return events


def _array(numbers: list[float]) -> Floats:
    return np.array(numbers, dtype=float)
