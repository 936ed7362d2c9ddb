"""The pictures show what the result holds."""

from itertools import pairwise

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult

from esmf import Optimizer, minimize_esmf, plot

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

BOUNDS = [(-2, 2)] * 2
CONSTRAINTS = [
    NonlinearConstraint(lambda x: x @ x, 0.5, 2),
    LinearConstraint([[1, 0], [0, 1]], -5, 9),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return minimize_esmf(np.sum, [2, 2], BOUNDS, CONSTRAINTS, rng=1, restarts=1)


def line(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_convergence_marks_restarts_and_restoration(result):
    history = {name: column.copy() for name, column in result.history.items()}
    history["run"][:] = 0
    history["run"][[5, 7, 9]] = [1, 1, 2]
    history["phase"] = np.where(np.arange(result.nfev) == 3, "restoration", "model")
    value, violation, step = plot.convergence(result | {"history": history}).axes
    np.testing.assert_array_equal(line(value, "best feasible").get_ydata(), history["best"])
    assert [segment[0, 0] for segment in line(step, "restart").get_segments()] == [6, 10]
    assert line(violation, "restoration").get_xydata().tolist() == [[4, history["maxcv"][3]]]


def test_margins_give_each_rows_distance_and_the_binding_multiplier(result):
    known = {"active": [[True], [False, False]], "multipliers": [[0.5], [0.0, 0.0]]}
    (ax,) = plot.margins(result | known, CONSTRAINTS).axes
    assert [text.get_text() for text in ax.texts] == ["binds, multiplier 0.5", "80.0%", "80.0%"]
    assert ax.get_yticklabels()[2].get_text() == "constraints[1][1]"


def test_margins_keep_the_tightest_of_many_rows():
    optimizer = Optimizer([0.0])
    optimizer.tell([0.0], 1.0, np.arange(100.0) - 97.5)
    (ax,) = plot.margins(optimizer.result(), ()).axes
    assert (len(ax.texts), ax.texts[-1].get_text()) == (30, "violated by 1.5")


def test_margins_stay_legible_over_many_decades():
    optimizer = Optimizer([0.0])
    optimizer.tell([0.0], 1.0, [1e6, -60, 7, -1.23e8])
    figure = plot.margins(optimizer.result(), ())
    figure.canvas.draw()
    (ax,) = figure.axes
    assert all(text.get_window_extent().x1 < ax.bbox.x1 for text in ax.texts)
    ticks = [label.get_window_extent().padded(4) for label in ax.get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in pairwise(ticks))


def test_path_shows_a_result_in_a_corner_whole():
    figure = plot.path(minimize_esmf(np.sum, [-2, -2], BOUNDS, maxfev=3, rng=1), BOUNDS)
    figure.canvas.draw()
    (ax,) = figure.axes
    assert ax.bbox.contains(*line(ax, "result").get_window_extent().min)


def test_path_runs_from_the_start_to_the_result_over_the_region(result):
    _, (left, right) = pyplot.subplots(1, 2)
    plot.path(result, BOUNDS, CONSTRAINTS, ax=left)
    plot.path(result, ax=right)
    steps = line(left, "best so far").get_xydata()
    np.testing.assert_allclose(steps[[0, -1]], [[2, 2], result.x], atol=1e-4)
    rims = np.concatenate([shape.vertices for shape in left.collections[-1].get_paths()])
    assert set(np.round((rims**2).sum(axis=1), 1)) == {0.5, 2.0}
    assert not right.collections


@pytest.mark.parametrize("value", [np.nan, 1e20, 0.0])
def test_degenerate_searches_can_be_drawn(value):
    result = minimize_esmf(lambda x: value, [1, 0], BOUNDS, CONSTRAINTS[1], maxfev=3, rng=1)
    for figure in plot.convergence(result), plot.margins(result, CONSTRAINTS[1]), plot.path(result):
        figure.canvas.draw()
        assert np.isfinite([ax.get_ylim() for ax in figure.axes]).all()


def test_mismatched_input_is_named(result):
    with pytest.raises(ValueError, match="Pass the constraints of the search"):
        plot.margins(result, CONSTRAINTS[0])
    with pytest.raises(ValueError, match="must come from esmf"):
        plot.margins(OptimizeResult(x=result.x), CONSTRAINTS)
    with pytest.raises(ValueError, match="exactly two"):
        plot.path(minimize_esmf(np.sum, [0, 0, 0], maxfev=1))
    with pytest.raises(ValueError, match="at least one evaluation"):
        plot.convergence(Optimizer([0]).result())
