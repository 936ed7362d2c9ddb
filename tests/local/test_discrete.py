"""Lattices on which no single move helps, and grids that nobody declared."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer, minimize_esmf
from tests.support import every_seed, pass_rate, stop_at


@pass_rate(2, of=6)
def test_a_narrow_valley_across_a_lattice(seed):
    rng = np.random.default_rng(seed)
    root = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.geomspace(1, 40, 5)[:, None]
    centre, grid = rng.uniform(-2, 2, 5), np.indices([11] * 5).reshape(5, -1).T - 5

    def valley(x):
        return np.square((x - centre) @ root.T).sum(-1)

    best = valley(grid).min() + 1e-9
    options = {"integrality": True, "maxfev": 150, "callback": stop_at(best)}
    assert minimize_esmf(valley, None, [(-5, 5)] * 5, rng=seed, **options).fun <= best


@pass_rate(1, of=3)
def test_items_in_full_bins_are_swapped(seed):
    prices = np.random.default_rng(seed).uniform(1, 10, (6, 3))

    def price(x):
        return prices[range(6), np.array(x, int)].sum()

    def loads(x):
        return np.bincount(np.array(x, int), minlength=3)

    best = min(price(x) for x in product(range(3), repeat=6) if loads(x).max() == 2)
    room = NonlinearConstraint(loads, 0, 2)
    options = {"maxfev": 150, "callback": stop_at(best), "rng": seed}
    result = minimize_esmf(
        price, [0, 0, 1, 1, 2, 2], [(0, 2)] * 6, room, integrality=True, **options
    )
    assert result.fun == best


@pytest.mark.parametrize("step", [0.37, 0.01])
@pass_rate(1, of=3)
def test_one_variable_is_rounded_inside_the_function(step, seed):
    def rounded(x):
        a = step * np.round((x[0] - 0.123) / step)
        return (a - 5 * step) ** 2 + 10 * (a + x[1] - x[2]) ** 2 + (x[2] - 1) ** 2

    result = minimize_esmf(rounded, [-3, 3, -3], [(-5, 5)] * 3, maxfev=300, rng=seed)
    assert result.success
    assert result.fun < 1e-10


@pass_rate(1, of=4)
def test_uneven_steps_are_walked_down(seed):
    sizes = np.array([1, 1.5, 2.2, 3.3, 4.7, 6.8, 10])

    def catalogue(x):
        return (sizes[abs(sizes - x[0]).argmin()] - 2.2) ** 2 + (x[1] - 3) ** 2

    assert minimize_esmf(catalogue, [9.5, 8], [(1, 10)] * 2, restarts=0, rng=seed).fun < 1e-10


@pytest.mark.parametrize("write", ["{:.3f}", "{:.3g}"])
@pass_rate(1, of=3)
def test_a_point_that_was_rounded_after_it_was_asked_for_answers_the_request(write, seed):
    optimizer = Optimizer([-1, 2], [(-np.pi, np.pi)] * 2, rng=seed, maxfev=400)
    while not optimizer.done:
        x = np.array([float(write.format(value)) for value in optimizer.ask()])
        optimizer.tell(x, (x[0] - 0.5) ** 2 + (x[1] - 4) ** 2)
        with every_seed():
            assert not len(optimizer.pending)
    assert optimizer.result().x == pytest.approx([0.5, np.pi], abs=2e-3)


def test_a_changed_point_answers_the_request_that_it_names(tmp_path):
    optimizer = Optimizer([0, 0], [(-2, 2)] * 2, rng=1)
    first, second = optimizer.ask(2)
    optimizer.tell([1.0, 1.0], 2.0, asked=second)
    optimizer.save(tmp_path / "saved")
    for each in optimizer, Optimizer.load(tmp_path / "saved"):
        assert each.pending.tolist() == [first.tolist()]
