"""The optuna sampler."""

import math
import secrets
import threading
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from esmf import Optimizer
from esmf_optuna._constraints import ConstraintsFunc, store_listed
from esmf_optuna._log import StudyLog
from esmf_optuna._record import KEY, OWN, Setup
from esmf_optuna._search import Worker
from esmf_optuna._space import Axis, label
from esmf_optuna._structure import switched_off

# A study that has had constraint values gets a warning after this many completed trials in a row
# without any, since those count as failed.
SUSPICIOUS_SILENCE = 30
# A known parameter that the search has left out this often gets a warning.
FALLBACKS = 8
# The state of this many studies is kept in memory. That of any other is rebuilt when it is needed.
REMEMBERED_STUDIES = 16
# esmf's own limit on the number of objectives. It is repeated here since it is no public name.
MOST_OBJECTIVES = 10


class TrialPlan(NamedTuple):
    """What a running trial is to get, beside the parameters that optuna samples jointly.

    Attributes
    ----------
    held : dict
        The values that the user has given to its switches, or to a `PartialFixedSampler`.
    shares : list of str
        The parameters that are searched as a share of their range.
    values : dict
        What it gets through `sample_independent`: those shares, and choices still to be checked.
    """

    held: dict[str, Any]
    shares: list[str]
    values: dict[str, Any]


