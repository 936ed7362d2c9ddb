"""The classifier that tells good points from bad ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.local.surrogate.classifier import classify

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("size", [0.3, 1e-5])
@pytest.mark.parametrize("seed", range(3))
def test_the_classifier_keeps_its_margins_at_any_scale(size, seed):
    offsets = size * np.random.default_rng(seed).standard_normal((36, 3))
    bad = offsets[:, 0] + np.vecdot(offsets, offsets) > size / 5
    classifier = classify(offsets, bad)
    values = np.hstack([classifier.values(d) for d in offsets])
    assert values[bad].min() == pytest.approx(1, abs=0.01)
    assert max(*values[~bad], *classifier.centre) == pytest.approx(-1, abs=0.01)

    d, steps = offsets[0], 1e-3 * size * np.eye(3)
    slopes = np.hstack([classifier.values(d + h) - classifier.values(d - h) for h in steps])
    slopes /= 2e-3 * size
    assert_allclose(classifier.gradients(d)[0], slopes, atol=1e-4 * np.abs(slopes).max())
    bends = np.vstack([classifier.gradients(h) - classifier.gradients(-h) for h in steps])
    bends /= 2e-3 * size
    assert_allclose(classifier.hessian(np.ones(1)), bends, atol=1e-4 * np.abs(slopes).max())


def test_there_is_no_classifier_without_a_bad_point():
    assert classify(np.eye(2), np.zeros(2, dtype=bool)) is None
