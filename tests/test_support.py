"""The helper on which the tests of random searches rest."""

import pytest

from tests.support import pass_rate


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
