"""The best points of a lattice on the models, by moves of one, two or many variables."""

from collections.abc import Callable

import numpy as np

from esmf._types import Floats, Indices
from esmf.models.interpolation import Models

# The basis reduction stops after this many sweeps, even if it could still shorten some move.
SWEEPS = 20
# Pairs of moves are ranked by adding their single effects, and this many of the best are then
# evaluated on the models. More costs time, and misses fewer.
SHORTLIST = 30
# The best-first search moves on from this many points. More reaches farther, and costs time.
EXPANSIONS = 8
# Each curvature is raised by this share of the largest, which keeps the moves along a flat
# direction from growing without end.
LEAST_CURVATURE = 1e-4


def reduced_basis(hessian: Floats) -> Floats:
    """Return integer moves, as rows, that span the lattice and are short under the `hessian`.

    This is pairwise (Lagrange-Gauss) basis reduction. In a narrow valley every single variable
    leads uphill, and these moves lead along it.
    """
    curvatures, vectors = np.linalg.eigh(hessian)
    curvatures = abs(curvatures) + LEAST_CURVATURE * abs(curvatures).max() + 1e-150
    gram = (vectors * curvatures) @ vectors.T
    basis = np.eye(len(hessian))
    for _ in range(SWEEPS):
        before = basis.copy()
        for i in np.argsort(np.vecdot(basis @ gram, basis)):
            products = basis @ (gram @ basis[i])
            # A ratio of just one half shortens nothing, so it must round to zero.
            multiples = np.rint(0.999 * products / products[i])
            multiples[i] = 0
            basis -= np.outer(multiples, basis[i])
        if (basis == before).all():
            break
    return basis


def explore(
    models: Models, cost: Callable[[Floats], Floats], moves_from: Callable[[Floats], Floats]
) -> Floats:
    """Return the offsets that a best-first search on the models has met, as rows, the best first.

    `cost` takes rows of outputs to numbers, and `moves_from` an offset to rows of moves. Those are
    tried singly and in pairs, so that one can make room for another.
    """
    hessian = models.hessian(np.eye(models.centre.size)[0])
    seen = np.zeros((1, len(hessian)))
    costs = cost(models.values(seen))
    done = seen[:0]
    for _ in range(EXPANSIONS):
        order = np.argsort(costs, kind="stable")
        fresh = (seen[k] for k in order if not (abs(done - seen[k]) < 1e-9).all(1).any())
        if (d := next(fresh, None)) is None:
            break
        moves = moves_from(d)
        here = models.values(d)
        singles = models.values(d + moves)
        i, j = _pairs(moves)
        sums = singles[i] + singles[j] - here
        sums[:, 0] += (moves @ hessian @ moves.T)[i, j]
        best = np.argsort(cost(sums), kind="stable")[:SHORTLIST]
        doubles = d + moves[i[best]] + moves[j[best]]
        seen = np.vstack([seen, d + moves, doubles])
        done = np.vstack([done, d])
        costs = np.concatenate([costs, cost(singles), cost(models.values(doubles))])
    return seen[np.argsort(costs, kind="stable")]


def _pairs(moves: Floats) -> tuple[Indices, Indices]:
    """Return the indices of all pairs of `moves`, except two moves of the same single variable."""
    i, j = np.triu_indices(len(moves), 1)
    variable = np.where(np.count_nonzero(moves, 1) == 1, abs(moves).argmax(1), -1)
    keep = (variable[i] != variable[j]) | (variable[i] < 0)
    return i[keep], j[keep]
