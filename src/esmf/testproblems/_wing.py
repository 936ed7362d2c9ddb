"""The simplified wing of Tribes, Dubé and Trépanier (Engineering Optimization 37(8), 2005).

The range of a wing built around a tapered tube is maximised, with aerodynamics and structure
coupled through the twist of the tip. Some terms are odd as physics. They are kept because they
define the benchmark: the outputs match those of its public simulator, bbopt/simplified_wing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from esmf.testproblems._problem import Definition, Vector, floats

_STATIONS = 5000
_DYNAMIC_PRESSURE = 247.51957702
_SHEAR_MODULUS = 3.9e6
_PAYLOAD = 6000.0
_NORMAL_STRESS_LIMIT = 73200.0
_SHEAR_STRESS_LIMIT = 47900.0
_FAILED = 1e20  # every output of the simulator, when the coupling does not converge

# Stations run from the tip, at 1, to the root, at 0.
_POSITION = 1 - (np.arange(_STATIONS) + 0.5) / _STATIONS
_ELLIPSE = np.sqrt(1 - _POSITION**2)


class _Design(NamedTuple):
    span: float
    root_chord: float
    taper: float
    root_angle: float
    tip_angle: float
    diameter: float
    thickness: float


def _lift_coefficient(angle: float) -> float:
    return 0.3 + 0.2 * angle


def _drag_coefficient(angle: float) -> float:
    return 0.009 + 0.0005 * angle * angle


def _moment_coefficient(angle: float) -> float:
    return -0.09 - 0.006 * angle * angle


def _along_span(root: float, tip: float) -> Vector:
    values: Vector = root + (tip - root) * _POSITION
    return values


def _couple(wing: _Design, scale: Vector, polar_moment: Vector) -> tuple[float, Vector] | None:
    """Return the twisted tip's angle and the torque at each station, or None on divergence."""
    step = wing.span / (2 * _STATIONS)
    # Torque is linear in the two end coefficients, so the fixed point is iterated on scalars.
    section = step * _DYNAMIC_PRESSURE * wing.root_chord**2 * scale**2
    uniform_torque, sloped_torque = section.cumsum(), (section * _POSITION).cumsum()
    compliance = -math.degrees(step / _SHEAR_MODULUS) / polar_moment[:-1]
    uniform_twist = float(uniform_torque[:-1] @ compliance)
    sloped_twist = float(sloped_torque[:-1] @ compliance)

    root = _moment_coefficient(wing.root_angle)
    twist = 0.1
    for _ in range(100):
        slope = _moment_coefficient(wing.tip_angle + twist) - root
        new_twist = root * uniform_twist + slope * sloped_twist
        if abs(new_twist - twist) < 1e-8:
            return wing.tip_angle + twist, root * uniform_torque + slope * sloped_torque
        twist = new_twist
    return None


def _stresses(wing: _Design) -> tuple[float, float, float] | None:
    """Return the twisted tip's angle and the peak normal and shear stresses, or None."""
    step = wing.span / (2 * _STATIONS)
    scale = _along_span(1.0, wing.taper)
    squared_scale = scale**2
    outer, inner = wing.diameter / 2, wing.diameter / 2 - wing.thickness
    area = math.pi * (outer**2 - inner**2) * squared_scale
    polar_moment = math.pi / 2 * (outer**4 - inner**4) * squared_scale**2
    coupled = _couple(wing, scale, polar_moment)
    if coupled is None:
        return None
    tip_angle, torque = coupled

    strip = step * _DYNAMIC_PRESSURE * wing.root_chord * scale
    lift = _along_span(_lift_coefficient(wing.root_angle), _lift_coefficient(tip_angle))
    lift *= strip * _ELLIPSE
    drag = strip * _along_span(_drag_coefficient(wing.root_angle), _drag_coefficient(tip_angle))
    shear_force = lift.cumsum()
    moment = step * (2 * (shear_force - lift) + (lift + drag) / 2).cumsum()

    # Mohr's circle at each station.
    stress_per_moment = outer * scale / polar_moment
    centre = moment * stress_per_moment
    radius = np.sqrt(centre**2 + 2 * (shear_force / area) ** 2 + np.abs(torque * stress_per_moment))
    peak = np.maximum.accumulate(np.concatenate(([0.0], centre + radius)))
    return tip_angle, float(peak[-1]), float(np.abs(peak[:-1] - centre + radius).max()) / 2


# One analysis serves the objective and the constraints. The cache is thread-safe, and deep enough
# for callers that go through a whole population with one function before the other.
@lru_cache(maxsize=512)
def _analyse(wing: _Design) -> tuple[float, float, float, float]:
    """Return the objective and the three constraints."""
    stresses = _stresses(wing)
    if stresses is None:
        return _FAILED, _FAILED, _FAILED, _FAILED
    tip_angle, normal_stress, shear_stress = stresses

    span, chord, taper, root_angle, _, diameter, thickness = wing
    force = _DYNAMIC_PRESSURE * chord * span
    root, tip = _lift_coefficient(root_angle), _lift_coefficient(tip_angle)
    lift = force * (math.pi * (5 * root - tip) / 32 + ((taper - 2) * root + tip) / 6)
    root, tip = _drag_coefficient(root_angle), _drag_coefficient(tip_angle)
    drag = force * ((2 + taper) * root + (1 + 2 * taper) * tip) / 12
    tube = 176 * 3.1416 * span * (1 + taper + taper**2) * thickness * (diameter - thickness) / 6
    fuel = 72 * span * (1 + taper)
    return (
        -lift / drag * math.log1p(fuel / (_PAYLOAD + tube)),
        _PAYLOAD + fuel + tube - lift,
        normal_stress - _NORMAL_STRESS_LIMIT,
        shear_stress - _SHEAR_STRESS_LIMIT,
    )


def negative_range(x: Vector) -> float:
    return _analyse(_Design(*floats(x)))[0]


def wing_inequalities(x: Vector) -> Vector:
    return np.array(_analyse(_Design(*floats(x)))[1:])


WING = Definition(
    "wing",
    negative_range,
    box=[(30, 45), (6, 12), (0.28, 0.5), (-1, 3), (-1, 3), (1.6, 5), (0.3, 0.79)],
    best_value=-16.61198039959,
    inequalities=wing_inequalities,
    variable_names=_Design._fields,
    start=(37.5, 9.0, 0.39, 1.1, 1.0, 3.3, 0.545),
)
