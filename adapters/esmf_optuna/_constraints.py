"""Constraint values on trials, in the forms of optuna 4 and 5, and equalities."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

from optuna.storages import BaseStorage
from optuna.trial import BaseTrial, FrozenTrial

# optuna's own system attribute for the list that `constraints_func` returns.
LISTED = "constraints"
# The prefix of optuna's own system attributes for the values given to `set_constraint`.
NAMED = "constraints:"
# The prefix of a user attribute that holds the signed value and the tolerance of an equality.
EQUALITY = "esmf:equality:"
# The system attribute that says how many entries at the end of `LISTED` stand for equalities.
LISTED_EQUALITIES = "esmf:listed_equalities"
# A constraint is dropped once this many trials in a row have reported others, but not it.
RETIREMENT = 5

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


class TrialConstraint(NamedTuple):
    """One constraint: an equality if it has a tolerance, and otherwise value ≤ 0."""

    name: str
    tol: float | None


def set_equality(trial: BaseTrial, name: str, value: float, tol: float = 1e-4) -> None:
    """State that `value` must be zero, to within `tol`.

    optuna sees the constraint ``abs(value) - tol <= 0``, so `best_trial` respects it.
    `ESMFSampler` also sees the sign, which lets it model the equality as a smooth function.

    Parameters
    ----------
    trial : optuna.trial.Trial
    name : str
        A name that no other constraint of the trial has.
    value : float
        The residual. NaN makes the trial infeasible.
    tol : float, default 1e-4
        The largest residual to accept. Keep it the same from trial to trial.
    """
    if not isinstance(tol, Real) or not 0 <= tol < math.inf:
        raise ValueError(f"tol must be zero or positive, not {tol!r}.")
    try:
        residual = _nan_as_inf(value)
    except (TypeError, ValueError):
        raise TypeError(
            f"value must be one number, not {value!r:.80}. Set each equality under its own name."
        ) from None
    trial.set_user_attr(f"{EQUALITY}{name}", [residual, float(tol)])
    if hasattr(trial, "set_constraint"):
        trial.set_constraint(name, abs(residual) - tol)


def store_listed(
    storage: BaseStorage, trial: FrozenTrial, constraints_func: ConstraintsFunc | None
) -> None:
    """Write the list that optuna 4.9 judges feasibility by, and that optuna 5 reads too."""
    equalities = [
        abs(value) - tol
        for name, (value, tol) in _equalities(trial).items()
        if NAMED + name not in trial.system_attrs
    ]
    if constraints_func is None and not equalities:
        return
    given = () if constraints_func is None else constraints_func(trial)
    try:
        values = [_nan_as_inf(value) for value in given]
    except (TypeError, ValueError):
        raise TypeError(
            f"constraints_func must return a sequence of numbers, not {given!r:.80}."
        ) from None
    if equalities:
        storage.set_trial_system_attr(trial._trial_id, LISTED_EQUALITIES, len(equalities))
    storage.set_trial_system_attr(trial._trial_id, LISTED, values + equalities)


def read_constraints(trial: FrozenTrial) -> dict[str, tuple[float, float | None]]:
    """Return the value and the tolerance, if it is an equality, of each constraint by name."""
    attrs = trial.system_attrs
    listed = attrs.get(LISTED) or ()
    inequalities = listed[: len(listed) - attrs.get(LISTED_EQUALITIES, 0)]
    values = {str(index): value for index, value in enumerate(inequalities)}
    values |= {key.removeprefix(NAMED): attrs[key] for key in attrs if key.startswith(NAMED)}
    return {**{name: (value, None) for name, value in values.items()}, **_equalities(trial)}


def _equalities(trial: FrozenTrial) -> dict[str, tuple[float, float]]:
    keys = sorted(key for key in trial.user_attrs if key.startswith(EQUALITY))
    return {key.removeprefix(EQUALITY): tuple(trial.user_attrs[key]) for key in keys}


def _nan_as_inf(value: float) -> float:
    # optuna takes NaN for satisfied in some places and refuses it in others.
    return math.inf if math.isnan(value) else float(value)


class ConstraintNames:
    """The constraints in force, whatever the order in which trials are added.

    A constraint counts from its first appearance. A trial with no values at all is never
    evidence that one was dropped, or the search could come to take such trials as feasible.
    """

    def __init__(self) -> None:
        self._reporting: list[int] = []
        self._silent: list[int] = []
        self._users: defaultdict[str, list[int]] = defaultdict(list)
        self._tolerances: dict[str, float | None] = {}

    @property
    def silence(self) -> int:
        """The number of completed trials since the last one with constraint values, if any."""
        if not self._reporting:
            return 0
        return len(self._silent) - bisect_left(self._silent, self._reporting[-1])

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed trial."""
        constraints = read_constraints(trial)
        insort(self._reporting if constraints else self._silent, trial.number)
        for name, (_, tol) in constraints.items():
            insort(self._users[name], trial.number)
            if trial.number == self._users[name][-1]:
                self._tolerances[name] = tol

    def current(self) -> tuple[TrialConstraint, ...]:
        """Return the constraints, sorted by name, since storages differ in their order."""
        names = sorted(name for name, users in self._users.items() if self._is_in_force(users))
        return tuple(TrialConstraint(name, self._tolerances[name]) for name in names)

    def _is_in_force(self, users: list[int]) -> bool:
        first, last = (bisect_left(self._reporting, users[end]) for end in (0, -1))
        absence = len(self._reporting) - 1 - last
        # One that has been away before must stay away for longer.
        earlier_absences = last - first + 1 - len(users)
        return absence < RETIREMENT + earlier_absences
