"""The stated optima are optima, and the faults added to a problem are as they are described."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.smooth import rough, sets
from tests.benchmarks.solvers import local


def test_roughness_is_a_fixed_function_of_the_point():
    points = np.random.default_rng(0).uniform(size=(4000, 2))
    true = Outputs.of(1.0, [1.0])
    noise = [rough.noisy(x, true).f - 1 for x in points]
    assert noise == [rough.noisy(x, true).f - 1 for x in points]
    assert np.std(noise) == pytest.approx(1e-3, rel=0.05)
    failures = np.isnan([rough.failing(x, true).f for x in points])
    assert failures.mean() == pytest.approx(0.2, abs=0.02)
    shown = rough.rounded(points[0], Outputs.of(-30665.5, [1.23456e-7]))
    assert (shown.f, *shown.g) == (-30670, 1.235e-7)


@pytest.mark.parametrize(
    "case", [*sets.cases("small").values(), *sets.cases("large").values()], ids=lambda c: c.name
)
def test_stated_optimum_is_what_slsqp_finds(case):
    exact = replace(case, max_violation=1e-8)
    budget = 300 + 30 * case.lower.size
    run = Meter(exact, budget, stop_when_solved=False).run(local.slsqp, 1)
    assert run.best_feasible == pytest.approx(case.best_value, rel=1e-6)
