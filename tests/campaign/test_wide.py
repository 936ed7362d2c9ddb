"""When a wide run ends, and what it hands over."""

import numpy as np
import pytest

from esmf.campaign.wide import BASIN_STEP, WideRun
from esmf.strategy.point import Point
from tests.strategy.support import paper_context


def point(u, values, index=-1):
    return Point(u, np.array(values, float), np.maximum(values[1:], 0).sum(), 0.0, index)


def finish(outputs, record, nearby):
    context = paper_context(n=3, rows=len(record) - 1)
    context.record = point(np.full(3, 9.0), record)
    run, count = WideRun(context, np.ones(3), np.ones(3), 0.5, 12, nearby), 0
    while not run.has_ended:
        run.receive([point(u, outputs(u), count := count + 1) for u in run.request.points])
    return run


def test_a_global_run_hands_over_once_it_has_chosen_its_basin():
    run = finish(lambda u: [u @ u], record=[5.0], nearby=False)
    assert BASIN_STEP / 10 < run.step <= BASIN_STEP
    assert run.yielded
    assert run.find.fun < 1e-3


@pytest.mark.parametrize(("best", "least", "most"), [(5.0, 0, 1e-8), (-1.0, 1e-3, 1)])
def test_a_nearby_run_goes_on_only_while_it_may_beat_the_best_point(best, least, most):
    run = finish(lambda u: [u @ u], record=[best], nearby=True)
    assert least < run.step < most
    assert run.yielded == (best > 0)


def test_a_run_that_settles_outside_the_limits_is_outclassed():
    run = finish(lambda u: [0.0, 1 + u @ u], record=[5.0, 0.0], nearby=True)
    assert run.step > 1e-3
    assert not run.yielded


def test_a_corner_approached_from_outside_is_handed_over():
    run = finish(lambda u: [u.sum(), *-u, *u], record=[5.0, *[0.0] * 6], nearby=True)
    assert run.find.violation > 0
    assert np.abs(run.find.u).max() < 1e-4
