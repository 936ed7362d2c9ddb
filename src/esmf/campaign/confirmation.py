"""Under noise, the last evaluations of a planned budget measure the answer itself.

Any smooth model rounds off a sharp optimum, and no sample at a distance can show that.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from esmf.campaign.context import Context
from esmf.campaign.run import Run, Ticket
from esmf.steps.findings import Estimate
from esmf.steps.noise.twins import twin_of
from esmf.strategy.point import Point
from esmf.strategy.protocol import Request

# They are this share of the plan, if that makes enough of them to average.
SHARE, FEWEST = 0.04, 3
# A mean is off by less than two of its errors this often, if their size is known.
TWO_ERRORS = 0.977


class Confirmation:
    """Holds the answer still, repeats it, and keeps the context's `confirmed` estimate."""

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

    def propose(self) -> Ticket | None:
        """Return a twin of the answer, if it is time for one."""
        context, budget = self._context, self._context.budget
        count = int(SHARE * (budget.planned or 0))
        if budget.left is None or budget.left > count or count < FEWEST:
            self._held = context.confirmed = None  # A larger budget may move the answer.
        elif self._held is None and self._is_of_use:
            self._held = context.confirmed = context.advised_estimate()
            self._tickets, self._values = [], []
        if self._held is None:
            return None
        u = self._held.point.u
        twin = twin_of(u, context.region, context.scale.axes_at(u), context.rng.uniform(1, 2))
        self._tickets.append(Run(Request(twin[None], "sample"), budget).propose())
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
        self._context.confirmed = held._replace(
            point=replace(held.point, values=values), errors=errors
        )
