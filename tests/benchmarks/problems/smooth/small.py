"""Small smooth problems with good starts, where local solvers are at their strongest.

Every optimum has a closed form, which the tests confirm with an independent solver.
"""

import math

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs

OPEN = (-np.inf, np.inf)


def plane(x):
    """A linear programme; its optimum is the vertex (1, 2, 1.5, 0)."""
    a, b, c, d = x
    return Outputs.of(
        -4 * a - 5 * b - 4 * c - d,
        [2 * a + b + d - 4, a + 3 * b + 2 * c + d - 10, a + b + 2 * c + 2 * d - 6, a - c - 1],
    )


def bent_vertex(x):
    """Nearly linear: three gently curved constraints meet at the optimum, (1, 1, 1)."""
    a, b, c = x
    return Outputs.of(
        -a - 1.2 * b - 0.9 * c + 0.02 * a * a,
        [
            2 * a + b + 0.05 * c * c - 3.05,
            2 * b + c + 0.05 * a * a - 3.05,
            2 * c + a + 0.05 * b * b - 3.05,
        ],
    )


def ellipsoid(x):
    """A linear objective, so that only the constraint's curvature fixes the optimum."""
    return Outputs.of(x @ [1, -2, 3, -1], [x**2 @ [1, 2, 3, 0.5] - 2])


def can(x):
    """The closed cylinder of least surface for a volume of 2 pi has radius 1 and height 2."""
    radius, height = x
    return Outputs.of(math.tau * radius * (radius + height), [2 - radius**2 * height])


def valley(x):
    """A curved valley, cut by a wall that holds the optimum at (0.8, 0.64)."""
    a, b = x
    return Outputs.of(1 + (1.5 - a) ** 2 + 20 * (b - a * a) ** 2, [a**3 - 0.512, a * a + b * b - 4])


def ring(x):
    """A linear objective on the circle where a sphere meets a plane."""
    return Outputs.of(x @ [1, 2, 4], h=[x @ x - 3, x.sum()])


def allocation(x):
    """Exponential losses under one budget; at the optimum every loss is 1."""
    return Outputs.of(np.exp(np.array([1, 1.5, 2, 2.5, 3]) - x).sum(), [x.sum() - 10, x @ x - 40])


def cantilever(x):
    """The lightest beam of six segments for a given deflection; x_i goes as load_i ** (1/4)."""
    return Outputs.of(x.sum(), [(np.array([3, 2.5, 2, 1.5, 1.5, 1]) ** 4 / x**3).sum() - 11.5])


def _case(simulate, x0, limits, best_value):
    lower, upper = np.full((len(x0), 2), limits, dtype=float).T
    return Case(simulate.__name__, simulate, lower, upper, best_value, x0=np.array(x0, dtype=float))


def small_cases():
    # Relaxing the equalities lets the ring grow and slide along (1, 1, 1).
    ring_optimum = -7e-4 / 3 - math.sqrt(14 / 3 * (3.0001 - 1e-8 / 3))
    return [
        _case(plane, [0.5, 1, 1, 0.5], (0, np.inf), -20.0),
        _case(bent_vertex, [0.5, 0.7, 0.4], (0, 3), -3.08),
        _case(ellipsoid, [0, 0.3, -0.2, 0.5], OPEN, -4.0),
        _case(can, [1.5, 1.5], (0.1, np.inf), 6 * math.pi),
        _case(valley, [0, 0.5], OPEN, 1.49),
        _case(ring, [1, 0.8, -1], OPEN, ring_optimum),
        _case(allocation, [1.5] * 5, OPEN, 5.0),
        _case(cantilever, [2.5] * 6, (0.5, 6), 11.5),
    ]
