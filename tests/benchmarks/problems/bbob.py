"""COCO's 24 noiseless functions, from the centre of the box, and the published records on them."""

from functools import partial

import numpy as np

from tests.benchmarks.problems import coco
from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.problem import FIRST_NUMBER, Problem

#: The distances from the optimum for which COCO's tables give expected runtimes.
TARGETS = (1e1, 1.0, 1e-1, 1e-2, 1e-3, 1e-5, 1e-7)
#: Of instances 1 to 15, the odd ones are for tuning and the even ones for reporting.
INSTANCES = {"tuning": 8, "reporting": 7}

#: The share of targets met, by the variables and then the budget for each variable. It is a tally
#: of the tables in numbbo/ppdata-archive, which has 242 entries up to 2023.
BEST_ENTRY = {2: {30: 0.399, 100: 0.577}, 5: {30: 0.298, 100: 0.470}, 10: {30: 0.214, 100: 0.363}}
#: The same, if each pair of a function and a target may take the entry that is best on it.
BEST_OF_ALL = {2: {30: 0.536, 100: 0.815}, 5: {30: 0.375, 100: 0.601}, 10: {30: 0.310, 100: 0.554}}

_FUNCTIONS = range(1, 25)
#: Two ellipsoids and the discus, which are badly conditioned and not quite quadratic.
_QUICK = (2, 10, 11)


def instance_of(number):
    if number < FIRST_NUMBER["reporting"]:
        return 2 * number + 1
    return 2 * (number - FIRST_NUMBER["reporting"]) + 2


def _case(function, dimension, number):
    problem, optimum = coco.unconstrained("bbob", function, dimension, instance_of(number))
    return Case(
        problem.id,
        lambda x: Outputs.of(problem(x)),
        np.array(problem.lower_bounds),
        np.array(problem.upper_bounds),
        best_value=float(problem(optimum)),
        relative_gap=0.0,
        absolute_gap=min(TARGETS),
        x0=np.zeros(dimension),
        start_spread=0.0,
        milestones=TARGETS,
    )


def problems(dimension):
    return [
        Problem(f"f{i}", dimension, partial(_case, i, dimension), quick=i in _QUICK)
        for i in _FUNCTIONS
    ]
