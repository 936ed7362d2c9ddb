"""The pictures show what the result holds."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import LinearConstraint, NonlinearConstraint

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
    assert [text.get_text() for text in ax.texts] == ["binds, multiplier 0.5", "4", "4"]
    assert ax.get_yticklabels()[2].get_text() == "constraints[1][1]"


def test_margins_keep_the_tightest_of_many_rows():
    optimizer = Optimizer([0.0])
    optimizer.tell([0.0], 1.0, np.arange(100.0) - 97.5)
    (ax,) = plot.margins(optimizer.result(), ()).axes
    assert (len(ax.texts), ax.texts[-1].get_text()) == (30, "violated by 1.5")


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
    with pytest.raises(ValueError, match="exactly two"):
        plot.path(minimize_esmf(np.sum, [0, 0, 0], maxfev=1))
    with pytest.raises(ValueError, match="at least one evaluation"):
        plot.convergence(Optimizer([0]).result())
