"""The moves on a lattice."""

import numpy as np
import pytest

from esmf.local.neighbourhood.moves import reduced_basis
from tests.support import two_seeds


@two_seeds
def test_a_reduced_basis_spans_the_lattice_with_shorter_moves(seed):
    root = np.random.default_rng(seed).normal(size=(6, 6)) * np.geomspace(1, 50, 6)[:, None]
    gram = root.T @ root
    basis = reduced_basis(gram)
    assert abs(np.linalg.det(basis)) == pytest.approx(1)
    assert np.trace(basis @ gram @ basis.T) < np.trace(gram) / 2
