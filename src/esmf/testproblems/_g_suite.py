"""G1 to G13, as stated for the CEC 2006 competition (Liang et al.), but with 20 variables in G3."""

import math

import numpy as np

from esmf.testproblems._problem import Definition, Vector, floats


def g1_objective(x: Vector) -> float:
    values = floats(x)
    return 5 * sum(v - v * v for v in values[:4]) - sum(values[4:])


def g1_inequalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = floats(x)
    return np.array(
        [
            2 * x1 + 2 * x2 + x10 + x11 - 10,
            2 * x1 + 2 * x3 + x10 + x12 - 10,
            2 * x2 + 2 * x3 + x11 + x12 - 10,
            x10 - 8 * x1,
            x11 - 8 * x2,
            x12 - 8 * x3,
            x10 - 2 * x4 - x5,
            x11 - 2 * x6 - x7,
            x12 - 2 * x8 - x9,
        ]
    )


def g2_objective(x: Vector) -> float:
    values = floats(x)
    squared_cosines = [math.cos(v) ** 2 for v in values]
    bumps = sum(c * c for c in squared_cosines) - 2 * math.prod(squared_cosines)
    norm = math.sqrt(sum(i * v * v for i, v in enumerate(values, start=1)))
    return -abs(bumps) / norm if norm else math.nan


def g2_inequalities(x: Vector) -> Vector:
    values = floats(x)
    return np.array([0.75 - math.prod(values), sum(values) - 7.5 * len(values)])


def g3_objective(x: Vector) -> float:
    return -math.pow(len(x), len(x) / 2) * math.prod(floats(x))


def g3_equalities(x: Vector) -> Vector:
    return np.array([sum(v * v for v in floats(x)) - 1])


def g4_objective(x: Vector) -> float:
    x1, _, x3, _, x5 = floats(x)
    return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def g4_inequalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5 = floats(x)
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return np.array([-u, u - 92, 90 - v, v - 110, 20 - w, w - 25])


def g5_objective(x: Vector) -> float:
    x1, x2, _, _ = floats(x)
    return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3


def g5_inequalities(x: Vector) -> Vector:
    _, _, x3, x4 = floats(x)
    return np.array([x3 - x4 - 0.55, x4 - x3 - 0.55])


def g5_equalities(x: Vector) -> Vector:
    x1, x2, x3, x4 = floats(x)
    return np.array(
        [
            1000 * (math.sin(-x3 - 0.25) + math.sin(-x4 - 0.25)) + 894.8 - x1,
            1000 * (math.sin(x3 - 0.25) + math.sin(x3 - x4 - 0.25)) + 894.8 - x2,
            1000 * (math.sin(x4 - 0.25) + math.sin(x4 - x3 - 0.25)) + 1294.8,
        ]
    )


def g6_objective(x: Vector) -> float:
    x1, x2 = floats(x)
    return (x1 - 10) ** 3 + (x2 - 20) ** 3


def g6_inequalities(x: Vector) -> Vector:
    x1, x2 = floats(x)
    return np.array([100 - (x1 - 5) ** 2 - (x2 - 5) ** 2, (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81])


def g7_objective(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = floats(x)
    coupled = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2
    middle = (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2
    last = 5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2
    return coupled + middle + last + 45


def g7_inequalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = floats(x)
    return np.array(
        [
            4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105,
            10 * x1 - 8 * x2 - 17 * x7 + 2 * x8,
            -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12,
            3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120,
            5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40,
            x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6,
            0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30,
            -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10,
        ]
    )


def g8_objective(x: Vector) -> float:
    x1, x2 = floats(x)
    waves = math.sin(math.tau * x1) ** 3 * math.sin(math.tau * x2)
    decay = x1**3 * (x1 + x2)
    return -waves / decay if decay else math.nan


def g8_inequalities(x: Vector) -> Vector:
    x1, x2 = floats(x)
    return np.array([x1**2 - x2 + 1, 1 - x1 + (x2 - 4) ** 2])


def g9_objective(x: Vector) -> float:
    x1, x2, x3, x4, x5, x6, x7 = floats(x)
    separable = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    return separable + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7


def g9_inequalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5, x6, x7 = floats(x)
    return np.array(
        [
            2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127,
            7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282,
            23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196,
            4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7,
        ]
    )


def g10_objective(x: Vector) -> float:
    return sum(floats(x)[:3])


def g10_inequalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5, x6, x7, x8 = floats(x)
    return np.array(
        [
            0.0025 * (x4 + x6) - 1,
            0.0025 * (x5 + x7 - x4) - 1,
            0.01 * (x8 - x5) - 1,
            x1 * (100 - x6) + 833.33252 * x4 - 83333.333,
            x2 * (x4 - x7) + 1250 * (x5 - x4),
            x3 * (x5 - x8) - 2500 * x5 + 1250000,
        ]
    )


def g11_objective(x: Vector) -> float:
    x1, x2 = floats(x)
    return x1**2 + (x2 - 1) ** 2


def g11_equalities(x: Vector) -> Vector:
    x1, x2 = floats(x)
    return np.array([x2 - x1**2])


def g12_objective(x: Vector) -> float:
    return sum((v - 5) ** 2 for v in floats(x)) / 100 - 1


def g12_inequalities(x: Vector) -> Vector:
    # The 729 balls sit on a grid, so the nearest is found one coordinate at a time.
    squared_distance = sum(min((v - centre) ** 2 for centre in range(1, 10)) for v in floats(x))
    return np.array([squared_distance - 0.0625])


def g13_objective(x: Vector) -> float:
    return math.exp(math.prod(floats(x)))


def g13_equalities(x: Vector) -> Vector:
    x1, x2, x3, x4, x5 = floats(x)
    return np.array(
        [x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10, x2 * x3 - 5 * x4 * x5, x1**3 + x2**3 + 1]
    )


_G1_BOX = [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)]
_G4_BOX = [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)]
_G5_BOX = [(0, 1200), (0, 1200), (-0.55, 0.55), (-0.55, 0.55)]
_G10_BOX = [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5
_G13_BOX = [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3

# G2 and G8 divide by zero at 0, so their lower bounds sit just above it, where pymoo puts them.
G_SUITE = (
    Definition("G1", g1_objective, _G1_BOX, -15.0, g1_inequalities),
    Definition("G2", g2_objective, [(1e-16, 10)] * 20, -0.80361910412559, g2_inequalities),
    Definition("G3", g3_objective, [(0, 1)] * 20, -(1.0001**10), equalities=g3_equalities),
    Definition("G4", g4_objective, _G4_BOX, -30665.538671783317, g4_inequalities),
    Definition("G5", g5_objective, _G5_BOX, 5126.4967140071, g5_inequalities, g5_equalities),
    Definition("G6", g6_objective, [(13, 100), (0, 100)], -6961.81387558015, g6_inequalities),
    Definition("G7", g7_objective, [(-10, 10)] * 10, 24.30620906818, g7_inequalities),
    Definition("G8", g8_objective, [(1e-5, 10)] * 2, -0.0958250414180359, g8_inequalities),
    Definition("G9", g9_objective, [(-10, 10)] * 7, 680.630057374402, g9_inequalities),
    Definition("G10", g10_objective, _G10_BOX, 7049.24802052867, g10_inequalities),
    Definition("G11", g11_objective, [(-1, 1)] * 2, 0.7499, equalities=g11_equalities),
    Definition("G12", g12_objective, [(0, 10)] * 3, -1.0, g12_inequalities),
    Definition("G13", g13_objective, _G13_BOX, 0.053941514041898, equalities=g13_equalities),
)
