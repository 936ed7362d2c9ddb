"""When a CMA-ES restart ends, and what it hands over."""

import numpy as np
import pytest

from esmf.data.point import Point
from esmf.explore.cma_restart import BASIN_STEP, CmaRestart, Population
from tests.strategy.support import paper_context


def point(u, values, index=-1):
    return Point(u, np.array(values, float), np.maximum(values[1:], 0).sum(), 0.0, index)


def finish(outputs, incumbent, nearby):
    context = paper_context(n=3, rows=len(incumbent) - 1)
    context.incumbent.offer(point(np.full(3, 9.0), incumbent))
    population = Population(np.ones(3), np.ones(3), 0.5, 12, nearby)
    run, count = CmaRestart(context, context.incumbent, context.resolution, population), 0
    while not run.has_ended:
        run.receive([point(u, outputs(u), count := count + 1) for u in run.request.points])
    return run


def test_a_global_run_hands_over_once_it_has_chosen_its_basin():
    run = finish(lambda u: [u @ u], incumbent=[5.0], nearby=False)
    assert BASIN_STEP / 10 < run.step <= BASIN_STEP
    assert run.has_paid
    assert run.find.fun < 1e-3


@pytest.mark.parametrize(("best", "least", "most"), [(5.0, 0, 1e-8), (-1.0, 1e-3, 1)])
def test_a_nearby_run_goes_on_only_while_it_may_beat_the_best_point(best, least, most):
    run = finish(lambda u: [u @ u], incumbent=[best], nearby=True)
    assert least < run.step < most
    assert run.has_paid == (best > 0)


def test_a_run_that_settles_outside_the_limits_is_outclassed():
    run = finish(lambda u: [0.0, 1 + u @ u], incumbent=[5.0, 0.0], nearby=True)
    assert run.step > 1e-3
    assert not run.has_paid


def test_a_corner_approached_from_outside_is_handed_over():
    run = finish(lambda u: [u.sum(), *-u, *u], incumbent=[5.0, *[0.0] * 6], nearby=True)
    assert run.find.violation > 0
    assert np.abs(run.find.u).max() < 1e-4
