"""An entry in a family's list: enough to plan its runs without building it."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.benchmarks.problems.case import Case

#: The first instance, start and seed of each half. No default was tuned on those from 100 on.
FIRST_NUMBER = {"tuning": 0, "reporting": 100}
#: More seeds than this would reach from one half into the other.
MOST_SEEDS = 100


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


def from_cases(cases, slow=()):
    """List cases that are the same for every seed. The quick form leaves out the names `slow`."""
    return [
        Problem(case.name, case.lower.size, lambda _, case=case: case, quick=case.name not in slow)
        for case in cases
    ]
