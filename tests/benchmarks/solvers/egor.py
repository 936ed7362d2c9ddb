"""Bayesian optimisation by egobox, which takes up to a second for each evaluation."""

import numpy as np

from tests.benchmarks.harness.meter import RunOver
from tests.benchmarks.solvers.shared import UnitBox, restarted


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
