"""Conditional spaces: which choices decide what parameters a trial has, and whose turn it is.

A parameter whose value decides which others a trial has is a *switch*. Each setting of the switches
is a *branch*, and has a search of its own.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import moocore
import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from esmf_optuna._constraints import read_constraints
from esmf_optuna._space import Axis, Fixed, axes_of, has_values, label

# A parameter can be a switch only if it has at most this many values, since each gets a branch.
MOST_VALUES = 20
# Each branch needs trials of its own, so a space with more branches than this is not split at all.
MOST_BRANCHES = 64
# Each branch gets this many trials before it is ranked.
FIRST_TRIALS = 3
# A branch's share of the trials falls with this power of its rank among the branches.
RANK_POWER = 2.0
# A branch's share of the trials halves once it has gone this many times (its parameters + 2) trials
# without a better value.
PATIENCE = 3.0

Signature = frozenset[Axis]


class Branch(NamedTuple):
    """The values of the switches, and the parameters that go with them; none if it is untried."""

    switches: dict[str, Any]
    space: dict[str, BaseDistribution]

    @property
    def fixed(self) -> Fixed:
        """The switches as plain data."""
        return tuple(sorted((name, label(value)) for name, value in self.switches.items()))

    def allows(self, given: dict[str, Any]) -> bool:
        """Whether the switches agree with the `given` values."""
        return all(label(given[name]) == text for name, text in self.fixed if name in given)


class Tree:
    """Finds the branches, from the sets of parameters that completed trials have had."""

    def __init__(self) -> None:
        self._values: dict[Signature, defaultdict[Axis, set[float | None]]] = {}
        self._distributions: dict[Axis, BaseDistribution] = {}

    @property
    def names(self) -> set[str]:
        """The parameters of all completed trials."""
        return {axis.name for axis in self._distributions}

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed trial."""
        axes = axes_of(trial)
        # In the order of suggestion, since a switch comes before what depends on it.
        self._distributions |= axes
        values = self._values.setdefault(frozenset(axes), defaultdict(set))
        for axis in axes:
            if axis.step and (axis.high - axis.low) / axis.step < MOST_VALUES:
                values[axis].add(axis.read(trial))

    def branches(self) -> list[Branch]:
        """Return the branches, or none if no choice explains why trials' parameters differ."""
        found = self._split(list(self._values), {})
        return found if 1 < len(found) <= MOST_BRANCHES else []

    def _split(self, signatures: list[Signature], switches: dict[str, Any]) -> list[Branch]:
        common = [
            axis
            for axis in self._distributions
            if signatures and axis.name not in switches and all(axis in s for s in signatures)
        ]
        if (switch := next((a for a in common if self._parts(a, signatures)), None)) is None:
            return [Branch(switches, {axis.name: self._distributions[axis] for axis in common})]
        found = []
        for rung in range(round((switch.high - switch.low) / switch.step) + 1):
            code = switch.low + rung * switch.step
            value = self._distributions[switch].to_external_repr(code)
            having = [s for s in signatures if code in self._values[s][switch]]
            found += self._split(having, switches | {switch.name: value})
            if len(found) > MOST_BRANCHES:
                break
        return found

    def _parts(self, axis: Axis, signatures: list[Signature]) -> bool:
        """Whether the `signatures` fall into groups that share no value of `axis`."""
        sets = [self._values[signature][axis] for signature in signatures]
        group = set(sets[0])
        for _ in sets:
            group = group.union(*(each for each in sets if each & group))
        return any(each - group for each in sets)


@dataclass
class BranchTally:
    """The trials that one branch has had, and the best results among them.

    Attributes
    ----------
    read : int
        How many of the study's finished trials have been looked at.
    trials, idle : int
        The branch's trials in all, and since its last improvement.
    violation : float
        The least violation of any of them.
    """

    read: int = 0
    trials: int = 0
    idle: int = 0
    violation: float = math.inf
    #: The objective values at the least violation which no others dominate.
    best: list[tuple[float, ...]] = field(default_factory=list)

    def note(self, violation: float, values: tuple[float, ...]) -> None:
        """Record a trial's `violation` and objective `values`, if no earlier trial beats them."""
        if violation > self.violation or not values:
            return
        rivals = self.best if violation == self.violation else []
        if not any(np.less_equal(other, values).all() for other in rivals):
            self.best = [other for other in rivals if np.less(other, values).any()] + [values]
            self.violation, self.idle = violation, 0


class Shares:
    """Shares the trials among the branches, by how good each is and whether it still improves."""

    def __init__(self, signs: list[float]) -> None:
        self._signs = signs
        self._tallies: defaultdict[Fixed, BranchTally] = defaultdict(BranchTally)

    def choose(
        self, branches: list[Branch], finished: list[FrozenTrial], rng: np.random.Generator
    ) -> Branch:
        """Draw the branch of the next trial. `finished` may only grow from call to call."""
        tallies = [self._tally(branch.fixed, finished) for branch in branches]
        counts = np.array([tally.trials for tally in tallies])
        if counts.min() < FIRST_TRIALS:
            weights = 1.0 * (counts == counts.min())
        else:
            standings = self._standings(tallies)
            ranks = [1 + sum(other < own for other in standings) for own in standings]
            patience = PATIENCE * np.array([len(branch.space) + 2 for branch in branches])
            weights = np.power(ranks, -RANK_POWER) / (1 + [t.idle for t in tallies] / patience)
        return branches[rng.choice(len(branches), p=weights / weights.sum())]

    def _tally(self, fixed: Fixed, finished: list[FrozenTrial]) -> BranchTally:
        tally = self._tallies[fixed]
        for trial in finished[tally.read :]:
            if has_values(trial, fixed):
                tally.trials, tally.idle = tally.trials + 1, tally.idle + 1
                tally.note(*self.standing(trial))
        tally.read = len(finished)
        return tally

    def _standings(self, tallies: list[BranchTally]) -> list[tuple[float, float]]:
        """Return sort keys: by best value, or with several objectives by share of the front."""
        if len(self._signs) == 1:
            return [(tally.violation, tally.best[0][0] if tally.best else 0.0) for tally in tallies]
        least = min(tally.violation for tally in tallies)
        rivals = [values for tally in tallies if tally.violation == least for values in tally.best]
        front = (
            set(compress(rivals, moocore.is_nondominated(rivals, keep_weakly=True)))
            if rivals
            else set()
        )
        return [(tally.violation, -len(front.intersection(tally.best))) for tally in tallies]

    def standing(self, trial: FrozenTrial) -> tuple[float, tuple[float, ...]]:
        """Return a sort key that puts feasibility first."""
        if trial.state != TrialState.COMPLETE or trial.values is None:
            return math.inf, ()
        rows = read_constraints(trial).values()
        violation = sum(max(value if tol is None else abs(value) - tol, 0) for value, tol in rows)
        return violation, tuple(np.multiply(self._signs, trial.values).tolist())
