"""How parameters depend on earlier ones: whether a trial has them, and what their range is.

A parameter whose value decides whether a trial has another is a *switch*. One search covers the
parameters of all branches, so what it learns in one serves in the others.
"""

from collections import defaultdict
from itertools import islice, pairwise
from typing import NamedTuple

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from esmf_optuna._space import PROBATION, Axis, axes_of

# A parameter can be a switch only if it has at most this many values. With more, trials seldom
# share a value, and so any parameter would seem to be a switch.
MOST_VALUES = 20
# A parameter with more ranges than this is taken to depend on others, however long each has lasted.
MOST_RANGES = 20


class Condition(NamedTuple):
    """A trial lacks the parameter `name` if it lacks `switch`, or has that at one of `values`."""

    name: str
    switch: str
    values: tuple[float, ...]


class Structure:
    """Infers the dependencies from trials, in whatever order those are added."""

    def __init__(self) -> None:
        # For each set of names that trials have had, the values of its possible switches.
        self._values: dict[frozenset[str], defaultdict[str, set[float]]] = {}
        # The names that have always been suggested before each name.
        self._earlier: dict[str, set[str]] = {}
        # For each name and range: the numbers of the first and last trial with it, and their count.
        self._uses: defaultdict[str, dict[Axis, tuple[int, int, int]]] = defaultdict(dict)
        self._newest: dict[str, tuple[int, BaseDistribution]] = {}

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        """The latest distribution of every parameter."""
        return {name: distribution for name, (_, distribution) in self._newest.items()}

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a trial that has suggested all its parameters."""
        names, number = list(trial.distributions), trial.number
        values = self._values.setdefault(frozenset(names), defaultdict(set))
        for place, name in enumerate(names):
            self._earlier[name] = self._earlier.get(name, set(names)).intersection(names[:place])
        for axis, distribution in axes_of(trial).items():
            first, last, count = self._uses[axis.name].get(axis, (number, number, 0))
            self._uses[axis.name][axis] = min(first, number), max(last, number), count + 1
            if number >= self._newest.get(axis.name, (number,))[0]:
                self._newest[axis.name] = number, distribution
            if axis.step and (axis.high - axis.low) / axis.step < MOST_VALUES:
                values[axis.name].add(distribution.to_internal_repr(trial.params[axis.name]))

    def conditions(self) -> tuple[Condition, ...]:
        """Return those of all parameters whose absences switches explain, a switch's own first."""
        found: list[Condition] = []
        for name in sorted(self._newest, key=self._depth):
            found += self._conditions_of(name, {each.name for each in found})
        return tuple(found)

    def shares(self) -> list[str]:
        """Return the parameters whose range depends on earlier ones."""
        conditional = {each.name for each in self.conditions()}
        return sorted(
            name
            for name in self._newest
            if name in conditional or all(name in names for names in self._values)
            if self._earlier[name] and self._range_keeps_changing(name)
        )

    def _depth(self, name: str) -> tuple[int, str]:
        return len(self._earlier[name]), name

    def _conditions_of(self, name: str, conditional: set[str]) -> list[Condition]:
        """Return conditions that explain every absence of `name`; none if some stays open."""
        absences, found = [names for names in self._values if name not in names], []
        # The nearest switch is the likeliest, as long as a few trials leave that open.
        for switch in (
            sorted(self._earlier[name], key=self._depth, reverse=True) if absences else ()
        ):
            on = set().union(
                *(seen[switch] for names, seen in self._values.items() if name in names)
            )
            explained = [
                names
                for names in absences
                if (switch in conditional and switch not in names)
                or (self._values[names][switch] and not self._values[names][switch] & on)
            ]
            if on and explained:
                off = set().union(*(self._values[names][switch] for names in explained))
                found.append(Condition(name, switch, tuple(sorted(off))))
                if len(explained) == len(absences):
                    return found
                absences = [names for names in absences if names not in explained]
        return []

    def _range_keeps_changing(self, name: str) -> bool:
        """Whether ranges alternate or come and go. One that the user edits lasts for a while."""
        if len(self._uses[name]) > MOST_RANGES:
            return True
        uses = sorted(self._uses[name].values())
        alternate = any(first < last for (_, last, _), (first, _, _) in pairwise(uses))
        return alternate or any(count < PROBATION for _, _, count in islice(uses[:-1], 1, None))


def switched_off(conditions: tuple[Condition, ...], values: dict[str, float | None]) -> set[str]:
    """Return the parameters that a trial lacks, if its switches have these `values`."""
    off: set[str] = set()
    for name, switch, codes in conditions:
        if switch in off or values.get(switch) in codes:
            off.add(name)
    return off
