"""An entry in a family's list: enough to plan its runs without building it."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.benchmarks.case import Case

#: The first instance, start and seed of each half. No default was tuned on those from 100 on.
FIRST_NUMBER = {"tuning": 0, "reporting": 100}


@dataclass(frozen=True)
class Problem:
    name: str
    variables: int
    #: Makes the case for a run's number. A fixed problem ignores the number.
    build: Callable[[int], Case]
    #: Whether the scorecard's quick form has it.
    quick: bool = False
    quadratic: bool = False
    #: The one half that has it, if not both.
    half: str | None = None
    #: Its own budget, for a row that sets none.
    budget: int | None = None
