import numpy as np
import pytest
from numpy.testing import assert_allclose

from esmf.data.point import Point
from esmf.strategy.acceptance import BARRED
from esmf.strategy.merit import Merit
from esmf.strategy.weighted_merit import WeightedMerit, spread
from tests.strategy.support import paper_context

# Rows of (f, c1, c2), where c ≤ 0 is wanted.
SAMPLE = np.random.default_rng(1).normal(size=(9, 3))


def calibrated(kind, values, **options):
    merit = kind(paper_context(rows=2, **options))
    values = np.atleast_2d(values).astype(float)
    merit.calibrate(values[0], values)
    return merit


def point(*values):
    return Point(np.zeros(2), np.array(values, float), np.maximum(values[1:], 0).sum(), 0.0)


@pytest.mark.parametrize(
    ("start", "options", "penalty", "violation"),
    [
        ((0, 1, 2), {}, 10, 5),
        ((0, 30, -4), {}, 30, 5),
        ((0, 30, -4), {"penalty": 2.0}, 2, 5),
        ((0, 1, 2), {"violation_norm": "squared"}, 10, 13),
        ((0, 3, 4), {"violation_norm": "squared"}, 25, 13),
    ],
)
def test_the_papers_merit(start, options, penalty, violation):
    merit = calibrated(Merit, start, **options)
    assert merit.score(point(7, 2, 3)) == (7 + penalty * violation, violation)
    assert merit.score(point(7, -2, 0)) == (7, 0)
    assert merit.score(Point(np.zeros(2), None)) == BARRED


def follow_step(merit, now, predicted, multipliers):
    terms = merit.terms(now), merit.terms(predicted)
    merit.follow_model(predicted[0] - now[0], *terms, multipliers, 1.0)


def test_the_papers_penalty_never_changes():
    merit = calibrated(Merit, SAMPLE)
    before = merit.of(SAMPLE)
    merit.follow_generation(np.array([0, 5.0, 5.0]), [point(*row) for row in SAMPLE + 5], 1.0)
    follow_step(merit, SAMPLE[0], SAMPLE[1], np.array([1e6, 1e6]))
    assert_allclose(merit.of(SAMPLE), before)


@pytest.mark.parametrize("norm", ["l1", "squared"])
def test_the_weighted_merit_is_free_of_units_and_offsets(norm):
    def gaps(values):
        merit = calibrated(WeightedMerit, values, violation_norm=norm)
        scores = np.array([merit.score(point(*row)) for row in values])
        return scores - scores[0]

    assert_allclose(gaps(SAMPLE * [1e6, 1e-6, 1e3] + [1e9, 0, 0]), gaps(SAMPLE), atol=1e-9)


def test_a_weight_rises_only_while_the_iterate_and_most_offspring_violate_its_constraint():
    merit = calibrated(WeightedMerit, SAMPLE)
    before = merit.weights.copy()
    merit.follow_generation(np.array([0, 5.0, -5.0]), [point(*row) for row in SAMPLE + 5], 1.0)
    assert merit.weights[0] > before[0]
    assert merit.weights[1] <= before[1]


def test_a_weight_stays_above_its_multiplier_and_falls_back():
    merit, inside = calibrated(WeightedMerit, SAMPLE), np.array([0, -1.0, -1.0])

    def price_of_first_row():
        return merit.of(np.array([0, 1.0, 0]))

    follow_step(merit, inside, inside, np.array([1e3, 0]))
    assert price_of_first_row() > 1e3
    for _ in range(100):
        follow_step(merit, inside, inside, np.array([5.0, 0]))
    assert 5 < price_of_first_row() < 100


def test_a_model_step_that_buys_feasibility_lowers_the_merit():
    merit = calibrated(WeightedMerit, SAMPLE)
    now, predicted = np.array([0, 1.0, 0]), np.array([1e4, 0, 0])
    follow_step(merit, now, predicted, np.zeros(2))
    assert merit.of(predicted) < merit.of(now)


def test_spread_is_positive_and_ignores_an_outlier():
    columns = np.array([[1, 2, 3, 4, 1e20], [0, 0, 0, 0, 3], [7] * 5, [0] * 5]).T
    outlier, sparse, *constant = spread(columns)
    assert 1 <= outlier <= 3
    assert sparse == 3
    assert min(constant) > 0
