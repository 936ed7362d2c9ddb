"""Points that fill a batch beside a model step."""

import math
from collections.abc import Iterator

import numpy as np

from esmf._types import Floats
from esmf.models.outputs import Outputs
from esmf.steps.surrogate.fitting import Proposal, Surrogate
from esmf.steps.surrogate.radius import Stride
from esmf.steps.workspace import Workspace

# The step is also tried at these multiples of its length, if that moves it by this share.
OTHER_RADII, DIFFERENT = (3.0, 0.3), 0.1
# The spread of the other points around the step, as a share of its length.
CLOUD = 0.2


def spare_points(
    state: Workspace,
    surrogate: Surrogate,
    models: Outputs,
    proposal: Proposal,
    radius: float,
    stride: Stride,
) -> Iterator[Floats]:
    """Yield the step at other radii, then points around it: the least known directions first."""
    space, spread = surrogate.space, CLOUD * proposal.length
    for factor in OTHER_RADII:
        reach = factor * max(proposal.length, 1e-3 * radius)
        other = surrogate.propose(models, reach, stride.within(reach), lead=False)
        if np.abs(other.u - proposal.u).max() > DIFFERENT * proposal.length:
            yield other.u
    directions = space.poisedness(models, radius)[1]
    for direction in directions:
        yield space.beside(proposal.u, spread * direction)
    while len(directions):
        direction = state.rng.standard_normal(space.size) / math.sqrt(space.size)
        yield space.beside(proposal.u, spread * direction)
