"""A local copy of a shared search: an `Optimizer` that goes through the steps of the log."""

import copy
import math
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer
from esmf_optuna._constraints import read_constraints
from esmf_optuna._log import StudyLog
from esmf_optuna._pruned import likely_value
from esmf_optuna._record import LogStep, Setup, as_spans, from_spans
from esmf_optuna._space import Axis, Fixed, has_values
from esmf_optuna._structure import switched_off

# A pruned trial is compared with this many of the latest completed ones.
LIKE_TRIALS = 20


class SharedSearch:
    """This process's copy of a search that all workers share.

    `Optimizer` is deterministic, so copies that make the same calls stay the same.

    Parameters
    ----------
    log : StudyLog
    opener : int
        The number of the trial that opens the search, which names it.
    setup : Setup
    seed : int
    signs : list of float
        -1 for each objective that the study maximises, and 1 for the others.
    """

    def __init__(
        self, log: StudyLog, opener: int, setup: Setup, seed: int, signs: list[float]
    ) -> None:
        self.opener = opener
        self.setup = setup
        self._log = log
        self._seed = seed
        self._signs, self._sign = signs, signs[0]
        self._names = [axis.name for axis in setup.axes]
        self._optimizer = self._new_optimizer(None)
        self._proposals: dict[int, list[float]] = {}
        self._told: set[int] = set()
        self._completed: dict[int, Any] = {}
        self._pruned: list[list[float]] = []
        self._steps_seen = self._arrivals_seen = 0

    def catch_up(self) -> bool:
        """Repeat the steps that others took. Return whether they gave the same points here.

        They may not in another release, or on hardware that rounds in another way.
        """
        log = self._log
        while self._steps_seen < len(log.steps) and self.opener not in log.forked:
            step = log.steps[self._steps_seen]
            self._steps_seen += 1
            if step.search == self.opener and not self._repeat(step):
                return False
        return self.opener not in log.forked

    def take_step(self, number: int, index: int) -> LogStep:
        """Tell every new result, and ask for the point of trial `number`."""
        log, opens = self._log, number == self.opener
        news = self._learn_news(opens)
        asks, point = 1, self._ask(number)
        while point is not None and not self.setup.noise and log.is_running(point):
            asks, point = asks + 1, self._ask(number)
        self._steps_seen = index + 1
        seed, setup = (self._seed, self.setup) if opens else (None, None)
        return LogStep(number, index, self.opener, as_spans(news), asks, point, seed, setup)

    def recommendation(self) -> FrozenTrial | None:
        """Return the trial to act on. This search cannot be shared afterwards."""
        self._learn_news(opens=False)
        result = self._optimizer.result()
        if not self._completed or result.x.tolist() in self._pruned:
            return None
        number = min(self._completed, key=lambda k: np.abs(self._completed[k] - result.x).max())
        trial = copy.deepcopy(self._log.finished[number])
        trial.value = self._sign * result.fun
        trial.user_attrs["value_error"] = result.fun_error
        names = [row.name for row in self.setup.rows]
        for key, arrays in (
            ("constraints", result.constr),
            ("constraint_errors", result.constr_error),
        ):
            trial.user_attrs[key] = (
                dict(zip(names, arrays[0].tolist(), strict=True)) if names else {}
            )
        return trial

    def _learn_news(self, opens: bool) -> list[int]:
        log = self._log
        news = sorted({each.number for each in log.arrivals[self._arrivals_seen :]} - self._told)
        self._arrivals_seen = len(log.arrivals)
        self._learn([log.finished[each] for each in news], opens)
        return news

    def _repeat(self, step: LogStep) -> bool:
        numbers = from_spans(step.told)
        trials = [trial for number in numbers if (trial := self._log.result_of(number))]
        if len(trials) < len(numbers):
            return False
        self._learn(trials, step.trial == self.opener)
        return [self._ask(step.trial) for _ in range(step.asks)][-1] == step.point

    def _ask(self, number: int) -> dict[str, float] | None:
        self._proposals.pop(number, None)
        for x in self._optimizer.ask(1):
            self._proposals[number] = x.tolist()
            return dict(zip(self._names, self._proposals[number], strict=True))
        return None

    def _learn(self, trials: list[FrozenTrial], opens: bool) -> None:
        # A pruned trial is judged by the completed ones, so those come first.
        for trial in sorted(trials, key=lambda trial: trial.state == TrialState.PRUNED):
            self._tell(trial)
        if opens:
            # The first optimizer has only served to find the best trial, which is the start.
            best = np.atleast_2d(self._optimizer.result().x)
            self._optimizer = self._new_optimizer(best[0] if len(best) else None)
            self._completed.clear()
            self._learn(trials, opens=False)

    def _tell(self, trial: FrozenTrial) -> None:
        self._told.add(trial.number)
        proposal = self._proposals.pop(trial.number, None)
        if proposal is not None and not self._followed(trial, proposal):
            self._optimizer.cancel(proposal)
            proposal = None
        point = np.array(proposal or self._place_of(trial), dtype=float)
        if not np.isfinite(point).all() or not (proposal or has_values(trial, self.setup.fixed)):
            return
        constraints = read_constraints(trial)
        values = [constraints.get(row.name, (math.nan,))[0] for row in self.setup.rows]
        if trial.state == TrialState.PRUNED:
            self._tell_pruned(trial, point, values)
        elif trial.state != TrialState.COMPLETE or trial.values is None:
            self._optimizer.tell(point, math.nan)
        elif all(row.name in constraints for row in self.setup.rows):
            self._completed[trial.number] = point
            objectives = np.multiply(self._signs, trial.values)
            self._optimizer.tell(point, objectives, [values] if values else None)
        elif proposal is not None:
            # Other trials that lack a constraint may just be older than it, and did not fail.
            self._optimizer.tell(point, math.nan)

    def _place_of(self, trial: FrozenTrial) -> list[float | None]:
        """Return the point of a trial from elsewhere. What is switched off is at its centre."""
        values = {axis.name: axis.read(trial) for axis in self.setup.axes}
        off = switched_off(self.setup.conditions, values)
        return [
            axis.centre() if axis.name in off else values[axis.name] for axis in self.setup.axes
        ]

    def _tell_pruned(self, trial: FrozenTrial, point: Any, constraints: list[float]) -> None:
        """Tell where a pruned trial would have ended. NaN marks a constraint that it lacks."""
        latest = islice(reversed(self._completed), LIKE_TRIALS)
        likely = likely_value(trial, [self._log.finished[each] for each in latest], self._sign)
        if math.isnan(likely) or len(self._signs) > 1:
            self._optimizer.tell(point, math.nan)
        else:
            self._pruned.append(point.tolist())
            self._optimizer._tell_estimate(point, likely, [constraints] if constraints else None)

    def _followed(self, trial: FrozenTrial, proposal: list[float]) -> bool:
        """Whether the parameters that `trial` got as far as using are the proposed ones."""
        if not has_values(
            trial, tuple(pair for pair in self.setup.fixed if pair[0] in trial.params)
        ):
            return False
        for axis, proposed in zip(self.setup.axes, proposal, strict=True):
            if distribution := trial.distributions.get(axis.name):
                own = Axis.of(axis.name, distribution)
                if axis.kind == "share":
                    if own.at(proposed) != own.read(trial):
                        return False
                    continue
                if own.choices != axis.choices:
                    if axis.read(trial) != proposed:
                        return False
                    continue
                # The round trip merges equal choices, as the storage does.
                stored = distribution.to_internal_repr(distribution.to_external_repr(proposed))
                if stored != axis.read(trial):
                    return False
        return True

    def _new_optimizer(self, start: Any) -> Optimizer:
        axes, rows, batch_size, sigma0, noise, confidence, _, conditions, has_pruner = self.setup
        place = self._names.index
        no_function: Any = None
        lower = [-math.inf if row.tol is None else 0.0 for row in rows]
        return Optimizer(
            start,
            [(axis.low, axis.high) for axis in axes],
            [NonlinearConstraint(no_function, lower, np.zeros(len(rows)))] if rows else (),
            eq_tol=[row.tol or 0.0 for row in rows] or None,
            integrality=[axis.kind == "int" for axis in axes],
            categorical=[axis.kind == "category" for axis in axes],
            steps=[axis.step for axis in axes],
            log_scale=[axis.log for axis in axes],
            batch_size=batch_size,
            sigma0=sigma0,
            noise=noise,
            confidence=confidence,
            restarts="budget",
            combine="pareto" if len(self._signs) > 1 else None,
            rng=[self._seed, self.opener],
            _switches=[
                (place(name), place(switch), value)
                for name, switch, values in conditions
                for value in values or [math.nan]
            ],
            _has_pruner=has_pruner,
        )


