"""Step 1's directions: the length safeguards, and generators of the tangent cone."""

import numpy as np
from scipy.linalg import null_space, qr

from esmf._types import Floats
from esmf.problem.region import Region

# The paper's d_min. Its proofs need the lengths of the directions to stay away from zero.
SHORTEST_DIRECTION = 1e-10
# The paper's d_max. Its proofs need the lengths of the directions to be bounded.
LONGEST_DIRECTION = 1e10
# A unit normal whose part outside the span of the others is below this adds no rank.
DEPENDENT_NORMAL = 1e-8


def safeguard(directions: Floats) -> Floats:
    """Return `directions`, shape (k, n), scaled where need be to d_min ≤ ‖d‖ ≤ d_max."""
    lengths = np.sqrt(np.einsum("ij,ij->i", directions, directions))[:, None]
    wanted = np.clip(lengths, SHORTEST_DIRECTION, LONGEST_DIRECTION)
    scaled: Floats = directions * (wanted / np.where(lengths > 0, lengths, 1.0))
    return scaled


def cone_generators(region: Region, u: Floats, reach: float, rng: np.random.Generator) -> Floats:
    """Return unit positive generators of the cone left by the faces within `reach` of `u`.

    There are none if no face is near. At a degenerate corner they are those of a random
    independent subset of the faces, so that every subset comes up in time.
    """
    faces = np.vstack([np.eye(region.size), region.matrix])
    lower = np.concatenate([region.lower, region.row_lower])
    upper = np.concatenate([region.upper, region.row_upper])
    values, inequalities = faces @ u, lower < upper
    outward = np.vstack(
        [
            faces[inequalities & (upper - values <= reach)],
            -faces[inequalities & (values - lower <= reach)],
        ]
    )
    tangent = np.eye(region.size) if region.tangent is None else region.tangent
    normals = outward @ tangent
    if not normals.size:
        return np.empty((0, region.size))
    # Pivoting takes the longest column first, so random lengths give a random subset.
    _, triangle, order = qr(normals.T * rng.uniform(1, 2, len(normals)), pivoting=True)
    normals = normals[order[: int((np.abs(triangle.diagonal()) > DEPENDENT_NORMAL).sum())]]
    if not normals.size:
        return np.empty((0, region.size))
    free = null_space(normals).T
    generators = np.vstack([-np.linalg.pinv(normals).T, free, -free]) @ tangent.T
    unit: Floats = generators / np.linalg.norm(generators, axis=1, keepdims=True)
    return unit
