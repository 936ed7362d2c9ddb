"""What all the made problems share: a known optimum, a unit for gaps, and seeding by name."""

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tests.benchmarks.problems.case import Case
from tests.benchmarks.problems.problem import Problem

#: An answer this close to the optimum, in typical gaps, has reached it.
REACHED = 1e-5
_QUICK_STRIDE = 3
_QUICK_VARIABLES = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance(Case):
    best_point: np.ndarray
    #: The multipliers of the inequalities at `best_point`, where they are known.
    multipliers: np.ndarray | None = None
    relative_gap: float = 0.0
    max_violation: float = 1e-8
    start_spread: float = 0.0

    def measured(self):
        """The same instance, with the unit of its gaps worked out for its present f."""
        gap, _ = self.typical_outputs()
        return replace(self, typical_gap=gap, absolute_gap=REACHED * gap)


def rotation(size, rng):
    q, r = np.linalg.qr(rng.standard_normal((size, size)))
    return q * np.sign(np.diag(r))


def _build(name, make, base, number):
    rng = np.random.default_rng([zlib.crc32(name.encode()), number, 2])
    instance = make(base, rng)
    x0 = instance.random_point(rng) if instance.x0 is None else instance.x0
    return replace(instance, name=name, x0=x0)


def catalogue(members):
    """List ``{member: (make, bases)}`` as problems, where ``make(base, rng)`` is an instance.

    The quick form takes every third base of a member, starting one further on for each member.
    """
    problems = []
    for row, (member, (make, bases)) in enumerate(members.items()):
        for column, base in enumerate(bases):
            name = f"{member}-{base}"
            quick = (row + column) % _QUICK_STRIDE == 0 and base.variables <= _QUICK_VARIABLES
            build = partial(_build, name, make, base)
            problems.append(Problem(name, base.variables, build, quick, base.shape == "quadratic"))
    return problems
