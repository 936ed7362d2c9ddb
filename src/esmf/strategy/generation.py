"""Steps 1 and 2 of the paper's algorithms: the offspring, their order and their weighted mean."""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point
from esmf.strategy.directions import cone_generators, safeguard
from esmf.strategy.state import State


def sample(state: State, count: int) -> Floats:
    """Return `count` random points around the iterate, projected unless under the barrier."""
    directions = state.cma.sample(state.rng, count) * ~state.fixed
    directions = state.region.along(safeguard(directions) * state.axes)
    return _projected(state, state.iterate.u + state.sigma * directions)


def sample_offspring(state: State) -> Floats:
    """Step 1. Under the barrier, generators of the tangent cone join the directions."""
    points = sample(state, state.cma.popsize)
    if state.options.unrelaxable == "projection":
        return points
    reach = state.step * float(state.axes.max())
    generators = cone_generators(state.region, state.iterate.u, reach, state.rng)
    return np.vstack([points, state.iterate.u + reach * generators])


def rank(state: State, offspring: list[Point]) -> Floats:
    """Step 2: return the offspring's coordinates in order of M, or in Restoration of g."""

    def key(point: Point) -> tuple[float, float, float]:
        merit, violation = state.merit.score(point)
        return violation if state.restoring else merit, merit, point.excess

    return np.array([point.u for point in sorted(offspring, key=key)])


def recombine(state: State, ranked: Floats) -> Floats:
    """Step 2: return the trial point, which is the weighted mean of the best μ offspring."""
    return _projected(state, state.cma.weights @ ranked[: state.cma.parents])


def _projected(state: State, points: Floats) -> Floats:
    return points if state.options.unrelaxable == "barrier" else state.region.project(points)