class Worker:
    """Gives the trials of one process their points, from the search that the study shares."""

    def __init__(self, log: StudyLog, seed: int, signs: list[float]) -> None:
        self.log = log
        self._seed = seed
        self._signs = signs
        self.fallbacks = Counter[str]()
        self._searches: dict[Fixed, SharedSearch] = {}
        self._unrepeatable: set[int] = set()

    def propose(self, trial: FrozenTrial, setup: Setup) -> dict[str, float] | None:
        """Return the point for `trial`, or None if every point has been handed out."""
        if earlier := self.log.step_of(trial.number):
            return earlier.point
        while True:
            # Catching up can be slow, so it comes before the claim, which holds others up.
            index = len(self.log.steps)
            search = self._join(setup)
            if self.log.claim(trial, index):
                break
        if search is None:
            search = SharedSearch(self.log, trial.number, setup, self._seed, self._signs)
        self._searches[setup.fixed] = search
        step = search.take_step(trial.number, index)
        self.log.commit(trial, step)
        return step.point

    def recommendation(self, setup: Setup) -> FrozenTrial | None:
        """Return the trial that the search with this `setup` recommends.

        That tells the search results outside the log, so this worker must propose no more points.
        """
        search = self._join(setup) or SharedSearch(self.log, 0, setup, self._seed, self._signs)
        return search.recommendation()

    def _join(self, setup: Setup) -> SharedSearch | None:
        """Return an up-to-date search with this `setup`, or None if one must be opened."""
        # Staying put comes first: machines that cannot repeat each other's steps then settle
        # into one search each, and do not restart in turn.
        if (own := self._searches.get(setup.fixed)) is not None and own.setup == setup:
            if own.catch_up():
                return own
            self._unrepeatable.add(own.opener)
        for step in reversed(self.log.openers):
            if step.setup == setup and step.trial not in self._unrepeatable:
                search = SharedSearch(self.log, step.trial, setup, step.seed or 0, self._signs)
                if search.catch_up():
                    self._searches[setup.fixed] = search
                    return search
                self._unrepeatable.add(step.trial)
        return None
