"""Ask and tell, as untidily as real evaluations come back."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, NonlinearConstraint

from esmf import Optimizer, Status
from tests.support import both_presets, every_seed, pass_rate

BOX = [(-2, 2)] * 2


def simulate(x):
    """The least value is -2, at (-1, -1)."""
    return x[0] + x[1], [x @ x - 2]


def start(**options):
    return Optimizer([0.5, 0], BOX, **({"rng": 1, "restarts": 0, "maxfev": 5000} | options))


def step(optimizer):
    x = optimizer.ask()
    optimizer.tell(x, *simulate(x))
    return x


def finish(optimizer):
    while not optimizer.done:
        for x in optimizer.ask(1):
            optimizer.tell(x, *simulate(x))
    return optimizer.result()


def assert_solved(result):
    assert result.success, result.message
    assert result.maxcv == 0
    assert result.fun == pytest.approx(-2, abs=1e-3)


def is_near_best(x):
    value, (excess,) = simulate(x)
    return value <= -1.999 and excess <= 0


@both_presets
@pass_rate(2, of=4)
def test_results_in_any_order(preset, seed):
    optimizer = start(preset=preset, batch_size=6, rng=seed, restarts="auto")
    rng, out, told = np.random.default_rng(seed), [], []
    while not (optimizer.done or (told and is_near_best(told[-1]))):
        out += list(optimizer.ask(6 - len(out)))
        with every_seed():
            assert_array_equal(optimizer.pending, out)
        told.append(out.pop(rng.integers(len(out))))
        optimizer.tell(told[-1], *simulate(told[-1]))
    with every_seed():
        assert len(np.unique(told, axis=0)) == len(told) == optimizer.nfev
    assert is_near_best(optimizer.result().x)


@both_presets
@pytest.mark.parametrize("fate", ["failed", "cancelled", "never told"])
@pass_rate(2, of=4)
def test_one_point_in_five_is_lost_the_start_among_them(fate, preset, seed):
    optimizer = start(preset=preset, rng=seed, restarts="auto")
    rng, asked, lost, is_found = np.random.default_rng(seed), 0, 0, False
    while not (optimizer.done or is_found):
        x = optimizer.ask()
        arrives = asked > 0 and rng.random() > 0.2
        if arrives:
            optimizer.tell(x, *simulate(x))
            is_found = is_near_best(x)
        elif fate == "failed":
            optimizer.tell(x, np.nan)
        elif fate == "cancelled":
            optimizer.cancel(x)
        lost += not arrives
        asked += 1
    result = optimizer.result()
    with every_seed():
        assert result.nfail == (lost if fate == "failed" else 0)
        assert result.nfev == (asked if fate == "failed" else asked - lost)
        assert len(optimizer.pending) == (lost if fate == "never told" else 0)
    assert is_near_best(result.x)


@both_presets
def test_points_never_asked_for_count_and_may_be_the_answer(preset):
    optimizer, best = start(preset=preset), np.array([-1.0, -1.0])
    step(optimizer)
    optimizer.tell(best, *simulate(best))
    assert all((step(optimizer) != best).any() for _ in range(20))
    result = optimizer.result()
    assert (result.fun, result.nfev, result.history["phase"][1]) == (-2, 22, "given")


def test_a_start_that_was_told_first_is_not_asked_for():
    optimizer, x0 = start(), np.array([0.5, 0])
    optimizer.tell(x0, *simulate(x0))
    assert (step(optimizer) != x0).any()
    assert_solved(finish(optimizer))


def test_a_told_point_outside_the_bounds_is_never_the_answer():
    optimizer = start()
    optimizer.tell([-9, -9], -18, [-1])
    assert_solved(finish(optimizer))


def test_a_point_told_back_in_single_precision_is_no_longer_pending():
    optimizer = start(maxfev=60)
    while not optimizer.done:
        x = optimizer.ask().astype(np.float32).astype(float)
        optimizer.tell(x, *simulate(x))
        assert not len(optimizer.pending)
    assert is_near_best(optimizer.result().x)


@both_presets
def test_asking_far_ahead_gives_distinct_points_within_the_bounds_and_the_budget(preset):
    optimizer = start(preset=preset, maxfev=100)
    points = np.vstack([optimizer.ask(60), optimizer.ask(60)])
    assert len(np.unique(points, axis=0)) == len(points) == 100
    assert np.abs(points).max() <= 2
    assert optimizer.ask(1).shape == (0, 2)
    with pytest.raises(RuntimeError, match="tell or cancel"):
        optimizer.ask()
    optimizer.cancel(points[3])
    assert len(optimizer.ask(5)) == 1


def test_it_offers_points_after_it_has_converged():
    optimizer = start()
    spent = finish(optimizer).nfev
    for _ in range(10):
        step(optimizer)
    assert optimizer.nfev == spent + 10
    assert_allclose(optimizer.result().x, -1, atol=1e-3)


def test_the_result_before_any_evaluation_is_the_start():
    optimizer = start()
    result = optimizer.result()
    assert (optimizer.done, result.success, result.status) == (False, False, Status.RUNNING)
    assert (result.x.tolist(), result.nfev, optimizer.nit) == ([0.5, 0], 0, 0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_copy_goes_on_exactly_as_the_original(clone):
    optimizer = start()
    for _ in range(10):
        step(optimizer)
    twin = clone(optimizer)
    assert_array_equal([step(twin) for _ in range(30)], [step(optimizer) for _ in range(30)])


def test_the_caller_may_overwrite_what_it_gave_and_got():
    careless, careful = start(), start()
    for _ in range(20):
        x = careless.ask()
        assert_array_equal(x, step(careful))
        fun, values = simulate(x)
        values = np.array(values)
        careless.tell(x, fun, values)
        x[:] = values[:] = careless.result().x[:] = np.nan


def test_declared_limits_apply_to_told_values_and_linear_rows_are_computed():
    constraints = [
        NonlinearConstraint(None, 0, 2),
        LinearConstraint([1, 0], -0.5, np.inf),
        NonlinearConstraint(pytest.fail, -np.inf, [5, 5]),
    ]
    optimizer = Optimizer([0.5, 0], BOX, constraints, rng=1, restarts=0)
    while not optimizer.done:
        for x in optimizer.ask(1):
            optimizer.tell(x, x.sum(), [x @ x, x])
    result = optimizer.result()
    assert_allclose(result.x, [-0.5, -np.sqrt(1.75)], atol=1e-4)
    assert [values.size for values in result.constr] == [1, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 0, 0], 1, [0]), r"x must be one finite point of shape \(2,\)"),
        (([[0, 0]], 1, [0]), "one point at a time"),
        (([0, np.nan], 1, [0]), "x must be one finite point"),
        (([0, 0], [1, 2], [0]), "fun must give one number"),
        (([0, 0], None, [0]), "fun must be a real number"),
        (([0, 0], 1), "constr must hold one item for each nonlinear constraint"),
        (([0, 0], 1, [0, 0]), "must never change"),
    ],
)
def test_a_bad_tell_is_refused_and_changes_nothing(arguments, words):
    optimizer, twin = start(), start()
    assert_array_equal(step(optimizer), step(twin))
    with pytest.raises((TypeError, ValueError), match=words):
        optimizer.tell(*arguments)
    assert optimizer.nfev == 1
    assert_array_equal([step(optimizer) for _ in range(9)], [step(twin) for _ in range(9)])
