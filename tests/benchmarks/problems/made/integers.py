"""Problems whose integer variables are declared."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.made.bases import Base, sized
from tests.benchmarks.problems.made.instance import Instance, catalogue, rotation

_BOWL_CONDITION = 1e3
_BOWL_REACH = 10.0
_ITEMS_IN_A_BIN = {6: 2, 9: 3, 12: 3}


def closest_lattice_point(matrix, centre, reach):
    """Minimise |matrix (x - centre)| over integers within `reach` of 0, by branch and bound."""
    triangle = np.linalg.qr(matrix, mode="r")
    levels = np.arange(-reach, reach + 1)
    x, best, least = np.zeros(centre.size), None, np.inf

    def descend(i, cost):
        nonlocal best, least
        if i < 0:
            best, least = x.copy(), cost
            return
        carried = triangle[i, i + 1 :] @ (x[i + 1 :] - centre[i + 1 :])
        costs = cost + (triangle[i, i] * (levels - centre[i]) + carried) ** 2
        for k in np.argsort(costs):
            if costs[k] >= least:
                break
            x[i] = levels[k]
            descend(i - 1, costs[k])

    descend(centre.size - 1, 0.0)
    return best


def bowl(base, rng):
    """The centre is off the lattice, and rounding it seldom gives the best lattice point."""
    size = base.variables
    matrix = np.geomspace(1, _BOWL_CONDITION**0.5, size)[:, None] * rotation(size, rng)
    centre = rng.uniform(-4, 4, size)

    def simulate(x):
        return Outputs.of(np.sum((matrix @ (x - centre)) ** 2))

    optimum, box = closest_lattice_point(matrix, centre, _BOWL_REACH), np.full(size, _BOWL_REACH)
    return _all_integer(simulate, -box, box, optimum).measured()


def lattice(every, base, rng):
    """A planted base in which every variable, or every other one, is an integer."""
    is_integer = np.arange(base.variables) % every == 0
    optimum = rng.uniform(-3, 3, base.variables)
    smooth = base.build(rng, optimum=np.where(is_integer, np.rint(optimum), optimum))
    return replace(smooth, integrality=is_integer).measured()


def bins(base, rng):
    """Each variable is an item's bin. Every bin is full, so moving one item overfills another."""
    items, room = base.variables, _ITEMS_IN_A_BIN[base.variables]
    count = items // room
    prices = rng.uniform(1, 10, (items, count))
    bin_of_slot = np.repeat(np.arange(count), room)

    def simulate(x):
        chosen = np.clip(np.rint(x), 0, count - 1).astype(int)
        loads = np.bincount(chosen, minlength=count)
        return Outputs.of(prices[np.arange(items), chosen].sum(), loads - room)

    _, slots = linear_sum_assignment(prices[:, bin_of_slot])
    box = np.zeros(items), np.full(items, count - 1.0)
    instance = _all_integer(simulate, *box, bin_of_slot[slots].astype(float))
    return replace(instance, x0=rng.permutation(bin_of_slot).astype(float)).measured()


def _all_integer(simulate, lower, upper, optimum):
    is_integer = np.ones(optimum.size, dtype=bool)
    best_value = simulate(optimum).f
    return Instance(
        "", simulate, lower, upper, best_value, best_point=optimum, integrality=is_integer
    )


def problems():
    curved = [*sized("rosenbrock", 2, 4, 8), *sized("exponential", 3, 6, 12)]
    return catalogue(
        {
            "bowl": (bowl, sized("quadratic", 2, 4, 6, 8, 12, 20)),
            "lattice": (partial(lattice, 1), curved),
            "half-lattice": (partial(lattice, 2), curved),
            "bins": (bins, [Base("items", items) for items in _ITEMS_IN_A_BIN]),
        }
    )
