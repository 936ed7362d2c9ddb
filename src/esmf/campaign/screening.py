"""Runs on a function that is exact, but for outliers: each value must be seen twice."""

import numpy as np

from esmf.campaign.context import Context
from esmf.campaign.outcome import Ending, Outcome
from esmf.steps.noise.twins import Twins
from esmf.steps.workspace import Workspace
from esmf.strategy.point import Point
from esmf.strategy.protocol import Evaluating

# Twins agree if they are this much closer to each other than to the iterate's values.
AGREEMENT = 1e-5


def screened(
    context: Context, state: Workspace, course: Evaluating[Outcome]
) -> Evaluating[Outcome]:
    """Pass on the requests of `course`, and send it only results that a twin has confirmed.

    A run that began before the outliers were found has some in its models, and so it ends.
    """
    screening, request = context.noise.outliers, next(course)
    while True:
        results = yield request
        if screening:
            for place, point in enumerate(results):
                results[place] = yield from _confirmed(context, state, point)
        try:
            request = course.send(results)
        except StopIteration as end:
            outcome: Outcome = end.value
            return outcome
        if context.noise.outliers and not screening:
            context.record = context.estimate = None
            return Outcome(Ending.FAILED, Point(state.iterate.u, None))


def _confirmed(context: Context, state: Workspace, point: Point) -> Evaluating[Point]:
    if point.values is None:
        return point
    twins, gap = Twins(state, point), 1.0
    reference = state.values if state.iterate.valid else np.zeros(point.values.size)
    while gap > AGREEMENT and not twins.used_up:
        yield from twins.add()
        point, gap = twins.closest_pair(reference)
    if gap > AGREEMENT:
        return Point(point.u, None, index=point.index)
    context.consider(point)
    return point
