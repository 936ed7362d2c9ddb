"""The scales of the pictures on the page for a colleague."""

import numpy as np

from esmf import Optimizer
from esmf.cli.pages.figures import draw
from esmf.results.report import SLICES, SUMMARY


def told(points, values):
    optimizer = Optimizer(None, [(0, 1)] * 2, noise=True, rng=0)
    for x, value in zip(points, values, strict=True):
        optimizer.tell(x, value)
    return optimizer.result()


def test_every_result_shows_even_if_the_scale_leaves_it_out():
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=28), [50, 70])
    (panel,) = draw(told(rng.uniform(size=(30, 2)), values))[SUMMARY].axes
    low, high = panel.get_ylim()
    (marks,) = (line for line in panel.lines if line.get_marker() == "^")
    assert marks.get_xdata().tolist() == [29, 30]
    assert low < values[:28].min() < values[:28].max() < high < 50


def test_a_wide_band_of_errors_does_not_flatten_the_estimates():
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(40, 2))
    values = np.exp(6 * points[:, 0]) + 30 * points[:, 1] + rng.normal(size=40)
    result = told(points[points[:, 0] < 0.7], values[points[:, 0] < 0.7])
    panels = draw(result)[SLICES].axes
    drawn = np.concatenate([line.get_ydata() for panel in panels for line in panel.lines])
    low, high = panels[0].get_ylim()
    assert low < drawn.min() < drawn.max() < high
    assert high - low < 1.7 * np.ptp(drawn)
