"""How a search begins where there are categories, or rounds and no start."""

import numpy as np
import pytest

from esmf import Optimizer, minimize_esmf
from tests.support import pass_rate


def changes_from_the_start(points):
    return (points[1:] != points[0]).sum(1)


@pass_rate(3, of=4)
def test_the_first_round_covers_the_choices(seed):
    bounds = [(0, 4), (0, 11), (0, 24), (20, 120)]
    optimizer = Optimizer(None, bounds, categorical=[True] * 3 + [False], batch_size=5, rng=seed)
    points = optimizer.ask(5)
    assert min(len(set(column)) for column in points.T) >= 4


def test_a_round_with_no_start_moves_all_variables():
    points = Optimizer(None, [(0, 1)] * 6, batch_size=5, rng=1).ask(5)
    assert (changes_from_the_start(points) == 6).all()


@pytest.mark.parametrize(("x0", "batch_size"), [(None, 1), (np.full(6, 0.3), 5)])
def test_a_start_or_a_single_worker_goes_straight_down(x0, batch_size):
    optimizer, points = Optimizer(x0, [(0, 1)] * 6, batch_size=batch_size, rng=1), []
    while len(points) < 2:
        for x in optimizer.ask(batch_size):
            optimizer.tell(x, np.sum((x - 0.2) ** 2))
            points.append(x)
    assert changes_from_the_start(np.array(points))[0] == 1


@pass_rate(2, of=4)
def test_a_category_is_one_variable_however_many_choices_it_has(seed):
    rng = np.random.default_rng(seed)
    effects = [rng.normal(size=20) for _ in range(3)]

    def loss(x):
        return sum(effect[int(k)] for effect, k in zip(effects, x, strict=True))

    result = minimize_esmf(loss, None, [(0, 19)] * 3, categorical=[True] * 3, maxfev=40, rng=seed)
    # Moving one category at a time would take 58 evaluations to see each choice once.
    table = np.add.outer(np.add.outer(*effects[:2]), effects[2])
    assert result.fun <= np.quantile(table, 0.003)
