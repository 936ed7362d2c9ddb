"""The short version of the stress test in tests/benchmarks/stress.py."""

import pytest

from esmf import Status
from tests.benchmarks.stress import run_cases


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("first", [0, 15, 30])
def test_hostile_problems_break_no_promise(first):
    outcomes = run_cases(range(first, first + 15), budget=120)
    broken = [
        f"case {seed}\n{why}" for seed, why in outcomes.items() if not isinstance(why, Status)
    ]
    assert not broken, "\n".join(broken)
