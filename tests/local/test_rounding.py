"""Variables that a format or a fine step rounds are searched as continuous ones."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from esmf import Status, minimize_esmf, testproblems
from esmf.options import Options
from esmf.problem.variables import Variables
from tests.support import every_seed, pass_rate


def search(fun, bounds, seed, constraints=(), **options):
    """Return the result of one run from a random start near the centre."""
    low, high = np.transpose(bounds)
    x0 = low + (high - low) * np.random.default_rng(seed).uniform(0.35, 0.65, len(bounds))
    return minimize_esmf(fun, x0, bounds, constraints, restarts=0, rng=seed, maxfev=400, **options)


def assert_converged_below(result, value):
    assert result.status is Status.CONVERGED, result.message
    assert result.fun <= value


@pytest.mark.parametrize(
    ("options", "rounded"),
    [
        ({"steps": 0.001}, True),
        ({"_formats": [".3f"]}, True),
        ({"_formats": [".2e"]}, True),
        ({"steps": 0.1}, False),
        ({"_formats": [".1f"]}, False),
    ],
)
def test_a_format_is_treated_as_the_step_that_it_leaves(options, rounded):
    lattice = Variables(None, np.ones(1), np.full(1, 3.0), Options(**options)).lattice
    assert (lattice.rounded[0], lattice.discrete[0]) == (rounded, not rounded)


@pass_rate(2, of=4)
def test_a_spring_on_log_scales_converges_to_within_its_formats(seed):
    spring = testproblems.get("TCS")
    bounds = np.column_stack([spring.bounds.lb, spring.bounds.ub])
    options = {"_formats": [".5f", ".4g", ".3e"], "log_scale": True}
    result = search(spring.fun, bounds, seed, spring.constraints, **options)
    assert_converged_below(result, 1.003 * spring.best_value)


@pass_rate(2, of=5)
def test_eleven_lengths_with_five_decimals_converge_on_their_limit(seed):
    # Under sum(loads / x**3) <= most, the least sum has each x in proportion to loads**(1/4).
    loads = np.linspace(0.7, 1.3, 11)
    best = 0.5 * loads**0.25
    limit = NonlinearConstraint(lambda x: loads @ x**-3.0, -np.inf, loads @ best**-3.0)
    bounds, formats = [(0.45, 0.55)] * 6 + [(0.3, 0.7)] * 5, [".5f"] * 11
    result = search(np.sum, bounds, seed, limit, _formats=formats)
    assert_converged_below(result, best.sum() + 2e-5)


@pass_rate(2, of=5)
def test_a_fine_step_does_not_stop_on_the_slope_of_a_curved_valley(seed):
    bounds, steps = [(-2, 2)] * 3, [0.002, 0, 0.002]
    result = search(lambda x: rosen(x / 1.0371), bounds, seed, steps=steps)
    assert_converged_below(result, 1e-3)


@pass_rate(3, of=5)
def test_values_with_few_digits_of_their_own_accord_are_not_taken_for_noise(seed):
    def bowl(x):
        return np.square(x - [3.25, 12.05]).sum()

    result = search(bowl, [(0, 20)] * 2, seed, steps=0.1)
    assert_converged_below(result, 0.00501)


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 0.001, "constraints": LinearConstraint(np.ones(3), 1, 1, keep_feasible=True)},
        {"_formats": [".3f"] * 3, "cheap_constraints": NonlinearConstraint(np.sum, 1, 1)},
    ],
    ids=["steps", "formats"],
)
@pass_rate(1, of=3)
def test_a_mixture_adds_up_at_every_call(options, seed):
    points = []

    def cost(x):
        points.append(x.copy())
        return np.square(x - [0.6233, 0.3132, 0.2133]).sum()

    result = search(cost, [(0, 1)] * 3, seed, **options)
    with every_seed():
        assert np.sum(points, axis=1) == pytest.approx(1, abs=1e-9)
        assert np.round(points, 3) == pytest.approx(np.array(points), abs=1e-9)
    assert_converged_below(result, 0.1498**2 / 3 + 3e-6)
