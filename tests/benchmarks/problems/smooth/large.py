"""Smooth problems with many variables or many constraints, built around a chosen optimum.

Each is convex, and its objective is tilted until the KKT conditions hold at that optimum.
"""

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs


def planted_case(name, variables, constraints, active, *, quadratic):
    rng = np.random.default_rng([variables, constraints, quadratic])
    optimum = rng.uniform(-2, 2, variables)
    rotation, _ = np.linalg.qr(rng.standard_normal((variables, variables)))
    stretch = np.geomspace(0.3, 1.5, variables)[:, None] * rotation
    normals, bends = rng.standard_normal((2, constraints, variables)) / np.sqrt(variables)
    # Leaning every normal the same way leaves the feasible set a roomy interior.
    normals += 0.5 * rng.standard_normal(variables) / np.sqrt(variables)
    slack = np.concatenate([np.zeros(active), rng.uniform(0.5, 3, constraints - active)])
    tilt = -rng.uniform(0.5, 2, active) @ normals[:active]

    def bowl(t):
        """Convex, and zero with zero slope at zero."""
        return t**2 / 2 if quadratic else np.sqrt(1 + t**2) + 0.2 * (np.exp(t / 2) - t / 2) - 1.2

    def simulate(x):
        offset = x - optimum
        return Outputs.of(
            10 + tilt @ offset + bowl(stretch @ offset).sum(),
            normals @ offset + 0.3 * bowl(bends @ offset) - slack,
        )

    return Case(name, simulate, np.full(variables, -5.0), np.full(variables, 5.0), 10.0)


def large_cases():
    return [
        planted_case("quadratic-100x50", 100, 50, active=25, quadratic=True),
        planted_case("convex-100x50", 100, 50, active=25, quadratic=False),
        planted_case("convex-20x1000", 20, 1000, active=12, quadratic=False),
    ]
