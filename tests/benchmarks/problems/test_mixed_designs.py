"""The mixed designs have the optima that they state."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.benchmarks.problems.mixed_designs import DESIGNS


def polished(design, x):
    """The least value that SLSQP finds by moving only the continuous variables of `x`."""
    free = design.steps == 0

    def outputs(z):
        point = x.copy()
        point[free] = z
        return design.simulate(point)

    z = x[free]
    if free.any():
        z = minimize(
            lambda z: outputs(z).f / design.best_value,
            z,
            method="SLSQP",
            bounds=np.column_stack([design.lower, design.upper])[free],
            constraints={"type": "ineq", "fun": lambda z: -outputs(z).g},
            options={"ftol": 1e-12, "maxiter": 30},
        ).x
    return outputs(z).f if outputs(z).g.max() < 1e-7 else np.inf


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_design_is_solved_at_its_best_point_and_no_neighbour_is_better(design):
    best = design.best_point
    outputs = design.simulate(best)
    assert outputs.f == pytest.approx(design.best_value, rel=1e-6)
    assert design.accepts(design.violation(best, outputs))
    for i, move in itertools.product(np.flatnonzero(design.steps), (-1, 0, 1)):
        x = best.copy()
        x[i] = np.clip(x[i] + move * design.steps[i], design.lower[i], design.upper[i])
        assert polished(design, x) >= design.best_value * (1 - 1e-6)
