"""The odd-numbered real-world problems of CEC 2020 with up to 22 variables, from bocode."""

from functools import partial
from unittest import mock

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import fixed, measured

_VARIABLES = {1: 9, 3: 7, 5: 9, 9: 3, 11: 7, 13: 5, 15: 7, 17: 3}
_VARIABLES |= {19: 4, 21: 5, 23: 5, 25: 4, 27: 10, 29: 4, 31: 4}


def _case(number):
    import bocode
    import torch

    problem = bocode.get_problem(f"CEC2020_p{number}")()

    def simulate(x):
        # bocode gives each equality only as |h| less a slack, which in places is 1e12. The last
        # thing that it takes the size of is h, so the signed value is caught on its way in.
        with mock.patch("numpy.abs", wraps=np.abs) as size_of, np.errstate(all="ignore"):
            sizes, g, gain = problem._evaluate_implementation(torch.tensor(np.array([x])))
        h = np.ravel(size_of.call_args.args[0])
        if h.size != sizes.numel():
            raise RuntimeError(f"bocode no longer ends problem {number} by taking |h|")
        return Outputs.of(-gain.item(), g.numpy().ravel(), h)

    lower, upper = np.array(problem.bounds, dtype=float).T
    return measured(Case(f"p{number}", simulate, lower, upper, problem.optimum[0]))


def problems():
    return [fixed(f"p{i}", variables, partial(_case, i)) for i, variables in _VARIABLES.items()]
