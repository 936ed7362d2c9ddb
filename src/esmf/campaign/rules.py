"""A decision as data: named conditions, of which the first that holds decides."""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

Facts = TypeVar("Facts")
Decision = TypeVar("Decision")


class Rule(NamedTuple, Generic[Facts, Decision]):
    """If the condition that `name` describes `holds` of the facts, the `decision` is made."""

    name: str
    holds: Callable[[Facts], bool]
    decision: Decision


def first_that_holds(rules: Sequence[Rule[Facts, Decision]], facts: Facts) -> Rule[Facts, Decision]:
    """Return the rule that decides. The last of the `rules` must hold for all facts."""
    return next(rule for rule in rules if rule.holds(facts))
