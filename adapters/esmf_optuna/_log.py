"""One process's view of a study: its finished trials, and the steps that all workers agree on.

Storages have no lock and no compare-and-swap, and a worker may write only to its own trial. So a
worker writes a claim on the next step and then reads the other trials. Of two that do so at once,
at least one sees the other's claim. The higher trial number withdraws, and the lower one waits
for that. Whoever sees no rival owns the step.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from esmf_optuna._constraints import ConstraintNames
from esmf_optuna._record import (
    KEY,
    LATE_KEY,
    OWN,
    LogStep,
    claim_record,
    read_claim,
    read_step,
    step_record,
)
from esmf_optuna._space import SearchSpace
from esmf_optuna._structure import Structure

# A claim lasts milliseconds, so one that stands for this many seconds belongs to a dead worker.
CLAIM_SECONDS = 10.0
# The seconds of the first wait for a rival's claim to end, which usually takes milliseconds.
SHORTEST_PAUSE = 0.002
# Each wait for a rival's claim is twice the last, to spare the storage, up to this many seconds.
LONGEST_PAUSE = 0.1
# A running trial is read again after this share of its age, counted in steps. Abandoned trials
# then cost next to nothing, and a late result waits for a small part of its own duration.
POLLING_SHARE = 1 / 16
# A trial with no step is late once a trial more than this many numbers after it has taken one. It
# may have been abandoned, so it is read ever more rarely, unless it announces itself.
LATE = 8
# A late trial announces itself in an attribute of the study. They share this many attributes, so
# that the study does not gain one for each.
LATE_SLOTS = 256


@dataclass(slots=True)
class OpenTrial:
    """A trial that had not finished when it was last read."""

    trial_id: int
    claim: int | None = None
    step: LogStep | None = None
    fresh_at: int = 0
    due_at: int = 0
    waiting: bool = False


class StudyLog:
    """Reads only the trials that are new or open, since `get_trials` costs O(trials).

    Attributes
    ----------
    steps : list of LogStep
        The agreed steps, in order.
    openers : list of LogStep
        The steps that open a search.
    forked : set of int
        Searches in which two trials took one step, because a worker was taken for dead.
    finished : dict
        The finished trials by number.
    arrivals : list of FrozenTrial
        The finished trials, in the order in which they were seen.
    has_curves : bool
        A finished trial has reported intermediate values, as for a pruner.
    """

    def __init__(self, storage: BaseStorage, study_id: int) -> None:
        self.storage = storage
        self.study_id = study_id
        self.steps: list[LogStep] = []
        self.openers: list[LogStep] = []
        self.forked: set[int] = set()
        self.finished: dict[int, FrozenTrial] = {}
        self.arrivals: list[FrozenTrial] = []
        self._space, self._added_space = SearchSpace(), SearchSpace()
        self.structure, self.has_curves = Structure(), False
        self.constraints = ConstraintNames()
        self._open: dict[int, OpenTrial] = {}
        self._early: dict[int, LogStep] = {}
        self._count = self._latest = 0

    @property
    def has_only_added_trials(self) -> bool:
        """Whether the `space` comes from trials that the objective did not run here."""
        return not self._space.current()

    def space(self) -> dict[str, BaseDistribution]:
        """Return the parameters that the latest completed trials share, and conditional ones."""
        known = self.structure.distributions
        conditional = {each.name: known[each.name] for each in self.structure.conditions()}
        return (self._space.current() or self._added_space.current()) | conditional

    def refresh(self) -> None:
        """Read what has happened since the last call."""
        stepless = [number for number, entry in self._open.items() if entry.step is None]
        announced = self._announced() if stepless and self._is_late(stepless[0]) else ()
        queue_is_read = False
        for number, entry in list(self._open.items()):
            # Waiting trials begin in order, so only the first that still waits is read.
            if entry.waiting and queue_is_read:
                continue
            # A trial with no step may claim one at any moment. A late one says so first.
            may_claim = entry.step is None and (not self._is_late(number) or number in announced)
            if may_claim or entry.waiting or entry.due_at <= len(self.steps):
                self._read(number)
                queue_is_read |= entry.waiting
        while True:
            try:
                trial_id = self.storage.get_trial_id_from_study_id_trial_number(
                    self.study_id, self._count
                )
            except KeyError:
                return
            self._open[self._count] = OpenTrial(trial_id, fresh_at=len(self.steps))
            self._read(self._count)
            self._count += 1

    def _is_late(self, number: int) -> bool:
        return number + LATE < self._latest

    def _announced(self) -> set[int]:
        attributes = self.storage.get_study_system_attrs(self.study_id)
        return {number for key, number in attributes.items() if key.startswith(LATE_KEY)}

    def has_seen(self, number: int) -> bool:
        """Whether trial `number` has been read."""
        return number < self._count

    def expect_result(self, number: int) -> None:
        """Read trial `number` often again, since it is about to finish."""
        if entry := self._open.get(number):
            entry.fresh_at = entry.due_at = len(self.steps)

    def result_of(self, number: int) -> FrozenTrial | None:
        """Return trial `number` if it has finished, even if that is news here."""
        if not self.has_seen(number):
            self.refresh()
        if number in self._open:
            self._read(number)
        return self.finished.get(number)

    def step_of(self, number: int) -> LogStep | None:
        """Return the step of the running trial `number`, if it has taken one."""
        return self._open[number].step if number in self._open else None

    def is_running(self, point: dict[str, float]) -> bool:
        """Whether a running trial was given `point`."""
        return any(entry.step and entry.step.point == point for entry in self._open.values())

    def claim(self, trial: FrozenTrial, index: int) -> bool:
        """Try to win step `index` for `trial`. False means that another trial has taken it."""
        claimed, pause, deadline = False, SHORTEST_PAUSE, math.inf
        awaited: set[int] = set()
        presumed_dead: set[int] = set()
        if self._is_late(trial.number):
            key = f"{LATE_KEY}{trial.number % LATE_SLOTS}"
            self.storage.set_study_system_attr(self.study_id, key, trial.number)
        while len(self.steps) == index:
            rivals = {number for number, entry in self._open.items() if entry.claim == index}
            rivals -= {trial.number, *presumed_dead}
            if claimed and not rivals:
                return True
            if rivals != awaited:
                awaited, deadline = rivals, time.monotonic() + CLAIM_SECONDS
            has_priority = all(trial.number < rival for rival in rivals)
            if claimed != has_priority:
                claimed = has_priority
                self._write(trial, claim_record(trial.number, index if claimed else None))
            elif time.monotonic() < deadline:
                time.sleep(pause)
                pause = min(2 * pause, LONGEST_PAUSE)
            else:
                # Only the highest rival has no excuse; the others may be waiting for it too.
                presumed_dead.add(max(rivals))
            self.refresh()
        return False

    def commit(self, trial: FrozenTrial, step: LogStep) -> None:
        """Publish the step that `trial` has won."""
        self._write(trial, step_record(step))
        self._open[trial.number].claim = None
        self._take_step(self._open[trial.number], step)

    def _write(self, trial: FrozenTrial, record: dict[str, Any]) -> None:
        self.storage.set_trial_system_attr(trial._trial_id, KEY, record)

    def _read(self, number: int) -> None:
        entry = self._open[number]
        trial = self.storage.get_trial(entry.trial_id)
        entry.claim = read_claim(trial)
        if entry.step is None and (step := read_step(trial)) is not None:
            self._take_step(entry, step)
        now = len(self.steps)
        wait = (now - entry.fresh_at) * POLLING_SHARE if entry.step else now - entry.fresh_at + LATE
        entry.due_at, entry.waiting = now + int(wait), trial.state == TrialState.WAITING
        if trial.state.is_finished():
            del self._open[number]
            self.finished[number] = trial
            self.arrivals.append(trial)
            if trial.state == TrialState.COMPLETE:
                self.constraints.add(trial)
                # One that was added to the study says little about what the objective asks for.
                # It took no time; but on a coarse clock, neither did a quick one of our own.
                is_own = KEY in trial.system_attrs or OWN in trial.system_attrs
                added = trial.datetime_start == trial.datetime_complete and not is_own
                (self._added_space if added else self._space).add(trial)
                if not added:
                    self.structure.add(trial)
            elif trial.state == TrialState.PRUNED and trial.intermediate_values:
                # A branch may have no trial that the pruner lets through.
                self.structure.add(trial)
            self.has_curves |= bool(trial.intermediate_values)

    def _take_step(self, entry: OpenTrial, step: LogStep) -> None:
        entry.step, entry.fresh_at = step, step.index
        self._latest = max(self._latest, step.trial)
        if step.index < len(self.steps):
            self.forked |= {step.search, self.steps[step.index].search}
        elif (rival := self._early.setdefault(step.index, step)) is not step:
            self.forked |= {step.search, rival.search}
        # Trials are read one by one, so a step can turn up before the one that it follows.
        while (following := self._early.pop(len(self.steps), None)) is not None:
            self.steps.append(following)
            if following.setup is not None:
                self.openers.append(following)
