"""Designs with integer, stepped and categorical variables, whose optima are known.

The tests confirm each optimum. A category is the index of its choice.
"""

import math
from dataclasses import dataclass

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import from_cases

SIXTEENTH = 0.0625


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Case):
    #: The spacing of each variable's grid, counted from its lower bound; 0 if it is continuous.
    steps: np.ndarray
    categorical: np.ndarray
    best_point: np.ndarray

    @property
    def rungs(self):
        """The number of steps between the bounds of each variable; 0 if it is continuous."""
        return np.rint((self.upper - self.lower) / np.where(self.steps, self.steps, np.inf))

    def snap(self, x):
        rung = np.rint((x - self.lower) / np.where(self.steps, self.steps, 1))
        return np.where(self.steps, self.lower + rung * self.steps, x)

    def start(self, index):
        return self.snap(super().start(index))

    def violation(self, x, outputs):
        """A point off the grid is infeasible."""
        return super().violation(x, outputs) + float(np.abs(x - self.snap(x)).sum())


def vessel(x):
    """A pressure vessel whose plates come in sixteenths of an inch."""
    shell, head, radius, length = x
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return Outputs.of(cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1296e3 - volume])


def reducer(x):
    """A gearbox with a whole number of teeth on its pinion."""
    width, module, teeth, length1, length2, shaft1, shaft2 = x
    weight = (
        0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * width * (shaft1**2 + shaft2**2)
        + 7.4777 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    )
    pitch = module * teeth
    usage = [
        27 / (width * module * pitch),
        397.5 / (width * pitch**2),
        1.93 * length1**3 / (pitch * shaft1**4),
        1.93 * length2**3 / (pitch * shaft2**4),
        math.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
        math.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
        pitch / 40,
        5 * module / width,
        width / (12 * module),
        (1.5 * shaft1 + 1.9) / length1,
        (1.1 * shaft2 + 1.9) / length2,
    ]
    return Outputs.of(weight, np.subtract(usage, 1))


WIRE_GAUGES = (0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394)


def spring(x):
    """A coil spring with a whole number of turns, in a standard gauge of wire."""
    turns, diameter, wire = x[0], x[1], WIRE_GAUGES[int(x[2])]
    index = diameter / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stiffness = 11.5e6 * wire**4 / (8 * turns * diameter**3)
    usage = [
        8 * wahl * 1000 * diameter / (math.pi * wire**3) / 189e3,
        (1000 / stiffness + 1.05 * (turns + 2) * wire) / 14,
        0.2 / wire,
        3 / index,
        300 / stiffness / 6,
        1.25 * stiffness / 700,
    ]
    return Outputs.of(math.pi**2 * diameter * wire**2 * (turns + 2) / 4, np.subtract(usage, 1))


# Strength, Young's modulus, shear modulus, and the prices of weld and of bar.
MATERIALS = (
    (8e3, 14e6, 6e6, 0.0489, 0.0224),  # cast iron
    (5e3, 10e6, 4e6, 0.5235, 0.2405),  # aluminium
    (8e3, 16e6, 6e6, 0.5584, 0.2566),  # brass
    (30e3, 30e6, 12e6, 0.1047, 0.0481),  # steel
)


def beam(x):
    """A welded beam of stock sizes, with a choice of material and of two or four welded sides."""
    strength, young, shear, weld_price, bar_price = MATERIALS[int(x[0])]
    all_round, weld, height, width, length = x[1:]
    load, span = 6000, 14
    seam = length + all_round * height
    if all_round:
        moment_of_area = math.sqrt(2) * weld * (weld + height + length) ** 3 / 12
    else:
        moment_of_area = math.sqrt(2) * weld * length * ((weld + height) ** 2 / 4 + length**2 / 12)
    arm = math.hypot(length, weld + height) / 2
    direct = load / (math.sqrt(2) * weld * seam)
    torsion = load * (span + length / 2) * arm / moment_of_area
    stress = math.sqrt(direct**2 + torsion**2 + direct * torsion * length / arm)
    buckling = 4.013 * height * width**3 * math.sqrt(young * shear) / (6 * span**2)
    buckling *= 1 - height / (4 * span) * math.sqrt(young / shear)
    cost = (1 + weld_price) * weld**2 * seam + bar_price * height * width * (span + length)
    usage = [
        stress / (0.577 * strength),
        6 * load * span / (width * height**2) / strength,
        load / buckling,
        4 * load * span**3 / (young * height**3 * width) / 0.25,
    ]
    return Outputs.of(cost, np.subtract(usage, 1))


