"""Turns a preset's switches into the parts of a run."""

import math

from esmf.campaign.context import Context
from esmf.campaign.start import Start
from esmf.data.archive import Archive
from esmf.local.descent.blocks import BLOCK, BlockStep
from esmf.local.descent.step import DescentStep
from esmf.local.neighbourhood.assignment import FEWEST_CATEGORIES, AssignmentStep
from esmf.local.neighbourhood.step import MOST_COORDINATES, NeighbourhoodStep
from esmf.local.poll.step import PollStep
from esmf.local.regression.step import RegressionStep
from esmf.local.workspace import Workspace
from esmf.models.interpolation import LARGEST_MODEL, model_size
from esmf.options import Options
from esmf.problem.region import Region
from esmf.strategy.cma import Cma, default_popsize
from esmf.strategy.loop import Loop
from esmf.strategy.merit import Merit
from esmf.strategy.protocol import SearchStep
from esmf.strategy.scale import RelativeScale, Scale
from esmf.strategy.setting import Setting
from esmf.strategy.step_size import FastStepSize, PaperStepSize
from esmf.strategy.weighted_merit import WeightedMerit

# The first trust radius of a run from a new place, in box widths, unless `sigma0` is given. It is
# also the length of the first probes. Runs from discrete neighbours or from the global model's best
# point, and steps along a front, derive their radii from it whatever `sigma0` is.
FIRST_RADIUS = 0.25
# A run's archive holds this many times the points of one fit.
ARCHIVE_FITS = 4


def build_scale(region: Region, options: Options) -> Scale:
    """Return the scale of all runs."""
    return (RelativeScale if options.parts.unit_box else Scale)(region.variables, options.tol)


def first_radius(setting: Setting) -> float:
    """Return the length of the first steps from a new place. The paper's is from the bounds."""
    if setting.options.sigma0 is not None:
        return setting.options.sigma0
    if setting.options.parts.unit_box:
        return FIRST_RADIUS
    narrowest = float((setting.region.upper - setting.region.lower).min())
    return narrowest / 2 if math.isfinite(narrowest) else 1.0


def build_loop(context: Context, start: Start) -> tuple[Loop, Workspace]:
    """Return the loop of a run from `start`, and its state."""
    parts, n = context.options.parts, start.u.size
    merit = WeightedMerit(context) if parts.adaptive_weights else Merit(context)
    cma = Cma(n, context.options.popsize or default_popsize(n), active=parts.adaptive_steps)
    sigma = start.radius / cma.reach if parts.model_search else start.radius
    archive = Archive(ARCHIVE_FITS * model_size(n if n <= LARGEST_MODEL else BLOCK))
    state = Workspace(context, start.u, sigma, merit, cma, archive)
    state.hold(start.held)
    state.incomplete += context.barred
    for point in start.adopted:
        archive.add(point)

    steps: list[SearchStep] = []
    if parts.model_search and n <= LARGEST_MODEL:
        descent = DescentStep(state, start.radius, start.borrowed)
        steps += [descent, PollStep(state, context.polls, descent.test_optimum)]
        is_exact = not context.options.noise_is_declared
        if is_exact and len(state.region.lattice.groups) >= FEWEST_CATEGORIES:
            steps.append(AssignmentStep(state))
        all_discrete = state.region.lattice.gridded.all() and n <= MOST_COORDINATES
        if all_discrete and is_exact:
            steps.append(NeighbourhoodStep(state))
        # A rival to the best run under noise goes by its own samples, to be a second opinion.
        earlier = start.borrowed if context.incumbent.estimate is None else None
        steps.append(RegressionStep(state, start.radius, earlier))
    elif parts.model_search:
        steps.append(BlockStep(state, start.radius))
    step_size = FastStepSize() if steps or parts.adaptive_steps else PaperStepSize(sigma)
    return Loop(state, step_size, steps), state
