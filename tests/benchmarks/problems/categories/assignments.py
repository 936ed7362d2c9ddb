"""Jobs that each go to one of several machines, at the least cost and within their capacities.

Each job is a category. The optimum is that of `scipy.optimize.milp`.
"""

from functools import partial

import numpy as np
from scipy import optimize

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem

#: The jobs and the machines.
_SIZES = {"tuning": [(8, 4), (12, 6)], "reporting": [(10, 5), (15, 6)]}
#: A machine holds this share of an equal part of the loads that the jobs would put on it.
_TIGHTNESS = 0.9


def case(jobs, machines, number):
    name = f"assignment-{jobs}x{machines}"
    rng = generator(name, number)
    costs, loads = rng.uniform(10, 50, (jobs, machines)), rng.uniform(5, 25, (jobs, machines))
    capacities = _TIGHTNESS * loads.sum(0) / machines

    def simulate(x):
        chosen = np.eye(machines)[np.rint(x).astype(int)]
        return Outputs.of((chosen * costs).sum(), (chosen * loads).sum(0) - capacities)

    once = optimize.LinearConstraint(np.kron(np.eye(jobs), np.ones(machines)), 1, 1)
    room = optimize.LinearConstraint(np.tile(np.eye(machines), jobs) * loads.ravel(), ub=capacities)
    best = optimize.milp(costs.ravel(), integrality=1, bounds=(0, 1), constraints=[once, room])
    everywhere = np.ones(jobs, dtype=bool)
    return Case(
        name,
        simulate,
        np.zeros(jobs),
        np.full(jobs, machines - 1.0),
        best.fun,
        relative_gap=1e-9,
        x0=rng.integers(machines, size=jobs).astype(float),
        start_spread=0.0,
        typical_gap=best.fun,
        integrality=everywhere,
        categorical=everywhere,
    )


def problems():
    return [
        Problem(f"assignment-{n}x{k}", n, partial(case, n, k), quick=n <= 10, half=half)
        for half, sizes in _SIZES.items()
        for n, k in sizes
    ]
