"""A result that is far out of line and decides the answer is named first."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer, minimize_esmf
from esmf.results.description import Description

SQUARE = [(0, 1)] * 2
POINTS = np.random.default_rng(0).random((30, 2))
YIELDS = 75 - 10 * np.square(POINTS - 0.5).sum(1) + np.random.default_rng(1).normal(size=30)


def told(values, slips, points=POINTS, rows=None, errors=None, **options):
    optimizer = Optimizer(None, SQUARE, rng=1, **options)
    for k, x in enumerate(points):
        constr = None if rows is None else [rows[k]]
        error = None if errors is None else errors[k]
        optimizer.tell(x, slips.get(k, values[k]), constr, error=error)
    return optimizer.result()


def first_sentence(result):
    return result.report().sections[0].sentences[0]


@pytest.mark.parametrize("noise", [None, True])
@pytest.mark.parametrize(("sign", "slip"), [(-1, -736), (1, 7.36)])
def test_a_slipped_decimal_point_is_named_in_the_first_line(noise, sign, slip):
    result = told(sign * YIELDS, {11: slip}, noise=noise)
    assert first_sentence(result).startswith("Check evaluation 12, which is suspect")
    assert result.message.startswith("Check evaluation 12")
    assert result.report().count("Check evaluation") == 1


def test_a_suspect_is_called_by_its_place():
    result = told(-YIELDS, {11: -736})
    about = Description.of(result)
    about.places = [f"reaction.csv, line {k + 2}" for k in range(30)]
    about.attach(result)
    assert first_sentence(result).startswith("Check reaction.csv, line 13,")


def test_two_slips_do_not_hide_each_other():
    assert set(Description.of(told(-YIELDS, {3: -712, 11: -736}, noise=True)).suspects) == {3, 11}


def test_a_slip_that_lets_a_design_pass_a_limit_is_named():
    stresses = 700 + 200 * POINTS[:, 0]
    stresses[strongest := POINTS[:, 0].argmax()] /= 10
    limit = NonlinearConstraint(None, -np.inf, 800)
    result = told(-POINTS[:, 0], {}, rows=stresses, constraints=limit, constraint_names=["stress"])
    assert f"evaluation {strongest + 1}, which is suspect: its stress" in first_sentence(result)


def test_a_slip_on_a_front_is_named():
    values = np.column_stack([-YIELDS, POINTS[:, 0]])
    result = told(values, {11: np.array([-736, 0.5])}, combine="pareto")
    assert first_sentence(result).startswith("Check evaluation 12")


def test_nothing_is_suspect_that_is_ordinary_confirmed_or_without_effect():
    repeated = np.vstack([POINTS[:-1], POINTS[11] + 0.02])
    doubtful = np.where(np.arange(30) == 11, 1000.0, 1.0)
    for result in (
        told(-YIELDS, {}),
        told(-YIELDS, {11: -736, 29: -700}, repeated),
        told(-YIELDS, {11: -7.36}),
        told(-YIELDS, {11: -736}, errors=doubtful),
    ):
        assert "suspect" not in result.report()


@pytest.mark.parametrize("noise", [None, True])
def test_a_sharp_optimum_that_the_search_measured_is_not_suspect(noise):
    rng = np.random.default_rng(0)

    def needle(x):
        return x.sum() - 700 * np.exp(-1e4 * np.square(x - 0.5).sum()) + bool(noise) * rng.normal()

    result = minimize_esmf(needle, [0.5, 0.5], SQUARE, noise=noise, maxfev=10, rng=1)
    assert result.fun < -300
    assert "suspect" not in result.report()