def process(x):
    """Three flows and four units that are built or not."""
    flows, built = x[:3], x[3:]
    cost = (
        ((flows - [1, 2, 3]) ** 2).sum()
        + ((built[:3] - [1, 2, 1]) ** 2).sum()
        - math.log(built[3] + 1)
    )
    return Outputs.of(
        cost,
        [
            flows.sum() + built[:3].sum() - 5,
            flows @ flows + built[2] ** 2 - 5.5,
            *(flows + built[:3] - [1.2, 1.8, 2.5]),
            flows[0] + built[3] - 1.2,
            flows[1] ** 2 + built[1] ** 2 - 1.64,
            flows[2] ** 2 + built[2] ** 2 - 4.25,
            flows[2] ** 2 + built[1] ** 2 - 4.64,
        ],
    )


def redundancy(x):
    """Whole numbers of spares in five stages, for the least chance that the chain fails."""
    reliability = np.prod(1 - np.array([0.2, 0.15, 0.1, 0.35, 0.25]) ** x)
    growth = np.exp(x / 4)
    return Outputs.of(
        1 - reliability,
        [
            x**2 @ [1, 2, 3, 4, 2] - 110,
            (x + growth) @ [7, 7, 5, 9, 4] - 175,
            (x * growth) @ [7, 8, 8, 6, 9] - 200,
        ],
    )


def _design(simulate, variables, best_point, best_value, categorical=()):
    lower, upper, steps = np.array(variables, dtype=float).T
    return Design(
        simulate.__name__,
        simulate,
        lower,
        upper,
        best_value,
        steps=steps,
        categorical=np.isin(np.arange(lower.size), categorical),
        best_point=np.array(best_point, dtype=float),
    )


_PLATE = (SIXTEENTH, 99 * SIXTEENTH, SIXTEENTH)
_SHAFTS = [(7.3, 8.3, 0), (7.3, 8.3, 0), (2.9, 3.9, 0), (5, 5.5, 0)]
_STOCK = [(SIXTEENTH, 2, SIXTEENTH), (2, 20, SIXTEENTH), (SIXTEENTH, 2, SIXTEENTH)]
# Each variable is (lower, upper, step).
DESIGNS = {
    design.name: design
    for design in (
        _design(
            vessel,
            [_PLATE, _PLATE, (10, 200, 0), (10, 200, 0)],
            [0.8125, 0.4375, 42.0984455958, 176.63659585],
            6059.714335,
        ),
        _design(
            reducer,
            [(2.6, 3.6, 0), (0.7, 0.8, 0), (17, 28, 1), *_SHAFTS],
            [3.5, 0.7, 17, 7.3, 7.71532, 3.350215, 5.286655],
            2994.471066,
        ),
        _design(spring, [(1, 70, 1), (0.6, 3, 0), (0, 11, 1)], [9, 1.223041, 7], 2.658559),
        _design(
            beam,
            [(0, 3, 1), (0, 1, 1), *_STOCK, (0.1, 20, 0)],
            [3, 1, 0.1875, 8.25, 0.25, 1.684178],
            1.941783,
            categorical=(0, 1),
        ),
        _design(
            process,
            [(0, 1.2, 0), (0, 1.8, 0), (0, 2.5, 0), *[(0, 1, 1)] * 4],
            [0.2, 0.8, 3.64**0.5, 1, 1, 0, 1],
            4.579582,
        ),
        _design(redundancy, [(1, 10, 1)] * 5, [3, 2, 2, 3, 3], 0.0955327),
    )
}


def problems():
    return from_cases(DESIGNS.values())