class ESMFSampler(BaseSampler):
    """The esmf solver as a sampler for one to ten objectives, with or without constraints.

    Its state is rebuilt from the study, so threads and processes share one search, and a study
    that is loaded again goes on where it was. Where the parameters depend on a choice, such as
    that of a model, one search covers all branches. It learns from pruned trials too.

    Parameters
    ----------
    seed : int, optional
        Makes a sequential study repeatable. Workers may have the same seed or different ones.
    constraints_func : callable, optional
        ``constraints_func(trial) -> sequence of float`` for a completed trial, which is feasible
        if all are ≤ 0. In optuna 5 you can call ``trial.set_constraint`` instead.
    independent_sampler : optuna.samplers.BaseSampler, optional
        Samples what the search does not cover, such as a parameter whose range keeps changing.
        The default is uniform sampling.
    batch_size : int, default 1
        The number of trials that usually run at once. Give every worker the same value.
    sigma0 : float, optional
        The first step size, as a share of each range. Lower it to stay near a good enqueued trial.
    noise : bool or float, optional
        By default noise is detected. False promises that there is none. True, or the standard
        deviation of the objective, declares it, which lets the same parameters be tried again.
    confidence : float, default 0.95
        Under noise, the chance that `recommended_trial` truly meets each constraint.

    See Also
    --------
    set_equality : State an equality constraint.

    Examples
    --------
    >>> import optuna
    >>> def objective(trial):
    ...     x = trial.suggest_float("x", -10, 10)
    ...     trial.set_constraint("at least five", 5 - x)
    ...     return x
    >>> study = optuna.create_study(sampler=ESMFSampler(seed=1))
    >>> study.optimize(objective, n_trials=100)
    >>> round(study.best_value, 2)
    5.0
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: ConstraintsFunc | None = None,
        independent_sampler: BaseSampler | None = None,
        batch_size: int = 1,
        sigma0: float | None = None,
        noise: bool | float | None = None,
        confidence: float | None = None,
    ) -> None:
        if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
            raise ValueError(f"seed must be a non-negative integer or None, not {seed!r}.")
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError("constraints_func must be a function that takes a trial, or None.")
        if not isinstance(independent_sampler, BaseSampler | None):
            raise TypeError("independent_sampler must be a sampler, such as TPESampler(), or None.")
        if not (isinstance(batch_size, Integral) and batch_size >= 1):
            raise ValueError(f"batch_size must be a whole number, 1 or more, not {batch_size!r}.")
        if sigma0 is not None and not (isinstance(sigma0, Real) and 0 < sigma0 < math.inf):
            raise ValueError(f"sigma0 must be a positive number or None, not {sigma0!r}.")
        if np.ndim(noise):
            raise ValueError(f"noise must be None, True, False or one number, not {noise!r}.")
        Optimizer([0.0], noise=noise, confidence=confidence)  # It refuses bad values.
        # 53 bits survive any JSON reader between here and the storage.
        self._seed: int = secrets.randbits(53) if seed is None else int(seed)
        self._constraints_func: ConstraintsFunc | None = constraints_func
        self._independent_sampler: BaseSampler | None = independent_sampler
        self._batch_size: int = int(batch_size)
        self._sigma0: float | None = None if sigma0 is None else float(sigma0)
        self._noise: bool | float | None = np.asarray(noise).item()
        self._confidence: float | None = None if confidence is None else float(confidence)
        self._lock: threading.Lock = threading.Lock()
        self._workers: dict[tuple[int, int], Worker] = {}
        self._plans: dict[tuple[str, int], TrialPlan] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None, "_workers": {}, "_plans": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        later: dict[str, Any] = {"_noise": None, "_confidence": None, "_workers": {}, "_plans": {}}
        self.__dict__.update(later | state, _lock=threading.Lock())

    def recommended_trial(self, study: Study) -> FrozenTrial:
        """Return the trial to act on. Under noise, ``study.best_trial`` is only the luckiest.

        It replays the search, which takes as long as the sampler's own work on the study did.

        Parameters
        ----------
        study : optuna.Study

        Returns
        -------
        optuna.trial.FrozenTrial
            A copy of that trial, whose `value` is the estimate of its true value. Its `user_attrs`
            gain "value_error", the standard error, or NaN while the noise is not known; and
            "constraints" and "constraint_errors", which hold the same for each constraint by name.

        Raises
        ------
        ValueError
            If no trial is complete, or the study has several objectives.
        """
        if len(study.directions) > 1:
            raise ValueError("study has several objectives, so choose among study.best_trials.")
        worker = self._new_worker(study)
        worker.log.refresh()
        space, plan = _plan(worker.log, _held_values(study), {})
        if not (space or plan.shares):
            return study.best_trial
        return worker.recommendation(self._setup(worker, space, plan)) or study.best_trial

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        """Refuse a study that the solver cannot serve, and leave no trial running."""
        if (count := len(study.directions)) > MOST_OBJECTIVES:
            study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)
            raise ValueError(
                f"ESMFSampler optimises up to {MOST_OBJECTIVES} objectives, but the study has "
                f"{count} directions. Turn some into constraints, or use NSGAIIISampler."
            )
        if self._independent_sampler is not None:
            self._independent_sampler.before_trial(study, trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return the parameters to search. In a conditional space, those of all branches."""
        enqueued = trial.system_attrs.get("fixed_params", {})
        with self._worker_for(study) as worker:
            worker.log.refresh()
            silence = worker.log.constraints.silence
            space, plan = _plan(worker.log, _held_values(study), enqueued)
            self._plans[study.study_name, trial._trial_id] = plan
        if silence == SUSPICIOUS_SILENCE:
            warnings.warn(
                f"The last {silence} completed trials had no constraint values, so ESMFSampler "
                "counts them as failed. If you have removed every constraint, set one with a new "
                "name to 0 in each trial, or start a new study.",
                stacklevel=2,
            )
        return dict(sorted(space.items()))

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """Return the next point of the shared search, or any point if none is left."""
        plan = self._plans.get((study.study_name, trial._trial_id)) or TrialPlan({}, [], {})
        # Enqueued values would override the point, and the search would count that as a miss.
        enqueued = {*trial.system_attrs.get("fixed_params", ()), *trial.params}
        searched = {*search_space, *plan.shares}
        if not searched or enqueued & searched:
            return {}
        with self._worker_for(study) as worker:
            if not worker.log.has_seen(trial.number):
                worker.log.refresh()
            point = worker.propose(trial, self._setup(worker, search_space, plan)) or {}
        plan.values.update({name: point[name] for name in plan.shares if name in point})
        values = {
            name: distribution.to_external_repr(point[name])
            if name in point
            else self._fall_back(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }
        # optuna raises if the objective offers other choices than an added trial had. Through
        # `sample_independent`, they can be checked first.
        if worker.log.has_only_added_trials:
            for name, distribution in search_space.items():
                if isinstance(distribution, CategoricalDistribution):
                    plan.values[name] = values.pop(name)
        return values

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return a value for a parameter outside the search. A first trial gets the centre."""
        plan = self._plans.get((study.study_name, trial._trial_id))
        if plan is not None and param_name in plan.values:
            value = plan.values[param_name]
            if param_name in plan.shares:
                axis = Axis.of(param_name, param_distribution)
                return param_distribution.to_external_repr(axis.at(value))
            with suppress(ValueError, TypeError):
                if param_distribution._contains(param_distribution.to_internal_repr(value)):
                    return value
        if trial.number == 0:
            centre = Axis.of(param_name, param_distribution).centre()
            return param_distribution.to_external_repr(centre)
        if plan is not None and "fixed_params" not in trial.system_attrs:
            self._count_fallback(study, param_name)
        return self._fall_back(study, trial, param_name, param_distribution)

    def _count_fallback(self, study: Study, name: str) -> None:
        """Warn once about a parameter that the search keeps leaving out."""
        with self._worker_for(study) as worker:
            known = name in worker.log.structure.distributions
            worker.fallbacks[name] += known
            if not known or worker.fallbacks[name] != FALLBACKS:
                return
        warnings.warn(
            f"ESMFSampler leaves {name!r} to its independent sampler, since no earlier parameter "
            "with a few values explains whether a trial has it, or its range changes although no "
            "parameter comes before it. Give it one range and suggest it in every trial, or pass "
            "independent_sampler=TPESampler().",
            stacklevel=2,
        )

    def _fall_back(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        sampler = self._independent_sampler
        if sampler is None:
            # Seeded by trial, so that workers with one seed differ and a resumed study does not.
            entropy = [self._seed, trial.number, zlib.crc32(param_name.encode())]
            sampler = RandomSampler(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Store the values of `constraints_func` on a completed trial."""
        with self._worker_for(study) as worker:
            worker.log.expect_result(trial.number)
            self._plans.pop((study.study_name, trial._trial_id), None)
        if self._independent_sampler is not None:
            self._independent_sampler.after_trial(study, trial, state, values)
        if state == TrialState.COMPLETE:
            store_listed(study._storage, trial, self._constraints_func)
            if KEY not in trial.system_attrs:
                study._storage.set_trial_system_attr(trial._trial_id, OWN, True)

    def reseed_rng(self) -> None:
        """Reseed the independent sampler. The search gives distinct points as it is."""
        if self._independent_sampler is not None:
            self._independent_sampler.reseed_rng()

    def _setup(self, worker: Worker, space: dict[str, BaseDistribution], plan: TrialPlan) -> Setup:
        log, names = worker.log, {*space, *plan.shares}
        axes = [*(Axis.of(*item) for item in space.items()), *map(Axis.share, plan.shares)]
        return Setup(
            tuple(sorted(axes)),
            log.constraints.current(),
            self._batch_size,
            self._sigma0,
            self._noise,
            self._confidence,
            tuple(sorted((name, label(value)) for name, value in plan.held.items())),
            tuple(each for each in log.structure.conditions() if {each.name, each.switch} <= names),
            log.has_curves,
        )

    def _new_worker(self, study: Study) -> Worker:
        signs = [-1.0 if each == StudyDirection.MAXIMIZE else 1.0 for each in study.directions]
        return Worker(StudyLog(study._storage, study._study_id), self._seed, signs)

    @contextmanager
    def _worker_for(self, study: Study) -> Iterator[Worker]:
        """Lend out the state for `study` to one thread at a time."""
        storage, study_id = study._storage, study._study_id
        with self._lock:
            # It is put back only on success: after an error it may be half updated.
            worker = self._workers.pop((id(storage), study_id), None) or self._new_worker(study)
            yield worker
            self._workers[id(storage), study_id] = worker
            if len(self._workers) > REMEMBERED_STUDIES:
                del self._workers[next(iter(self._workers))]


def _plan(
    log: StudyLog, held: dict[str, Any], enqueued: dict[str, Any]
) -> tuple[dict[str, BaseDistribution], TrialPlan]:
    """Return the parameters to sample jointly, and the plan for the rest.

    A switch that is `enqueued` is held too, so that the search can supply the rest of its branch.
    """
    conditions, known = log.structure.conditions(), log.structure.distributions
    switches = {each.switch for each in conditions}
    held = held | {name: value for name, value in enqueued.items() if name in switches}
    codes = {name: Axis.of(name, known[name]).code(held[name]) for name in switches & held.keys()}
    left_out = {*held, *switched_off(conditions, codes)}
    shares = [name for name in log.structure.shares() if name not in left_out]
    space = {name: each for name, each in log.space().items() if name not in {*left_out, *shares}}
    return space, TrialPlan(held, shares, {})


def _held_values(study: Study) -> dict[str, Any]:
    """Return the values at which a `PartialFixedSampler` around this one holds parameters."""
    return dict(getattr(study.sampler, "_fixed_params", {}))
