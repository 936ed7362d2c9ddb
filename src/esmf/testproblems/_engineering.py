"""Three design problems: a pressure vessel, a tension-compression spring and a welded beam."""

import math

import numpy as np

from esmf.testproblems._problem import Definition, Vector, floats

_BEAM_LOAD = 6000.0
_BEAM_OVERHANG = 14.0
_YOUNG_MODULUS = 30e6
_SHEAR_MODULUS = 12e6


def vessel_cost(x: Vector) -> float:
    shell, head, radius, length = floats(x)
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_inequalities(x: Vector) -> Vector:
    shell, head, radius, length = floats(x)
    volume = math.pi * radius**2 * (length + 4 * radius / 3)
    return np.array([0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume])


def spring_weight(x: Vector) -> float:
    wire, coil, turns = floats(x)
    return (turns + 2) * coil * wire**2


def spring_inequalities(x: Vector) -> Vector:
    wire, coil, turns = floats(x)
    # The stress has a pole inside the box, where the wire is as thick as the coil.
    section = 12566 * wire**3 * (coil - wire)
    stress = coil * (4 * coil - wire) / section if section else math.inf
    return np.array(
        [
            1 - coil**3 * turns / (71785 * wire**4),
            stress + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        ]
    )


def beam_cost(x: Vector) -> float:
    weld, length, height, width = floats(x)
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (_BEAM_OVERHANG + length)


def beam_inequalities(x: Vector) -> Vector:
    weld, length, height, width = floats(x)
    load, overhang = _BEAM_LOAD, _BEAM_OVERHANG
    half_depth = (weld + height) / 2
    arm = math.hypot(length / 2, half_depth)
    throat = math.sqrt(2) * weld * length
    direct = load / throat
    torsion = load * (overhang + length / 2) * arm / (2 * throat * (length**2 / 12 + half_depth**2))
    shear = math.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    buckling_load = 4.013 * _YOUNG_MODULUS * height * width**3 / (6 * overhang**2)
    buckling_load *= 1 - height / (2 * overhang) * math.sqrt(_YOUNG_MODULUS / (4 * _SHEAR_MODULUS))
    return np.array(
        [
            shear - 13600,
            6 * load * overhang / (width * height**2) - 30000,
            weld - width,
            0.10471 * weld**2 + 0.04811 * height * width * (overhang + length) - 5,
            4 * load * overhang**3 / (_YOUNG_MODULUS * height**3 * width) - 0.25,
            load - buckling_load,
        ]
    )


ENGINEERING = (
    Definition(
        "PVD",
        vessel_cost,
        box=[(0, 99), (0, 99), (10, 200), (10, 200)],
        best_value=5885.332773616459,
        inequalities=vessel_inequalities,
        variable_names=("shell_thickness", "head_thickness", "radius", "length"),
    ),
    Definition(
        "TCS",
        spring_weight,
        box=[(0.05, 2), (0.25, 1.3), (2, 15)],
        best_value=0.012665232788319,
        inequalities=spring_inequalities,
        variable_names=("wire_diameter", "coil_diameter", "turns"),
    ),
    Definition(
        "WBD",
        beam_cost,
        box=[(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        best_value=1.724852308597365,
        inequalities=beam_inequalities,
        variable_names=("weld_thickness", "weld_length", "beam_height", "beam_width"),
    ),
)
