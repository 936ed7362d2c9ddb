"""Peers that fit Gaussian processes. They take up to a second for each evaluation."""

from functools import partial

import numpy as np

from tests.benchmarks.meter import RunOver
from tests.benchmarks.peers.shared import UnitBox, restarted


def _in_optuna(sampler, meter, x0, seed, batch_size):
    from tests.benchmarks.hosts_solvers import as_inequalities, in_optuna

    in_optuna(sampler, as_inequalities, meter, x0, seed, batch_size)


def gp_sampler(meter, x0, seed, batch_size=1):
    """optuna's GPSampler, told whether there is noise. In rounds, its model has the first."""
    from optuna.samplers import GPSampler

    options = {"n_startup_trials": batch_size} if batch_size > 1 else {}
    sampler = partial(GPSampler, deterministic_objective=meter.case.sample is None, **options)
    _in_optuna(sampler, meter, x0, seed, batch_size)


def tpe(meter, x0, seed, batch_size=1):
    """optuna's TPE, with joint densities, and in rounds with a liar for the trials under way."""
    from optuna.samplers import TPESampler

    sampler = partial(TPESampler, multivariate=True, constant_liar=batch_size > 1)
    _in_optuna(sampler, meter, x0, seed, batch_size)


@restarted
def trego(meter, x0, rng, restart):
    """egobox's Egor with TREGO, from the start and a small Latin hypercube."""
    import egobox
    from scipy.stats import qmc

    box, case = UnitBox(meter), meter.case
    # An integer counts its steps from the lower bound, and any other variable runs up to one.
    whole = np.zeros(x0.size, dtype=bool) if case.integrality is None else case.integrality
    tops = np.where(whole, case.upper - case.lower, 1.0)
    kinds = [egobox.XType.INT if each else egobox.XType.FLOAT for each in whole]

    def outputs(points):
        try:
            return np.array([[box.fun(z), *box.relaxed(z)] for z in points / tops])
        except RunOver:  # only an ordinary exception can pass through its compiled loop
            raise RuntimeError("the run is over") from None

    design = np.vstack([box.scale(x0), qmc.LatinHypercube(x0.size, rng=rng).random(x0.size + 1)])
    design = np.where(whole, np.rint(design * tops), design)
    solver = egobox.Egor(
        [egobox.XSpec(kind, [0.0, top]) for kind, top in zip(kinds, tops, strict=True)],
        cstr_specs=[egobox.CstrSpec.leq(0, tol=1e-6)] * meter.relaxed_count,
        x_doe=design,
        infill_optimizer=egobox.InfillOptimizer.SLSQP,
        trego=True,
        seed=int(rng.integers(2**31)),
    )
    try:
        solver.minimize(outputs, max_iters=meter.budget, stop_on_error=True)
    except RuntimeError:
        if not meter.is_over:
            raise
