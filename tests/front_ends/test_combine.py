"""A vector that the solver combines: fits and worst cases."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, least_squares, linprog

import esmf
from esmf import Optimizer, minimize_esmf
from tests.support import Watched, cost_of, one_run, pass_rate, stop_at

TIMES = np.linspace(0, 1, 30)
DATA = 2 * np.exp(-3 * TIMES) + 0.5 + 0.01 * np.sin(50 * TIMES)
START, BOX = [1.0, 1.0, 1.0], [(0, 5)] * 3


def residuals(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - DATA


BEST = least_squares(residuals, START, xtol=1e-14)


def by_linear_program(matrix, data, rule):
    k, n = matrix.shape
    tops = np.eye(k) if rule == "abs" else np.ones((k, 1))
    sides = [1] if rule == "max" else [1, -1]
    rows = np.vstack([np.hstack([side * matrix, -tops]) for side in sides])
    costs, bounds = [0] * n + [1] * tops.shape[1], [(-1, 1)] * n + [(None, None)] * tops.shape[1]
    return linprog(costs, rows, np.concatenate([side * data for side in sides]), bounds=bounds).fun


def test_a_fit_takes_far_fewer_evaluations_than_its_sum():
    target = 2.0002 * BEST.cost
    result = one_run(residuals, START, combine="squares", callback=stop_at(target))
    plain = one_run(lambda x: np.sum(residuals(x) ** 2), START, callback=stop_at(target))
    assert cost_of(result, target) < cost_of(plain, target) / 2
    np.testing.assert_array_equal(result.vector, residuals(result.x))
    assert "combines 30 entries" in result.report()


@pytest.mark.parametrize("rule", ["abs", "max", "max_abs"])
@pytest.mark.parametrize("entries", [7, 300])
@pass_rate(2, of=4)
def test_a_linear_problem_ends_at_the_linear_programs_optimum(rule, entries, seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.standard_normal((entries, 4)), rng.standard_normal(entries)
    result = one_run(
        lambda x: matrix @ x - data, None, [(-1, 1)] * 4, combine=rule, maxfev=80, rng=seed
    )
    assert result.fun == pytest.approx(by_linear_program(matrix, data, rule), abs=1e-7)
    assert result.success


@pytest.mark.parametrize("rule", ["squares", "abs", "max_abs"])
def test_ten_thousand_residuals(rule):
    times = np.linspace(0, 1, 10_000)
    data = 2 * np.exp(-3 * times) + 0.01 * np.sin(500 * times)
    result = one_run(lambda x: x[0] * np.exp(-x[1] * times) - data, [1, 1], combine=rule, maxfev=40)
    assert result.x == pytest.approx([2, 3], abs=0.01)


def test_a_limit_on_a_worst_case_has_its_multiplier():
    limit = NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
    result = one_run(lambda x: [3 - x[0], 3 - x[1]], [0.1, -1], constraints=limit, combine="max")
    assert result.x == pytest.approx([1, 1], abs=1e-6)
    assert result.multipliers[0] == pytest.approx([0.25], rel=1e-2)


@pass_rate(3, of=4)
def test_constraints_may_come_with_the_vector_and_variables_may_be_of_any_kind(seed):
    def fun(x):
        return (x[0] - 2.4, np.log(x[1] / 100), [3, 0.5, 1][int(x[2])]), [x[1] - 50]

    kinds = {"integrality": [1, 0, 0], "log_scale": [0, 1, 0], "categorical": [0, 0, 1]}
    result = minimize_esmf(
        fun, None, [(0, 9), (1, 1e4), (0, 2)], combine="abs", rng=seed, maxfev=80, **kinds
    )
    assert result.x == pytest.approx([2, 50, 1], rel=1e-6)


@pytest.mark.parametrize("failure", [np.nan, 1e20, np.full(30, np.inf), np.full(30, 1e20)])
def test_failures_in_any_form_are_passed_over(failure):
    def fragile(x):
        return failure if x[0] > 2.2 or x[1] < 0.9 else residuals(x)

    result = one_run(fragile, START, BOX, combine="squares")
    assert result.x == pytest.approx(BEST.x, rel=1e-4)


@pytest.mark.parametrize("rule", ["squares", "max_abs"])
@pass_rate(1, of=3)
def test_noise_is_averaged_out_of_the_vector_before_it_is_combined(rule, seed):
    rng, exact = np.random.default_rng(seed), one_run(residuals, START, BOX, combine=rule)

    def noisy(x):
        return residuals(x) + 0.02 * rng.standard_normal(30)

    result = one_run(noisy, START, BOX, combine=rule, maxfev=200, rng=seed)
    assert result.x == pytest.approx(exact.x, abs=0.04)
    assert result.vector == pytest.approx(residuals(result.x), abs=0.012)
    assert abs(result.fun - exact.fun) < 4 * result.fun_error < 4 * exact.fun


def test_batches_and_vectorized_calls_agree():
    options = {"combine": "squares", "batch_size": 4, "maxfev": 60}
    single = one_run(residuals, START, **options)
    batched = one_run(
        lambda x: np.array(list(map(residuals, x.T))).T, START, vectorized=True, **options
    )
    np.testing.assert_array_equal(single.history["fun"], batched.history["fun"])
    assert single.x == pytest.approx(BEST.x, rel=1e-4)


def test_a_checkpoint_resumes_reads_back_and_starts_another_rule(tmp_path):
    path, fun = tmp_path / "fit.esmf", Watched(residuals)
    one_run(fun, START, combine="squares", checkpoint=path, maxfev=8)
    resumed = one_run(fun, START, combine="squares", checkpoint=path)
    assert fun.calls == resumed.nfev == one_run(residuals, START, combine="squares").nfev
    np.testing.assert_array_equal(esmf.read_checkpoint(path).vector, resumed.vector)
    for other in "abs", None:
        with pytest.raises(ValueError, match="other combine"):
            one_run(fun, START, combine=other, checkpoint=path)
    for earlier in path, resumed, resumed.history:
        warm = one_run(residuals, START, combine="abs", warm_start=earlier, maxfev=1)
        assert warm.fun <= abs(resumed.vector).sum()


def test_an_optimizer_keeps_its_vectors_in_a_file_and_a_pickle(tmp_path):
    optimizer = Optimizer(START, combine="abs", rng=1)
    for _ in range(9):
        optimizer.tell(x := optimizer.ask(), residuals(x))
    optimizer.tell(optimizer.ask(), np.nan)
    optimizer.save(tmp_path / "saved")
    copies = Optimizer.load(tmp_path / "saved"), pickle.loads(pickle.dumps(optimizer))
    assert [each.ask().tolist() for each in copies] == [optimizer.ask().tolist()] * 2


@pytest.mark.parametrize(
    ("fun", "combine", "cure"),
    [
        (residuals, "sum", "combine must be 'squares' or"),
        (lambda x: x @ x, "squares", "must give the vector itself"),
        (lambda x: np.ones(2 + (x[0] != 1)), "squares", "must never change"),
        (residuals, None, "pass combine="),
        (lambda x: [x[0], x[1]], None, "use minimize_pareto"),
    ],
)
def test_a_wrong_shape_gets_its_cure(fun, combine, cure):
    with pytest.raises(ValueError, match=cure):
        minimize_esmf(fun, START, combine=combine)


@pytest.mark.parametrize("offset", [1, 0, -1e3])
def test_two_objectives_in_a_tuple_get_a_message_that_points_to_the_front(offset):
    result = one_run(lambda x: (x @ x, offset + (x - 2) @ (x - 2)), START, BOX, maxfev=60)
    assert "use minimize_pareto" in result.message


def test_a_real_constraint_in_a_tuple_gets_no_such_message():
    assert "pareto" not in one_run(lambda x: (x @ x, 0.9 - x[0]), START, BOX).message
