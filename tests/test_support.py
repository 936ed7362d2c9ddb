"""The helpers on which the tests of random searches rest."""

import pytest

from esmf import Status
from tests.support import BrokenPromiseError, bowl, cost_of, every_seed, one_run, pass_rate, stop_at


def seeds_tried(failing):
    tried = []

    @pass_rate(3, of=5)
    def check(seed):
        tried.append(seed)
        assert seed not in failing

    check()
    return tried


def test_a_pass_rate_stops_once_enough_seeds_have_passed():
    assert seeds_tried(failing=[]) == [0, 1, 2]
    assert seeds_tried(failing=[0, 3]) == [0, 1, 2, 3, 4]


def test_a_pass_rate_fails_with_one_failure_too_many():
    with pytest.raises(AssertionError, match=r"Seeds \[0, 3, 4\] failed"):
        seeds_tried(failing=[0, 3, 4])


def test_a_pass_rate_does_not_excuse_a_broken_promise():
    @pass_rate(1, of=5)
    def check(seed):
        with every_seed():
            assert seed > 0

    with pytest.raises(BrokenPromiseError):
        check()


def test_a_search_is_stopped_and_its_cost_counted_from_outside():
    result = one_run(bowl(0), [3, 4], preset="paper", callback=stop_at(1))
    cost, values = cost_of(result, 1), result.history["fun"]
    assert result.status is Status.CALLBACK
    assert values[cost - 1] <= 1 < values[: cost - 1].min()
    with pytest.raises(AssertionError, match="above -1"):
        cost_of(result, -1)
