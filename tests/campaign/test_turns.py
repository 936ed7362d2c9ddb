"""Whose turn it is, on made-up situations."""

import random

import pytest

from esmf.campaign.rules import first_that_holds
from esmf.campaign.turns import TURNS, Situation, Turn, whose_turn

AT_WORK = Situation(local_runs=1, a_run_is_ready=True, global_model_is_available=True)
BUSY = AT_WORK._replace(a_run_is_ready=False)
OWED = AT_WORK._replace(has_background_run=True, background_run_is_owed_a_point=True)


@pytest.mark.parametrize(
    ("situation", "turn"),
    [
        (Situation(), Turn.NEW_RUN),
        (AT_WORK, Turn.READY_RUN),
        (AT_WORK._replace(ready_run_has_enough_out=True), Turn.GLOBAL_PROBE),
        (OWED, Turn.BACKGROUND_RUN),
        (OWED._replace(a_run_is_polling=True), Turn.READY_RUN),
        (BUSY, Turn.LEAST_BUSY_RUN),
        (BUSY._replace(workers=4), Turn.NEW_RUN),
        (BUSY._replace(workers=4, local_runs=2), Turn.LEAST_BUSY_RUN),
        (BUSY._replace(workers=4, restarts_are_left=False), Turn.LEAST_BUSY_RUN),
        (BUSY._replace(workers=4, is_multimodal=True), Turn.GLOBAL_PROBE),
        (Situation(best_run_may_resume=True), Turn.RESUMED_RUN),
        (Situation(has_background_run=True), Turn.NEW_RUN),
        (Situation(has_background_run=True, restarts_are_left=False), Turn.BACKGROUND_RUN),
        (Situation(restarts_are_left=False), Turn.NEW_RUN),
    ],
)
def test_the_turn(situation, turn):
    assert whose_turn(situation) is turn


def test_checks_come_before_the_global_model_and_that_before_all_runs():
    claims = {
        "global_model_has_the_turn": Turn.GLOBAL_PROBE,
        "convexity_test_has_a_point": Turn.CONVEXITY_TEST,
        "front_is_being_traced": Turn.FRONT,
        "fit_needs_slopes": Turn.DIFFERENCES,
        "answer_is_being_confirmed": Turn.CONFIRMATION,
        "simulator_may_be_down": Turn.OUTAGE_CHECK,
    }
    situation = OWED
    for claim, turn in claims.items():
        situation = situation._replace(**{claim: True})
        assert whose_turn(situation) is turn


def test_every_rule_can_decide_and_none_picks_a_run_that_is_not_there():
    rng, deciding = random.Random(0), set()
    for _ in range(5000):
        flags = {name: rng.random() < 0.2 for name in Situation._fields}
        situation = Situation(**flags | {"local_runs": rng.randrange(3), "workers": 8})
        rule = first_that_holds(TURNS, situation)
        deciding.add(rule.name)
        assert situation.local_runs or rule.decision is not Turn.LEAST_BUSY_RUN
    assert deciding == {rule.name for rule in TURNS}
