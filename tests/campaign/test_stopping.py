"""When a search stops, on made-up states."""

import pytest

from esmf import Status
from esmf.campaign.stopping import (
    AGREEING_RUNS,
    DEFAULT_BUDGET,
    DONE,
    FRUITLESS_RUNS,
    INFEASIBLE_RUNS,
    LEAST_IDLE_EFFORT,
    LOOK,
    LOOK_IF_ALL_AGREE,
    LOOK_IF_IN_DOUBT,
    PATIENCE,
    Progress,
    Tally,
    why_it_has_ended,
    why_it_stops,
)
from esmf.options import Options

NO_BUDGET, BUDGET = Options(), Options(maxfev=10**6)
# Runs have ended at so many values that counting them says nothing.
AMONG_MANY = Progress(NO_BUDGET, runs=40, independent_runs=40, distinct_values=20)
FRUITLESS = AMONG_MANY._replace(
    effort=LEAST_IDLE_EFFORT, runs_since_gain=FRUITLESS_RUNS, agreeing_runs=AGREEING_RUNS
)
OUTSIDE = AMONG_MANY._replace(is_feasible=False, runs_since_less_violation=INFEASIBLE_RUNS)
FRONT = Progress(NO_BUDGET, runs=9, independent_runs=9, has_front=True)


@pytest.mark.parametrize(
    ("distinct_values", "are_far_apart", "needed"), [(1, False, 6), (1, True, 10), (2, False, 15)]
)
def test_more_optima_take_more_runs(distinct_values, are_far_apart, needed):
    found = Progress(NO_BUDGET, distinct_values=distinct_values, optima_are_far_apart=are_far_apart)
    endings = [why_it_has_ended(found._replace(runs=k, independent_runs=k)) for k in range(20)]
    assert endings == [None] * needed + [DONE] * (20 - needed)


@pytest.mark.parametrize(
    ("progress", "ending"),
    [
        (AMONG_MANY, None),
        (FRUITLESS, DONE),
        (FRUITLESS._replace(agreeing_runs=AGREEING_RUNS - 1), None),
        (FRUITLESS._replace(effort=LEAST_IDLE_EFFORT - 1), None),
        (FRUITLESS._replace(options=BUDGET), None),
        (FRUITLESS._replace(incumbent_awaits_work=True), None),
        (FRUITLESS._replace(options=Options(restarts="budget")), None),
        (AMONG_MANY._replace(effort=PATIENCE), DONE),
        (AMONG_MANY._replace(effort=3 * PATIENCE, effort_at_gain=2 * PATIENCE), None),
        (AMONG_MANY._replace(effort=DEFAULT_BUDGET, incumbent_awaits_work=True), Status.MAXFEV),
        (AMONG_MANY._replace(effort=DEFAULT_BUDGET, options=BUDGET), None),
        (AMONG_MANY._replace(objective_varies=False), DONE),
        (AMONG_MANY._replace(has_valid_point=False), DONE),
        (AMONG_MANY._replace(has_valid_point=False, runs=2), None),
        (OUTSIDE, DONE),
        (OUTSIDE._replace(options=BUDGET), None),
        (Progress(Options(restarts=0), runs=1), DONE),
        (Progress(Options(restarts=1), runs=1), None),
        (Progress(NO_BUDGET, is_unbounded=True, incumbent_awaits_work=True), Status.UNBOUNDED),
        (Progress(Options(restarts="budget"), simulator_is_down=True), Status.OUTAGE),
        (FRONT, None),
        (FRONT._replace(front_has_converged=True), DONE),
        (FRONT._replace(front_has_converged=True, options=BUDGET), None),
        (FRONT._replace(effort=DEFAULT_BUDGET), Status.MAXFEV),
    ],
)
def test_whether_a_search_has_ended_by_itself(progress, ending):
    assert why_it_has_ended(progress) is ending


@pytest.mark.parametrize(
    ("change", "multiple"),
    [
        ({}, LOOK),
        ({"distinct_values": 1, "agreeing_runs": 2}, LOOK_IF_ALL_AGREE),
        ({"distinct_values": 1, "agreeing_runs": 1}, LOOK),
        ({"is_certified": False}, LOOK_IF_IN_DOUBT),
        ({"is_certified": False, "incumbent_awaits_work": True}, LOOK_IF_IN_DOUBT),
    ],
)
def test_with_no_budget_the_look_costs_a_multiple_of_the_first_run(change, multiple):
    found = Progress(NO_BUDGET, effort_at_gain=12, first_effort=5, runs=4, distinct_values=2)
    looked = found._replace(effort=12 + 5 * multiple, **change)
    assert why_it_has_ended(looked) is DONE
    assert why_it_has_ended(looked._replace(effort=looked.effort - 0.1)) is None
    for options in BUDGET, Options(maxtime=60), Options(f_target=0):
        assert why_it_has_ended(looked._replace(options=options)) is None


def test_each_reason_to_stop_outranks_those_before_it():
    tally = Tally(Options(maxfev=9, maxiter=5, maxtime=2), nfev=8, nit=4, seconds=1.9)
    assert why_it_stops(tally) is None
    for change, status in (
        ({"seconds": 2}, Status.MAXTIME),
        ({"nit": 5}, Status.MAXITER),
        ({"nfev": 9}, Status.MAXFEV),
        ({"ending": Status.UNBOUNDED}, Status.UNBOUNDED),
        ({"space_is_used_up": True}, Status.EXHAUSTED),
        ({"data_have_gaps": True}, Status.ALL_FAILED),
        ({"reaches_target": True}, Status.TARGET_REACHED),
        ({"has_results": False}, None),
    ):
        tally = tally._replace(**change)
        assert why_it_stops(tally) is status


def test_with_no_budget_work_that_has_overtaken_every_run_is_not_cut_short():
    long = Progress(NO_BUDGET, effort=100, first_effort=5, runs=4, incumbent_awaits_work=True)
    assert why_it_has_ended(long._replace(incumbent_is_ahead=True)) is None
