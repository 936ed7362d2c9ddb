"""Which parameters are searched together, and how each becomes a number."""

import math
import re
from bisect import bisect_left, insort
from collections import defaultdict
from numbers import Real
from typing import Any, NamedTuple

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

# Completed trials in a row that a new parameter or range needs before the search takes it on.
PROBATION = 3

#: Parameters that a search holds at one value: each name with the `label` of that value.
Fixed = tuple[tuple[str, str], ...]


class Axis(NamedTuple):
    """One parameter as plain data. A category is the index of its choice, among the `choices`.

    A parameter whose range depends on others has the kind "share", and runs from 0 to 1 across
    whatever range a trial gives it.
    """

    name: str
    kind: str
    low: float
    high: float
    step: float
    log: bool
    choices: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, distribution: BaseDistribution) -> "Axis":
        """Describe the parameter `name`."""
        if isinstance(distribution, CategoricalDistribution):
            choices = tuple(map(label, distribution.choices))
            return cls(name, "category", 0, len(choices) - 1, 1, False, choices)
        if not isinstance(distribution, FloatDistribution | IntDistribution):
            raise TypeError(f"{name} must be a float, int or categorical, not {distribution!r}.")
        kind = "int" if isinstance(distribution, IntDistribution) else "float"
        low, high, step = distribution.low, distribution.high, distribution.step or 0
        return cls(name, kind, float(low), float(high), float(step), bool(distribution.log))

    @classmethod
    def share(cls, name: str) -> "Axis":
        """Describe the parameter `name` as a share of its range."""
        return cls(name, "share", 0.0, 1.0, 0.0, False)

    def centre(self) -> float:
        """Return the middle of the range on its own scale and grid, or the first choice."""
        return 0 if self.kind == "category" else self.at(0.5)

    def at(self, share: float) -> float:
        """Return the value that `share` of the way along the range, on its own scale and grid."""
        low, high = self.low, self.high
        if self.log:
            value = math.pow(low, 1 - share) * math.pow(high, share)
        else:
            value = low * (1 - share) + high * share
        if self.step:
            value = low + round((value - low) / self.step) * self.step
        return min(max(value, low), high)

    def share_of(self, value: float) -> float:
        """Undo `at`. A range of one value gives a half."""
        scale = math.log if self.log else float
        width = scale(self.high) - scale(self.low)
        return (scale(value) - scale(self.low)) / width if width else 0.5

    def read(self, trial: FrozenTrial) -> float | None:
        """Return the value that `trial` used, or None if it had no such parameter."""
        distribution = trial.distributions.get(self.name)
        if distribution is None:
            return None
        value, own = trial.params[self.name], Axis.of(self.name, distribution)
        if self.kind == "share":
            return own.share_of(distribution.to_internal_repr(value))
        if own.choices == self.choices or (
            own.choices and not self.choices and self.kind == own.kind
        ):
            return float(distribution.to_internal_repr(value))
        return self.code(value) if self.choices else None

    def code(self, value: Any) -> float | None:
        """Return the number that stands for `value`, or None if it is none of the choices."""
        if not self.choices:
            return float(value) if isinstance(value, Real) else None
        return float(self.choices.index(label(value))) if label(value) in self.choices else None


def label(value: Any) -> str:
    """Return a parameter's value as text that is the same in every process."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(float(value))
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(str(value) if isinstance(value, str) else value))


def has_values(trial: FrozenTrial, fixed: Fixed) -> bool:
    """Whether `trial` has all the `fixed` values."""
    return all(name in trial.params and label(trial.params[name]) == text for name, text in fixed)


def axes_of(trial: FrozenTrial) -> dict[Axis, BaseDistribution]:
    """Return the parameters of `trial` that have more than one value."""
    return {Axis.of(name, d): d for name, d in trial.distributions.items() if not d.single()}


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
        axes = dict(sorted(axes_of(trial).items(), key=lambda item: item[0].name))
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
        # A parameter that comes and goes must outlast its earlier appearances, so it joins ever
        # more rarely, and the search is not rebuilt at every change.
        return streak >= PROBATION + len(users) - streak
