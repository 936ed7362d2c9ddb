"""A family of problems: the rows that it gets, the runs that those need, and its peers."""

import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from tests.benchmarks.problem import FIRST_NUMBER, Problem
from tests.benchmarks.scorecard.measures import Measure
from tests.benchmarks.scorecard.records import Trial

MOST_SEEDS = 100


def installed(needs):
    """Each is a module, or else a dollar sign and an environment variable."""
    return all(
        os.environ.get(need[1:]) if need[0] == "$" else importlib.util.find_spec(need)
        for need in needs
    )


def _every(problem):
    return True


@dataclass(frozen=True)
class Row:
    measure: Measure
    #: With None, each problem has its own.
    budget: int | None
    per_variable: bool = False
    #: A row on part of the family says which part.
    part: str = ""
    includes: Callable[[Problem], bool] = _every

    @property
    def budget_text(self):
        if self.budget is None:
            return "its own"
        return f"{self.budget}n" if self.per_variable else f"{self.budget:,}"

    def budget_for(self, problem):
        return problem.budget or self.budget * (problem.variables if self.per_variable else 1)


@dataclass(frozen=True)
class Peer:
    """A peer's entry in one family. A slow one is given only some of the runs."""

    solve: Callable
    needs: tuple[str, ...] = ()
    seeds: int = MOST_SEEDS
    includes: Callable[[Problem], bool] = _every
    most_evaluations: float = float("inf")
    most_per_variable: float = float("inf")


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    title: str
    #: "landscapes", "made", "smooth" or "real".
    group: str
    list_problems: Callable[[], list[Problem]]
    rows: tuple[Row, ...]
    seeds: int = 1
    quick_seeds: int = 1
    peers: dict[str, Peer] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    #: What esmf is given beside the budget and the seed.
    options: dict = field(default_factory=dict)

    @cached_property
    def problems(self):
        return {problem.name: problem for problem in self.list_problems()}

    @property
    def stops_when_solved(self):
        return all(row.measure.stops_when_solved for row in self.rows)

    def trials(self, row, half, *, quick=False, seeds=None):
        """The quick form's runs are among the full form's, so that they share the cache."""
        count = seeds or (self.quick_seeds if quick else self.seeds)
        return [
            Trial(self.name, problem.name, FIRST_NUMBER[half] + i, row.budget_for(problem))
            for problem in self.problems.values()
            if row.includes(problem) and (problem.quick or not quick)
            if problem.half in (None, half)
            for i in range(count)
        ]

    def peers_trial(self, peer, trial):
        """The run that stands for `trial` on the peer's side, or None if it has none."""
        problem = self.problems[trial.problem]
        if trial.number % MOST_SEEDS >= peer.seeds or not peer.includes(problem):
            return None
        if trial.budget > peer.most_per_variable * problem.variables:
            return None
        if trial.budget <= peer.most_evaluations:
            return trial
        # A race to a target can be cut short on both sides afterwards. An answer cannot.
        return trial._replace(budget=peer.most_evaluations) if self.stops_when_solved else None
