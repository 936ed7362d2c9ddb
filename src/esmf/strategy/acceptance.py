"""Step 3 of the paper's three algorithms: whether a trial point becomes the iterate."""

import math
from enum import Enum, auto
from typing import NamedTuple


class Score(NamedTuple):
    """The merit M and the violation g of a point; both infinite outside the unrelaxable set."""

    merit: float
    violation: float


# The score of a point that is outside the unrelaxable set, or violates a hidden constraint.
BARRED = Score(math.inf, math.inf)


class Decision(Enum):
    """What Step 3 makes of a trial point."""

    SUCCESSFUL = auto()
    UNSUCCESSFUL = auto()
    ENTER_RESTORATION = auto()
    LEAVE_RESTORATION = auto()


def decide_unrelaxable(current: Score, trial: Score, rho: float) -> Decision:
    """Algorithm 1, for problems with no relaxable constraint, where M is f."""
    # Tested on the difference, since a tiny rho would vanish beside a large f.
    if current.merit - trial.merit >= rho and trial.merit < current.merit:
        return Decision.SUCCESSFUL
    return Decision.UNSUCCESSFUL


def decide_main(current: Score, trial: Score, rho: float, factor: float) -> Decision:
    """Algorithm 2, the main one. `rho` is ρ(σ), and `factor` is the paper's constant C."""
    if trial == BARRED:
        return Decision.UNSUCCESSFUL
    nearer_feasible = reduces_violation(current, trial, rho, factor)
    restoration_identifier = nearer_feasible and trial.merit >= current.merit
    if restoration_identifier:
        return Decision.ENTER_RESTORATION
    successful_point = nearer_feasible or reduces_merit(current, trial, rho)
    return Decision.SUCCESSFUL if successful_point else Decision.UNSUCCESSFUL


def decide_restoration(current: Score, trial: Score, rho: float, factor: float) -> Decision:
    """Algorithm 3, Restoration, which seeks a lower violation whatever the merit."""
    if reduces_violation(current, trial, rho, factor):
        return Decision.SUCCESSFUL
    return Decision.LEAVE_RESTORATION if trial.merit < current.merit else Decision.UNSUCCESSFUL


def reduces_violation(current: Score, trial: Score, rho: float, factor: float) -> bool:
    """Whether g falls by more than `rho`, from a point where it exceeds `factor` × `rho`."""
    return trial.violation < current.violation - rho and current.violation > factor * rho


def reduces_merit(current: Score, trial: Score, rho: float) -> bool:
    """Whether M falls by more than `rho`, which is the test of sufficient decrease."""
    return trial.merit < current.merit - rho
