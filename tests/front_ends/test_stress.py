"""The short version of the stress test in tests/benchmarks/stress.py."""

import pytest

from esmf import Status
from tests.benchmarks.stress import run_cases


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("first", [0, 10])
def test_hostile_problems_break_no_promise(first):
    outcomes = run_cases(range(first, first + 10), budget=80)
    broken = [
        f"case {seed}\n{why}" for seed, why in outcomes.items() if not isinstance(why, Status)
    ]
    assert not broken, "\n".join(broken)


def test_a_noisy_search_never_recommends_a_point_with_a_huge_value():
    outcomes = run_cases([10013], budget=300)
    assert outcomes[10013] in (Status.NOISE_FLOOR, Status.MAXFEV), outcomes
