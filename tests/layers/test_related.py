"""Searches that begin from the results of a similar problem."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint

from esmf import minimize_esmf, minimize_pareto
from tests.support import every_seed, pass_rate

pytestmark = pytest.mark.filterwarnings("error")
BOX, WEIGHTS = [(0.5, 10)] * 4, np.array([1.0, 4, 9, 16])
LIMIT = NonlinearConstraint(None, -np.inf, 2)
BEST = np.sqrt(WEIGHTS) * np.sqrt(WEIGHTS).sum() / 8


def fine(x):
    return x.sum(), (WEIGHTS / x).sum() / 4


def coarse(x):
    return 0.98 * x.sum() + 0.02 * x[0], 0.97 * (WEIGHTS / x).sum() / 4 + 0.002 * x[1]


def unrelated(x):
    return -x @ x, x[0] - x[3]


@cache
def solved(function, seed=1):
    return minimize_esmf(function, None, BOX, LIMIT, rng=seed)


def first_right(result):
    return 1 + np.argmax(result.history["best"] < BEST.sum() * (1 + 1e-4))


@pass_rate(3, of=5)
def test_a_coarse_model_saves_most_fine_evaluations(seed):
    cold = solved(fine, seed)
    result = minimize_esmf(fine, None, BOX, LIMIT, rng=seed, related=solved(coarse, seed))
    with every_seed():
        assert (result.fun, result.constr[0][0]) == fine(result.x)
        assert len(result.history["fun"]) == result.nfev
    assert result.success
    assert_allclose(result.x, BEST, rtol=1e-3)
    assert first_right(result) < 0.5 * first_right(cold)
    assert result.nfev < 0.5 * cold.nfev


@pass_rate(3, of=5)
def test_results_that_mislead_are_dropped_at_little_cost(seed):
    result = minimize_esmf(fine, None, BOX, LIMIT, rng=seed, related=solved(unrelated, seed))
    assert_allclose(result.x, BEST, rtol=1e-3)
    assert "began without them" in result.message
    assert result.nfev < 1.3 * solved(fine, seed).nfev


def test_after_misleading_results_the_search_begins_at_the_start():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + x[1] ** 2

    box = [(-3, 3)] * 2
    other = minimize_esmf(lambda x: 1e-2 * ((x - 2) ** 2).sum(), None, box, rng=1)
    result = minimize_esmf(wells, [-1.1, 0.1], box, rng=1, restarts=0, related=other, sigma0=0.02)
    assert_allclose(result.x, [-1, 0], atol=1e-4)


def test_every_form_of_a_warm_start_serves(tmp_path):
    earlier = minimize_esmf(coarse, None, BOX, LIMIT, rng=1, checkpoint=tmp_path / "coarse.esmf")
    table = pd.DataFrame(earlier.history)
    table.to_csv(tmp_path / "coarse.csv", index=False)
    points = table[["x0", "x1", "x2", "x3"]].to_numpy()
    forms = (
        table,
        tmp_path / "coarse.csv",
        tmp_path / "coarse.esmf",
        [(x, *coarse(x)) for x in points],
    )
    expected = minimize_esmf(fine, None, BOX, LIMIT, rng=1, related=earlier, maxfev=4)
    assert set(expected.history["phase"]) == {"related"}
    for form in forms:
        result = minimize_esmf(fine, None, BOX, LIMIT, rng=1, related=form, maxfev=4)
        assert_allclose(result.history["fun"], expected.history["fun"], rtol=1e-6)


@pytest.mark.parametrize(
    "related", [[], [(np.full(4, 6.0), -1e3, 0.0)], [(np.full(4, 40.0), 1.0, 1.0)]]
)
def test_too_few_results_are_only_a_start_and_never_the_answer(related):
    result = minimize_esmf(fine, None, BOX, LIMIT, rng=1, related=related, restarts=0)
    assert result.fun == pytest.approx(BEST.sum(), rel=1e-5)


def test_results_that_do_not_fit_are_refused_before_any_evaluation():
    with pytest.raises(ValueError, match=r"related\[0\] does not fit"):
        minimize_esmf(pytest.fail, None, BOX, LIMIT, related=[([1, 2], 3.0, 1.0)])


def test_a_larger_budget_goes_on_along_the_stored_path(tmp_path):
    options = {"rng": 1, "related": solved(coarse), "checkpoint": tmp_path / "fine.esmf"}
    first = minimize_esmf(fine, None, BOX, LIMIT, maxfev=3, **options)
    second = minimize_esmf(fine, None, BOX, LIMIT, maxfev=40, **options)
    assert_array_equal(second.history["fun"][:3], first.history["fun"])
    assert second.fun == pytest.approx(BEST.sum(), rel=1e-5)


@pass_rate(2, of=3)
def test_it_works_with_workers_and_tolerances(seed):
    options = {"related": solved(coarse), "x_tolerance": "1%", "asynchronous": True}
    with ThreadPoolExecutor(3) as workers:
        result = minimize_esmf(fine, None, BOX, LIMIT, rng=seed, workers=workers, **options)
    assert result.fun == pytest.approx(BEST.sum() / 0.99, rel=2e-3)


@pass_rate(2, of=3)
def test_a_fit_begins_from_that_of_a_coarse_model(seed):
    t = np.linspace(0, 4, 12)

    def fit(error, **options):
        def residuals(x):
            return x[0] * np.exp(-x[1] * t * (1 + error)) - 3 * np.exp(-0.7 * t)

        return minimize_esmf(
            residuals, [1, 2], [(0.1, 9)] * 2, combine="squares", rng=seed, **options
        )

    assert fit(0, related=fit(0.04), maxfev=8).fun < 1e-6


def test_a_front_begins_along_the_related_one():
    def objectives(x, shift=0.0):
        return x[0] + shift, 1 - x[0] + 5 * (x[1] - 0.8) ** 2

    earlier = minimize_pareto(objectives, None, [(0, 1)] * 2, args=(0.1,), maxfev=30, rng=1)
    result = minimize_pareto(objectives, None, [(0, 1)] * 2, maxfev=3, rng=1, related=earlier)
    assert_allclose(result.fun.sum(1), [1, 1, 1], atol=0.05)
    assert np.ptp(result.x[:, 0]) > 0.9
