"""The survey: a search that begins with the global model, and not with a local run.

A local run begins by moving one variable at a time. That is the quickest way down a smooth bowl,
but learns little about choices, and a pruner stops most such trials. A survey instead has:

1. the start;
2. a few points that differ from each other in as many settings as they can;
3. one replicate, unless it is known whether there is noise;
4. the global model's probes, until local runs take over from its best point.
"""

import numpy as np

from esmf._types import Floats
from esmf.campaign.context import Context
from esmf.campaign.global_turns import LONGEST_TURN, MODEL_SHARE
from esmf.data.point import Point
from esmf.data.purpose import Purpose
from esmf.data.request import Request
from esmf.data.run import Run, Ticket
from esmf.explore.probes import GlobalProbes
from esmf.noise.detection import BACKOFF, plain_noise
from esmf.noise.replicates import replicate_of
from esmf.noise.state import NoiseState

# The model's probes begin once this many points are known. Its prior serves better than more points
# chosen blindly would.
OPENING = 5
# A model that foretells this share of the variance from its other points has shown a smooth
# objective, on which a local run is quicker.
SMOOTH = 0.99


def is_wanted(context: Context) -> bool:
    """Whether the kinds of variables, or the way that results come, call for a survey."""
    options, lattice = context.options, context.region.lattice
    if options._has_pruner or options._switches:
        return True
    continuous = np.count_nonzero(~lattice.discrete)
    is_mostly_discrete = 2 * continuous < lattice.variable_count
    if is_mostly_discrete or context.budget.width > 1:
        # Without categories, a start that the user has chosen is worth going straight down from.
        return bool(lattice.groups) or not context.region.variables.has_given_start
    return bool(lattice.groups) and options.noise_is_declared


class Survey:
    """Proposes every point for as long as it lasts. Once it has ended, it never comes back."""

    def __init__(self, context: Context, start: Floats, probes: GlobalProbes) -> None:
        self._context, self._start, self._probes = context, start, probes
        self._has_begun = self._has_ended = self._has_just_ended = False
        self._replicate: tuple[Ticket, Point] | None = None
        self._next_replicate = 0

    def prepare(self) -> bool:
        """Return whether the survey goes on."""
        if not (self._has_ended or self._goes_on()):
            self._has_ended, self._has_just_ended = True, self._has_begun
        return not self._has_ended

    def hand_over(self) -> bool:
        """Return whether the survey has ended since the last call."""
        has_just_ended, self._has_just_ended = self._has_just_ended, False
        return has_just_ended

    def propose(self) -> Ticket:
        """Return the next point."""
        context, best = self._context, self._context.incumbent.point
        if not self._has_begun:
            self._has_begun = True
            return self._probes.probe_at(self._start, Purpose.START).propose()
        if len(context.model.places) < OPENING:
            return self._probes.spread_probe().propose()
        if best is not None and self._replicate_is_due():
            self._next_replicate = BACKOFF * context.budget.spent
            u = replicate_of(best.u, context.region, context.scale.axes_at(best.u))
            self._replicate = (
                Run(Request(u[None], Purpose.REPLICATE), context.budget).propose(),
                best,
            )
            return self._replicate[0]
        return self._probes.next_probe().propose()

    def note(self, point: Point, ticket: Ticket | None) -> None:
        """See a paid evaluation. That of the replicate shows whether there is noise."""
        if self._replicate is None or ticket is not self._replicate[0]:
            return
        context, first = self._context, self._replicate[1].values
        if first is not None and point.values is not None:
            spreads = np.ptp(np.vstack([first, *context.archive.values]), axis=0)
            context.noise.see_elsewhere(plain_noise(first, point.values, spreads))

    def _replicate_is_due(self) -> bool:
        context = self._context
        if context.noise.state is not NoiseState.UNTESTED or context.region.lattice.discrete.all():
            return False
        return context.budget.spent >= self._next_replicate

    def _goes_on(self) -> bool:
        context, budget = self._context, self._context.budget
        if not (self._probes.available and is_wanted(context)):
            return False
        if context.options._has_pruner or not self._has_begun:
            return True
        count, length = len(context.model.places), LONGEST_TURN * self._unit
        # With nothing to polish, the model makes the best use of a small budget.
        if budget.planned and not context.region.lattice.discrete.all():
            length = min(length, int(MODEL_SHARE * budget.planned))
        if budget.spent >= length:
            return False
        posterior = context.model.posterior() if count >= self._unit + OPENING else None
        return posterior is None or posterior.objective.skill < SMOOTH

    @property
    def _unit(self) -> int:
        """As `Setting.effort_unit`, but a category is one variable."""
        return self._context.region.lattice.variable_count + 5
