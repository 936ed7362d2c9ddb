"""A solver's entry in a family or a study."""

import importlib.util
import math
import os
from collections.abc import Callable
from dataclasses import dataclass

from tests.benchmarks.problems.problem import MOST_SEEDS, Problem


def installed(needs):
    """Each need is a module, or else a dollar sign and an environment variable."""
    return all(
        os.environ.get(need[1:]) if need[0] == "$" else importlib.util.find_spec(need)
        for need in needs
    )


def every(problem):
    return True


@dataclass(frozen=True)
class Entrant:
    """A solver, and the runs that it makes. A slow one is given only some of them."""

    #: In a family this is ``solve(meter, x0, seed)``. A study says what it passes.
    solve: Callable
    needs: tuple[str, ...] = ()
    #: It runs only this many of the first seeds of a half.
    seeds: int = MOST_SEEDS
    includes: Callable[[Problem], bool] = every
    most_evaluations: float = math.inf
    most_per_variable: float = math.inf
    #: Whether it runs only when it is named, and not with all the peers.
    on_request: bool = False

    def runs_seed(self, number):
        return number % MOST_SEEDS < self.seeds
