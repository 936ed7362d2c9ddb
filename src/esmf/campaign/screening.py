"""Runs on a function that is exact but for outliers, where each value must be seen twice."""

from collections.abc import Callable

import numpy as np

from esmf.campaign.outcome import Ending, Outcome
from esmf.data.point import Point
from esmf.data.request import Evaluating
from esmf.local.noise_checks import vicinity
from esmf.local.workspace import Workspace

# Two replicates agree if they differ by this share of their distance from the iterate's values.
AGREEMENT = 1e-5


def screened(
    state: Workspace, course: Evaluating[Outcome], on_confirmed: Callable[[Point], None]
) -> Evaluating[Outcome]:
    """Pass on the requests of `course`, and send it only results that a replicate has confirmed.

    A run that began before the outliers were found has some in its models, and so it ends.
    """
    is_screening, request = state.noise.has_outliers, next(course)
    while True:
        results = yield request
        if is_screening:
            for place, point in enumerate(results):
                results[place] = yield from _confirmed(state, point)
                if results[place].valid:
                    on_confirmed(results[place])
        try:
            request = course.send(results)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome
        if state.noise.has_outliers and not is_screening:
            return Outcome(Ending.OUTLIERS, Point(state.iterate.u, None))


def _confirmed(state: Workspace, point: Point) -> Evaluating[Point]:
    """Return one of two replicates of `point` that agree; or a failure, if no two do."""
    if point.values is None:
        return point
    replicates, gap = vicinity(state).replicates(point), 1.0
    reference = state.values if state.iterate.valid else np.zeros(point.values.size)
    while gap > AGREEMENT and not replicates.used_up:
        yield from replicates.add()
        point, gap = replicates.closest_pair(reference)
    return Point(point.u, None, index=point.index) if gap > AGREEMENT else point
