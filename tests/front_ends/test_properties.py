"""Promises that hold on any problem, checked from outside on seeded random ones."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from esmf import Status, minimize_esmf
from tests.support import Watched, both_presets

pytestmark = pytest.mark.filterwarnings("error")

FEASIBILITY_TOL = 1e-8


class RandomProblem:
    """A rippled bowl that fails in places, with every kind of constraint around one point."""

    def __init__(self, rng):
        n = rng.integers(1, 6)
        self.unit = unit = 10.0 ** rng.integers(-3, 4, n)
        self.whole = (unit >= 10) & (rng.random(n) < 0.4)
        self.inside = inside = unit * rng.integers(-3, 4, n)
        self.lower = inside - unit * rng.choice([0, 1, 2, np.inf], n)
        self.upper = inside + unit * rng.choice([0, 1, 2, np.inf], n)
        self.x0 = inside + unit * rng.normal(size=n) * rng.choice([0, 2])
        self.matrix = rng.normal(size=(rng.integers(3), n)) / unit
        self.limits = self.matrix @ inside + rng.uniform(0.1, 1, len(self.matrix))
        self.radius = rng.choice([1.5, np.inf])
        self._centre, self._normal = rng.normal(size=(2, n))
        self._fails_above = rng.choice([0.7, 1])

    def fun(self, x):
        z = (x - self.inside) / self.unit
        if np.sin(1e3 * z.sum() + 1) > self._fails_above:
            return np.nan
        return np.sum((z - self._centre) ** 2 + 0.3 * np.sin(5 * z))

    def distance(self, x):
        return np.linalg.norm((x - self.inside) / self.unit)

    def relaxable(self, x):
        return np.tanh((x - self.inside) / self.unit) @ self._normal + 0.2


@both_presets
@pytest.mark.parametrize("seed", range(16))
def test_invariants(seed, preset):
    rng = np.random.default_rng(seed)
    problem = RandomProblem(rng)
    fun, gate, row = map(Watched, (problem.fun, problem.distance, problem.relaxable))
    constraints = [
        NonlinearConstraint(row, -np.inf, 0),
        NonlinearConstraint(gate, -np.inf, problem.radius, keep_feasible=True),
        LinearConstraint(problem.matrix, -np.inf, problem.limits, keep_feasible=True),
    ]
    maxfev = rng.integers(5, 200)
    result = minimize_esmf(
        fun,
        problem.x0,
        Bounds(problem.lower, problem.upper),
        constraints,
        integrality=problem.whole,
        maxfev=maxfev,
        preset=preset,
        unrelaxable=rng.choice(["projection", "barrier"]),
        violation_norm=rng.choice(["l1", "squared"]),
        batch_size=rng.choice([1, 1, 7]),
        rng=seed,
    )

    assert fun.calls == row.calls <= gate.calls == result.nfev <= maxfev
    assert fun.repeats == row.repeats == gate.repeats == 0
    for x in (*gate.points, *fun.points, *row.points):
        assert ((problem.lower <= x) & (x <= problem.upper)).all()
        assert (problem.matrix @ x <= problem.limits).all()
        assert not (x[problem.whole] % 1).any()
    assert all(problem.distance(x) <= problem.radius for x in fun.points)
    if result.status is Status.EXHAUSTED:
        assert (problem.whole | (problem.lower == problem.upper)).all()

    assert result.x.tolist() in gate.points.tolist()
    ranks = [(max(problem.relaxable(x), 0), problem.fun(x)) for x in fun.points]
    ranks = [rank for rank in ranks if not np.isnan(rank[1])]
    if not ranks:
        assert not result.success
        return
    violation = max(problem.relaxable(result.x), 0)
    assert (result.maxcv, result.fun) == (violation, problem.fun(result.x))
    # A violation within the tolerance may stand where it is no worse in f.
    tolerated = 0 < violation <= FEASIBILITY_TOL and result.fun <= min(ranks)[1]
    assert (violation, result.fun) == min(ranks) or tolerated
    assert violation <= FEASIBILITY_TOL or not result.success
