"""What a search lets go of."""

import gc
import tracemalloc

import numpy as np
from scipy.optimize import LinearConstraint

from esmf import minimize_esmf
from tests.support import pass_rate


@pass_rate(2, of=2)
def test_ended_runs_are_freed_without_waiting_for_the_garbage_collector(seed):
    limits, held = LinearConstraint(np.random.default_rng(0).normal(size=(1000, 3)), ub=1), []

    def bowl(x):
        held.append(tracemalloc.get_traced_memory()[0])
        return ((x - 2) ** 2).sum()

    gc.disable()
    tracemalloc.start()
    try:
        minimize_esmf(bowl, None, [(-9, 9)] * 3, limits, maxfev=70, restarts="budget", rng=seed)
    finally:
        tracemalloc.stop()
        gc.enable()
    # It needs under 5 MB. With ended runs kept, it held 18.
    assert held[-1] < 8e6
