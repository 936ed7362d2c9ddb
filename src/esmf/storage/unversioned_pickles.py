"""Opens what release 0.1.0 pickled, which was the engine's own objects.

Their classes have moved or gone, so stand-ins take their places while `pickle` reads them. Only
the problem and the calls made on it are kept, as in a saved `Optimizer`.
"""

import sys
import time
from types import ModuleType
from typing import Any

import numpy as np

from esmf.results.history import History
from esmf.results.result import Result
from esmf.storage.saved import encode_saved

#: The classes that each module of the release defined.
FORMER_CLASSES = {
    "dispatch": "Pending Dispatcher",
    "history": "History",
    "ledger": "Evaluation Ledger",
    "result": "Result",
    "runtime.search": "Search",
    "runtime.transcript": "Transcript",
    "engine.acceptance": "Score Decision",
    "engine.blocks": "BlockSearch",
    "engine.cliff": "Cliff",
    "engine.cma": "Cma",
    "engine.context": "Loan Loans Context Ending Outcome",
    "engine.doubt": "Doubt",
    "engine.engine": "Engine",
    "engine.folds": "Folds",
    "engine.generation": "Generation",
    "engine.kernel": "Kernel _Layout",
    "engine.lane": "Strategy Ticket Lane",
    "engine.last_look": "LastLook",
    "engine.merit": "Merit WeightedMerit",
    "engine.metric": "Metric",
    "engine.models": "Assignment Shapes Models",
    "engine.optima": "Optima",
    "engine.point": "Point Pool",
    "engine.posterior": "Posterior _Layout",
    "engine.progress": "Progress",
    "engine.qp": "Program",
    "engine.regression": "Regression",
    "engine.ridges": "Ridges",
    "engine.run": "Stage Run",
    "engine.schedule": "Schedule",
    "engine.search": "ModelSearch",
    "engine.spares": "Spares",
    "engine.start": "Origin Start",
    "engine.starts": "Starts",
    "engine.state": "State",
    "engine.stopping": "StoppingRule",
    "engine.subproblem": "Step Stakes Subproblem _Sqp",
    "engine.surrogate": "Proposal Surrogate",
    "engine.upkeep": "Upkeep",
    "engine.wide": "WideRun",
}
MOVED_CLASSES = {"History": History, "Result": Result}


class StandIn:
    """Takes the attributes of any object, enum member or named tuple, and does nothing."""

    def __init__(self, *fields: Any) -> None:
        pass


def register_former_modules() -> None:
    """Let `pickle` find a class under each name that the release used."""
    for name, classes in FORMER_CLASSES.items():
        module = ModuleType(f"esmf.{name}")
        vars(module).update({each: MOVED_CLASSES.get(each, StandIn) for each in classes.split()})
        sys.modules.setdefault(module.__name__, module)


def translate(state: dict[str, Any]) -> bytes:
    """Take an `Optimizer`'s former attributes out of `state`, and return them as a saved file."""
    search, transcript, problem = map(state.pop, ("_search", "_transcript", "_problem"))
    dispatcher, events = search.dispatcher, []
    for action, key, *details in transcript._events:
        event: dict[str, Any] = {action: np.frombuffer(key)}
        if action == "ask":
            points = event[action].reshape(-1, search.size)
            event.update(ask=points, count=details[0], may_end=details[1])
        elif action == "tell":
            told = dispatcher.ledger.evaluations[details[0]]
            parts = np.split(told.constr, told.rows.ends)[:-1]
            blocks = zip(dispatcher.constraints.blocks, parts, strict=False)
            items = [values for block, values in blocks if block.matrix is None]
            event.update(fun=told.fun, constr=items or None)
        events.append(event)
    pending = [np.frombuffer(key) for key in dispatcher.pending]
    return encode_saved(problem, pending, time.time() - search.began, events)
