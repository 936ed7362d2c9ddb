"""What the real problems have in common."""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.benchmarks.problems.problem import Problem

#: The best value of a problem whose optimum nobody knows. No run reaches it.
UNKNOWN = np.nan
_TYPICAL_SAMPLE = 31  # few, since a call may take a tenth of a second


def measured(case):
    return replace(case, typical_gap=case.typical_outputs(_TYPICAL_SAMPLE)[0])


def fixed(name, variables, build):
    """A problem that is the same for every seed, and is built once in each process."""
    build = cache(build)
    return Problem(name, variables, lambda number: build())
