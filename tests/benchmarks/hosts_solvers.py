"""esmf and its peers inside optuna and pymoo, each as ``solve(meter, x0, seed)``.

The peers get an equality as two inequalities. The two CMA-ES have no use for constraint values,
so they get an objective that ranks feasible points first, and the rest by violation.
"""

import warnings
from functools import partial

import numpy as np
import optuna
import pymoo.optimize
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.problem import ElementwiseProblem

from esmf_optuna import ESMFSampler, set_equality
from esmf_pymoo import ESMF
from tests.benchmarks.case import EQUALITY_SLACK, Outputs
from tests.benchmarks.peers import restarted

ABOVE_ANY_OBJECTIVE = 1e9


def as_stated(outputs):
    return outputs


def as_inequalities(outputs):
    return Outputs.of(outputs.f, outputs.relaxed())


def as_absolute_values(outputs):
    return Outputs.of(outputs.f, [*outputs.g, *(np.abs(outputs.h) - EQUALITY_SLACK)])


def feasible_first(outputs):
    violation = np.maximum(outputs.relaxed(), 0).sum()
    return Outputs.of(ABOVE_ANY_OBJECTIVE * (1 + violation) if violation else outputs.f)


def _distribution(case, i):
    low, high = case.lower[i], case.upper[i]
    if case.categorical is not None and case.categorical[i]:
        return CategoricalDistribution(range(int(low), int(high) + 1))
    if case.integrality is not None and case.integrality[i]:
        return IntDistribution(int(low), int(high))
    return FloatDistribution(low, high)


def in_optuna(make_sampler, restate, meter, x0, seed, batch_size=1):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{i:02}": _distribution(meter.case, i) for i in range(x0.size)}

    def objective(trial):
        outputs = restate(meter.outputs([trial.params[name] for name in space]))
        for i, value in enumerate(outputs.g):
            trial.set_constraint(f"g{i:02}", np.nan_to_num(value, nan=np.inf))
        for i, value in enumerate(outputs.h):
            set_equality(trial, f"h{i:02}", value, EQUALITY_SLACK)
        return outputs.f

    with warnings.catch_warnings(action="ignore"):
        study = optuna.create_study(sampler=make_sampler(seed=seed))
        start = zip(space.items(), x0.tolist(), strict=True)
        study.enqueue_trial({name: each.to_external_repr(x) for (name, each), x in start})
        for _ in range(0, meter.budget, batch_size):
            for trial in [study.ask(space) for _ in range(batch_size)]:
                study.tell(trial, objective(trial))


class MeteredProblem(ElementwiseProblem):
    def __init__(self, meter, restate):
        # pymoo never copies the problem here, so the meter stays the one that is read.
        self.meter, self.restate, case = meter, restate, meter.case
        sample = restate(case.simulate(case.start(0)))
        sizes = {"n_ieq_constr": sample.g.size, "n_eq_constr": sample.h.size}
        super().__init__(n_var=case.lower.size, xl=case.lower, xu=case.upper, **sizes)

    def _evaluate(self, x, out):
        out["F"], out["G"], out["H"] = self.restate(self.meter.outputs(x))


def esmf_in_pymoo(meter, x0, seed):
    problem = MeteredProblem(meter, as_stated)
    pymoo.optimize.minimize(problem, ESMF(x0), ("n_eval", meter.budget), seed=seed)


def pymoo_peer(make_algorithm, restate=as_inequalities):
    """Populations are small, which suits the budget better than pymoo's 100 or 200."""

    @restarted
    def solve(meter, x0, rng, restart):
        def first(size):
            return np.vstack([x0, rng.uniform(*meter.case.box, (size - 1, x0.size))])

        problem, seed = MeteredProblem(meter, restate), int(rng.integers(1, 2**31))
        pymoo.optimize.minimize(problem, make_algorithm(first), ("n_eval", meter.budget), seed=seed)

    return solve


IN_OPTUNA = {
    "esmf-optuna": partial(in_optuna, ESMFSampler, as_stated),
    "esmf-optuna-abs": partial(in_optuna, ESMFSampler, as_absolute_values),
    "optuna-tpe": partial(in_optuna, optuna.samplers.TPESampler, as_inequalities),
    "optuna-gp": partial(
        in_optuna, partial(optuna.samplers.GPSampler, deterministic_objective=True), as_inequalities
    ),
    "optuna-cmaes": partial(in_optuna, optuna.samplers.CmaEsSampler, feasible_first),
}
IN_PYMOO = {
    "esmf-pymoo": esmf_in_pymoo,
    "pymoo-sres": pymoo_peer(lambda first: SRES(n_offsprings=35, sampling=first(35))),
    "pymoo-isres": pymoo_peer(lambda first: ISRES(n_offsprings=35, sampling=first(35))),
    "pymoo-de": pymoo_peer(lambda first: DE(pop_size=20, sampling=first(20), CR=0.9)),
    "pymoo-ga": pymoo_peer(lambda first: GA(pop_size=20, sampling=first(20))),
    "pymoo-cmaes": pymoo_peer(lambda first: CMAES(x0=first(1)[0], sigma=0.25), feasible_first),
}
