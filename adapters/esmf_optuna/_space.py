"""Which parameters are searched together, and how each becomes a number."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from typing import NamedTuple

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

# Completed trials in a row that a new parameter or range needs before the search takes it on.
PROBATION = 3


class Axis(NamedTuple):
    """One parameter as plain data. A category is the index of its choice."""

    name: str
    kind: str
    low: float
    high: float
    step: float
    log: bool

    @classmethod
    def of(cls, name: str, distribution: BaseDistribution) -> "Axis":
        """Describe the parameter `name`."""
        if isinstance(distribution, CategoricalDistribution):
            return cls(name, "category", 0, len(distribution.choices) - 1, 1, False)
        if not isinstance(distribution, FloatDistribution | IntDistribution):
            raise TypeError(f"{name} must be a float, int or categorical, not {distribution!r}.")
        kind = "int" if isinstance(distribution, IntDistribution) else "float"
        low, high, step = distribution.low, distribution.high, distribution.step or 0
        return cls(name, kind, float(low), float(high), float(step), bool(distribution.log))

    def centre(self) -> float:
        """Return the middle of the range on its own scale and grid, or the first choice."""
        if self.kind == "category":
            return 0
        low, high = self.low, self.high
        middle = math.sqrt(low) * math.sqrt(high) if self.log else low / 2 + high / 2
        if self.step:
            middle = low + round((middle - low) / self.step) * self.step
        return min(max(middle, low), high)

    def read(self, trial: FrozenTrial) -> float | None:
        """Return the value that `trial` used, or None if it had no such parameter."""
        distribution = trial.distributions.get(self.name)
        if distribution is None:
            return None
        return float(distribution.to_internal_repr(trial.params[self.name]))


class SearchSpace:
    """The parameters that the latest completed trials have in common.

    optuna's intersection of all trials would lose a parameter for good when its range changes,
    and never gain a new one. The answer here does not depend on the order in which trials are
    added, so that processes agree on it.
    """

    def __init__(self) -> None:
        self._completed: list[int] = []
        self._users: defaultdict[Axis, list[int]] = defaultdict(list)
        self._newest: dict[Axis, BaseDistribution] = {}

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed trial."""
        axes = {
            Axis.of(name, distribution): distribution
            for name, distribution in sorted(trial.distributions.items())
            if not distribution.single()
        }
        if not axes:
            return
        insort(self._completed, trial.number)
        for axis in axes:
            insort(self._users[axis], trial.number)
        if trial.number == self._completed[-1]:
            self._newest = axes

    def current(self) -> dict[str, BaseDistribution]:
        """Return the distributions to search, sorted by name."""
        return {axis.name: each for axis, each in self._newest.items() if self._is_settled(axis)}

    def _is_settled(self, axis: Axis) -> bool:
        users, completed = self._users[axis], self._completed
        if len(users) == len(completed):
            return True
        streak = bisect_left(range(len(users)), True, key=lambda i: users[~i] != completed[~i])
        # A conditional parameter must outlast its earlier appearances, so it joins ever more
        # rarely, and the search is not rebuilt at every change of branch.
        return streak >= PROBATION + len(users) - streak
