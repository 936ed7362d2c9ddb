"""Under noise, the last evaluations of a planned budget measure the answer itself.

Any smooth model rounds off a sharp optimum, and no sample at a distance can show that.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from esmf.campaign.context import Context
from esmf.data.estimate import Estimate
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket
from esmf.noise.replicates import replicate_of

# The replicates of the answer take this share of the planned budget.
SHARE = 0.04
# Fewer than this many are not worth averaging.
FEWEST = 3
# A mean is off by less than two of its errors this often, if their size is known.
TWO_ERRORS = 0.977


class Confirmation:
    """Holds the answer still, repeats it, and keeps the incumbent's `confirmed` estimate."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: Estimate | None = None
        self._tickets: list[Ticket] = []
        self._values: list[float] = []

    @property
    def _is_of_use(self) -> bool:
        """Whether repeats would be news. On a lattice, the samples so far have been repeats."""
        context = self._context
        plain = not (context.options.combine or context.region.lattice.discrete.all())
        return plain and context.noise.in_objective

    def prepare(self) -> bool:
        """Hold the answer still if it is time, and return whether it is being confirmed."""
        context, budget = self._context, self._context.budget
        count = int(SHARE * (budget.planned or 0))
        if budget.left is None or budget.left > count or count < FEWEST:
            self._hold(None)  # A larger budget may move the answer.
        elif self._held is None and self._is_of_use:
            self._hold(context.advised_estimate())
        return self._held is not None

    def _hold(self, estimate: Estimate | None) -> None:
        self._held, self._tickets, self._values = estimate, [], []
        self._context.incumbent.confirm(estimate)

    def propose(self) -> Ticket:
        """Return a replicate of the answer."""
        assert self._held is not None
        context, u = self._context, self._held.point.u
        stretch = context.rng.uniform(1, 2)
        replicate = replicate_of(u, context.region, context.scale.axes_at(u), stretch)
        self._tickets.append(
            Run(Request(replicate[None], Purpose.SAMPLE), context.budget).propose()
        )
        return self._tickets[-1]

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """See a paid evaluation. The fit counts as being off by as much as the repeats say."""
        held = self._held
        if held is None or ticket not in self._tickets or not point.valid:
            return
        self._values.append(point.fun)
        residuals = np.array(self._values) - held.point.fun
        if residuals.size < FEWEST or held.point.values is None:
            return
        bias, chance = float(residuals.mean()), float(residuals.var(ddof=1)) / residuals.size
        chance *= float(stdtrit(residuals.size - 1, TWO_ERRORS) / 2) ** 2  # Few may agree by luck.
        doubt = float(np.square([held.errors[0], bias]).sum())
        if not math.isfinite(doubt + chance):  # The squares have overflowed.
            return
        weight = doubt / (doubt + chance + 1e-300)
        values, errors = held.point.values.copy(), held.errors.copy()
        values[0] += weight * bias
        errors[0] = max(min(errors[0], math.sqrt(chance)), math.sqrt(weight * chance))
        point = replace(held.point, values=values)
        self._context.incumbent.confirm(held._replace(point=point, errors=errors))
