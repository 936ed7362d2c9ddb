import math
from collections import Counter
from dataclasses import dataclass

import pytest

from esmf.local.descent.scheduler import Scheduler


@dataclass(eq=False)
class Steady:
    gain: float
    turn: float = 10
    promise: float = 0.0


def shares(*sources, evaluations=5000, needed=0.0):
    scheduler, counts = Scheduler(sources), Counter()
    for _ in range(evaluations):
        counts[scheduler.current] += 1
        scheduler.book(1, scheduler.current.gain, needed)
    return [counts[source] / evaluations for source in sources]


@pytest.mark.parametrize("leader", [0.0, 1e-3])
def test_the_source_that_gains_more_takes_the_lead(leader):
    assert shares(Steady(leader), Steady(1.0))[1] > 0.9


def test_a_source_that_gains_nothing_fades_but_keeps_a_small_share():
    assert 0.05 < shares(Steady(0.0), Steady(0.0))[1] < 0.12


def test_a_promise_counts_like_a_gain():
    assert shares(Steady(1e-3), Steady(0.0, promise=1.0))[1] > 0.9


def test_a_source_with_no_turn_gets_nothing():
    assert shares(Steady(0.0), Steady(1.0, turn=math.inf))[1] == 0


def test_a_source_that_cannot_finish_in_time_does_not_take_the_lead():
    assert shares(Steady(1e-4), Steady(1e-3), needed=1e-2)[1] < 0.12


def test_a_leader_that_slows_to_a_crawl_loses_the_lead():
    first, second = Steady(1e-4), Steady(1.0)
    scheduler = Scheduler([first, second])
    for gain, leader in (1.0, second), (1e-3, first):
        second.gain = gain
        for _ in range(100):
            scheduler.book(1, scheduler.current.gain, needed=1e-2)
        assert scheduler.leader is leader
