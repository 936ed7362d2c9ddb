"""The JSON record that the sampler leaves on a trial.

A trial first holds a claim on the next step of the study's log, and then the step itself::

    {"version": 4, "trial": 7, "claim": 6}
    {"version": 4, "trial": 7, "step": 6, "search": 1, "told": [[6, 6]], "asks": 1,
     "point": {"x": 0.25}}

The first step of a search also holds its "seed" and "setup". In version 1 the setup had no "noise"
and no "confidence". Up to version 2 it had no "fixed", and its axes no list of choices. Up to
version 3 it had no "conditions", no "has_pruner" and no axis of the kind "share".
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from optuna.trial import FrozenTrial

from esmf_optuna._constraints import TrialConstraint
from esmf_optuna._space import Axis, Fixed
from esmf_optuna._structure import Condition

# The system attribute of a trial that holds its record.
KEY = "esmf:record"
# The system attribute that marks a trial which has no record, but which this sampler has seen run.
OWN = "esmf:ran"
# The prefix of the study's attributes in which a trial that claims a step long after it began
# announces its number.
LATE_KEY = "esmf:late:"
# The version of the records that this release writes.
VERSION = 4
# A study of any earlier release must go on, so no version ever leaves this list.
READABLE_VERSIONS = (1, 2, 3, 4)


class Setup(NamedTuple):
    """What processes must agree on to share a search."""

    axes: tuple[Axis, ...]
    rows: tuple[TrialConstraint, ...]
    batch_size: int
    sigma0: float | None
    noise: bool | float | None
    confidence: float | None
    fixed: Fixed = ()
    conditions: tuple[Condition, ...] = ()
    has_pruner: bool = False


@dataclass(frozen=True, slots=True)
class LogStep:
    """The calls to an `Optimizer` that gave one trial its point.

    Attributes
    ----------
    trial : int
        The number of the trial that got the point.
    index : int
        The step's place in the study's log.
    search : int
        The number of the trial that opened the search.
    told : list of [first, last]
        The trials whose results were told first, in this order.
    asks : int
        The points asked for next. All but the last were already running in another search.
    point : dict or None
        The last point asked for, or None if the space was used up.
    seed, setup
        Only on the step that opens a search.
    """

    trial: int
    index: int
    search: int
    told: list[list[int]]
    asks: int
    point: dict[str, float] | None
    seed: int | None = None
    setup: Setup | None = None


def claim_record(trial: int, index: int | None) -> dict[str, Any]:
    """Return the record that claims step `index`, or with None withdraws the claim."""
    return {"version": VERSION, "trial": trial, "claim": index}


def step_record(step: LogStep) -> dict[str, Any]:
    """Return the record of `step`."""
    record: dict[str, Any] = {
        "version": VERSION,
        "trial": step.trial,
        "step": step.index,
        "search": step.search,
        "told": step.told,
        "asks": step.asks,
        "point": step.point,
    }
    if step.setup is not None:
        record["seed"] = step.seed
        record["setup"] = step.setup._asdict() | {
            "axes": [[*axis[:-1], list(axis.choices)] for axis in step.setup.axes],
            "rows": [list(row) for row in step.setup.rows],
            "fixed": [list(pair) for pair in step.setup.fixed],
            "conditions": [[*each[:-1], list(each.values)] for each in step.setup.conditions],
        }
    return record


def read_claim(trial: FrozenTrial) -> int | None:
    """Return the index of the step that `trial` claims, if any."""
    return _own_record(trial).get("claim")


def read_step(trial: FrozenTrial) -> LogStep | None:
    """Return the step that gave `trial` its point, if there is one that can be read."""
    record = _own_record(trial)
    try:
        return LogStep(
            trial=record["trial"],
            index=record["step"],
            search=record["search"],
            told=record["told"],
            asks=record["asks"],
            point=record["point"],
            seed=record.get("seed"),
            setup=_read_setup(record["setup"]) if "setup" in record else None,
        )
    except (KeyError, TypeError):
        return None


def _read_setup(setup: Mapping[str, Any]) -> Setup:
    axes = tuple(Axis(*axis)._replace(choices=tuple(*axis[6:])) for axis in setup["axes"])
    rows = tuple(TrialConstraint(*row) for row in setup["rows"])
    noise, confidence = setup.get("noise"), setup.get("confidence")
    fixed = tuple((name, text) for name, text in setup.get("fixed", ()))
    conditions = tuple(
        Condition(name, switch, tuple(values))
        for name, switch, values in setup.get("conditions", ())
    )
    options = setup["batch_size"], setup["sigma0"], noise, confidence
    return Setup(axes, rows, *options, fixed, conditions, setup.get("has_pruner", False))


def _own_record(trial: FrozenTrial) -> Mapping[str, Any]:
    record = trial.system_attrs.get(KEY)
    # Retries and add_trial copy a trial's attributes to a trial with another number.
    if isinstance(record, dict) and record.get("trial") == trial.number:
        return record if record.get("version") in READABLE_VERSIONS else {}
    return {}


def as_spans(numbers: Iterable[int]) -> list[list[int]]:
    """Return ascending `numbers` as [first, last] pairs, which keeps a whole history short."""
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return spans


def from_spans(spans: list[list[int]]) -> list[int]:
    """Undo `as_spans`."""
    return [number for first, last in spans for number in range(first, last + 1)]
