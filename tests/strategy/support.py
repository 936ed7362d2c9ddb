"""The engine's view of a small problem, built as the front door builds it."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from esmf.asking.dispatch import Dispatcher
from esmf.campaign.local_run import LocalRun
from esmf.campaign.optima import Optima
from esmf.data.budget import Budget
from esmf.options import Options
from esmf.problem.bounds import read_start_and_bounds
from esmf.problem.constraints import read_constraints
from esmf.problem.variables import Variables


def local_run(context, start):
    return LocalRun(context, Optima(context), start)


def paper_context(n=2, bounds=None, linear=(), rows=0, **options):
    """Return a context in which coordinates equal x, with `rows` relaxable constraints c ≤ 0."""
    options = Options(**{"preset": "paper"} | options)
    constraints = [*linear, *[NonlinearConstraint(None, -np.inf, 0)] * rows]
    blocks = [block for block, _ in read_constraints(constraints, n)]
    variables = Variables(*read_start_and_bounds(np.zeros(n), bounds), options)
    return Dispatcher(
        variables, blocks, options, np.random.default_rng(1), (), Budget()
    ).engine.context
