"""esmf's sampler for optuna, and optuna's own samplers. Constraints need optuna 5."""

import warnings

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import CmaEsSampler, GPSampler, TPESampler

from tests.benchmarks.problems.case import EQUALITY_SLACK
from tests.benchmarks.solvers.restatements import as_inequalities, as_one_rank, as_stated


def _distribution(case, i):
    low, high = case.lower[i], case.upper[i]
    if case.categorical is not None and case.categorical[i]:
        return CategoricalDistribution(range(int(low), int(high) + 1))
    if case.integrality is not None and case.integrality[i]:
        return IntDistribution(int(low), int(high))
    return FloatDistribution(low, high)


def _report_constraints(trial, outputs):
    from esmf_optuna import set_equality

    for i, value in enumerate(outputs.g):
        trial.set_constraint(f"g{i:02}", np.nan_to_num(value, nan=np.inf))
    for i, value in enumerate(outputs.h):
        set_equality(trial, f"h{i:02}", value, EQUALITY_SLACK)


def _run_study(sampler, restate, meter, x0, batch_size=1):
    """Spend the meter's budget in one study, whose first trial is at `x0`."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{i:02}": _distribution(meter.case, i) for i in range(x0.size)}
    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=sampler)
        start = zip(space.items(), x0.tolist(), strict=True)
        study.enqueue_trial({name: each.to_external_repr(x) for (name, each), x in start})
        for _ in range(0, meter.budget, batch_size):
            for trial in [study.ask(space) for _ in range(batch_size)]:
                outputs = restate(meter.outputs([trial.params[name] for name in space]))
                _report_constraints(trial, outputs)
                study.tell(trial, outputs.f)


def esmf_sampler(meter, x0, seed, restate=as_stated):
    from esmf_optuna import ESMFSampler

    _run_study(ESMFSampler(seed=seed), restate, meter, x0)


def gp_sampler(meter, x0, seed, batch_size=1):
    """GPSampler is told whether there is noise. In rounds, only the first round is random."""
    options = {"n_startup_trials": batch_size} if batch_size > 1 else {}
    sampler = GPSampler(seed=seed, deterministic_objective=meter.case.sample is None, **options)
    _run_study(sampler, as_inequalities, meter, x0, batch_size)


def tpe(meter, x0, seed, batch_size=1):
    """TPE with joint densities, and in rounds with a constant liar for the trials under way."""
    sampler = TPESampler(seed=seed, multivariate=True, constant_liar=batch_size > 1)
    _run_study(sampler, as_inequalities, meter, x0, batch_size)


def default_tpe(meter, x0, seed):
    _run_study(TPESampler(seed=seed), as_inequalities, meter, x0)


def cma_es(meter, x0, seed):
    _run_study(CmaEsSampler(seed=seed), as_one_rank, meter, x0)
