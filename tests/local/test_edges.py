"""The optimum lies on the edge of a region where the simulator is no good."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf import minimize_esmf
from tests.support import Watched, bowl, every_seed, pass_rate, stop_at

pytestmark = pytest.mark.filterwarnings("error")

# The nearest point of the unit ball to (1, 1, 1).
BEST = (3**0.5 - 1) ** 2
WAYS = {
    "nan": lambda f, outside: np.nan if outside else f,
    "huge value": lambda f, outside: 1e20 if outside else f,
    "pass/fail row": lambda f, outside: (f, [float(outside)]),
    "jump": lambda f, outside: f + 30 * outside,
}


@pytest.mark.parametrize("way", WAYS)
@pass_rate(1, of=3)
def test_a_curved_edge_is_followed_to_its_best_point(way, seed):
    fun = Watched(lambda x: WAYS[way](bowl(1)(x), x @ x > 1))
    result = minimize_esmf(
        fun, [-0.5, 0.3, -0.2], [(-2, 2)], maxfev=300, callback=stop_at(BEST + 1e-3), rng=seed
    )
    with every_seed():
        assert result.fun >= BEST
        assert fun.repeats == 0
    assert result.fun < BEST + 2e-3


@pass_rate(3, of=5)
def test_failures_by_chance_are_not_taken_for_a_region(seed):
    def fun(x):
        return np.nan if zlib.crc32(x.tobytes()) % 4 == 0 else bowl(1)(x) + x[0] ** 4

    result = minimize_esmf(fun, [-0.5, 0.3, -0.2], [(-2, 2)], maxfev=70, rng=seed)
    assert_allclose(result.x, [0.58975, 1, 1], atol=1e-4)
