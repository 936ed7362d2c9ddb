"""Many categories under capacity limits."""

import numpy as np
import pytest
from scipy.optimize import Bounds

from esmf import minimize_esmf
from tests.benchmarks.problems.categories import assignments
from tests.support import pass_rate


@pass_rate(2, of=3)
def test_an_assignment_reaches_the_optimum_of_the_integer_program(seed):
    case = assignments.case(12, 6, seed)

    def simulate(x):
        outputs = case.simulate(x)
        return outputs.f, outputs.g

    bounds, kinds = Bounds(case.lower, case.upper), np.ones(12, dtype=bool)
    result = minimize_esmf(simulate, case.x0, bounds, categorical=kinds, maxfev=220, rng=seed)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(case.best_value)
