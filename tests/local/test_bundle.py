"""The bundle of cuts at a kink."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.local.descent.bundle import Bundle, Cut
from esmf.problem.rows import Limits

pytestmark = pytest.mark.filterwarnings("error")

NO_LIMITS = Limits(np.empty(0), np.empty(0))


def test_the_cuts_of_a_cone_lead_to_its_tip():
    bundle, normals = Bundle(10), np.array([[1.0, 0], [-1, 1], [-1, -1]])
    for point in np.array([[0.1, 0], [-0.02, 0.3], [0.01, -0.9]]):
        heights = normals @ point
        bundle.add(
            Cut(point, heights.max(keepdims=True), normals[[heights.argmax()]]),
            np.ones(1) > 0,
            advanced=False,
        )
    assert not bundle.hessians
    planes, box = bundle.about(np.array([0.1, 0]), np.array([0.1]), 1.0), (-np.ones(2), np.ones(2))
    step = planes.solve(np.zeros((2, 2)), NO_LIMITS, np.empty(0), box, 0.0)
    assert_allclose([*step.d, *step.predicted], [-0.1, 0, 0], atol=1e-8)


def test_curvature_is_learnt_within_a_piece_and_not_across_a_kink():
    bundle = Bundle(10)
    for x in 1.0, -0.2, 0.6:
        cut = Cut(
            np.array([x]), np.array([x**2 + 5 * abs(x)]), np.array([[2 * x + 5 * np.sign(x)]])
        )
        bundle.add(cut, np.ones(1) > 0, advanced=False)
    assert bundle.curvature(np.empty(0)).item() == pytest.approx(2)
