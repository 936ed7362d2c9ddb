"""The factorisation behind all three regressions: interpolation, smoothing and kriging."""

import numpy as np
from scipy.linalg.lapack import dtrtri as invert_triangular

from esmf._types import Floats


def inverse_root(matrix: Floats) -> Floats:
    """Return the lower triangular R with Rᵀ R = `matrix`⁻¹.

    Raises
    ------
    LinAlgError
        If `matrix` is not positive definite, as after an overflow.
    """
    root: Floats = invert_triangular(np.linalg.cholesky(matrix), lower=True)[0]
    return root


def squared_lengths(rows: Floats, root: Floats) -> Floats:
    """Return rᵀ A⁻¹ r for each row r of `rows`, where `root` is the `inverse_root` of A."""
    whitened = rows @ root.mT
    lengths: Floats = np.vecdot(whitened, whitened)
    return lengths
