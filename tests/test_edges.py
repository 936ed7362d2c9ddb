"""The optimum lies on the edge of a region where the simulator is no good."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf import minimize_esmf
from esmf.steps.surrogate.classifier import classify
from tests.support import Watched, bowl, two_seeds

pytestmark = pytest.mark.filterwarnings("error")

# The nearest point of the unit ball to (1, 1, 1).
BEST = (3**0.5 - 1) ** 2
WAYS = {
    "nan": lambda f, outside: np.nan if outside else f,
    "huge value": lambda f, outside: 1e20 if outside else f,
    "pass/fail row": lambda f, outside: (f, [float(outside)]),
    "jump": lambda f, outside: f + 30 * outside,
}


@two_seeds
@pytest.mark.parametrize("way", WAYS)
def test_a_curved_edge_is_followed_to_its_best_point(way, seed):
    fun = Watched(lambda x: WAYS[way](bowl(1)(x), x @ x > 1))
    result = minimize_esmf(
        fun, [-0.5, 0.3, -0.2], [(-2, 2)], maxfev=300, f_target=BEST + 1e-3, rng=seed
    )
    assert BEST <= result.fun < BEST + 2e-3
    assert fun.repeats == 0


@two_seeds
def test_failures_by_chance_are_not_taken_for_a_region(seed):
    def fun(x):
        return np.nan if zlib.crc32(x.tobytes()) % 4 == 0 else bowl(1)(x) + x[0] ** 4

    result = minimize_esmf(fun, [-0.5, 0.3, -0.2], [(-2, 2)], maxfev=70, rng=seed)
    assert_allclose(result.x, [0.58975, 1, 1], atol=1e-4)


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
