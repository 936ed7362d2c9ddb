"""Rugged problems without limits: two of ESA's trajectories from fcmaes, and bocode's rover."""

from functools import partial

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import UNKNOWN, fixed

_ROVER_VARIABLES = 60


def _mission(name):
    with np.printoptions():  # the import changes them
        from fcmaes import astro

    mission = getattr(astro, name)()
    box = mission.bounds
    return Case(name, lambda x: Outputs.of(mission.fun(x)), box.lb, box.ub, UNKNOWN)


def _rover():
    import bocode
    import torch

    rover = bocode.get_problem("Rover")(dim=_ROVER_VARIABLES)

    def simulate(x):
        reward, _ = rover.evaluate(torch.tensor(np.array([x])))
        return Outputs.of(-reward.item())

    return Case("rover", simulate, np.zeros(rover.dim), np.ones(rover.dim), UNKNOWN)


def mission(name):
    return [fixed(name, 22, partial(_mission, name))]


def rover():
    return [fixed("rover", _ROVER_VARIABLES, _rover)]
