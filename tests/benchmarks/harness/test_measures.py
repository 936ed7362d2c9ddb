"""The figures in the table, and the intervals around their changes."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.harness.measures import (
    EVALUATIONS,
    GAP,
    MOST_SPENT,
    SOLVED,
    SPENT,
    TARGETS_MET,
    VALUE,
)
from tests.benchmarks.harness.records import Record


def with_gaps(gaps):
    known = {"feasible": True, "violation": 0, "best_value": 0, "typical_gap": 1}
    return [Record(f"p{i}", 100, true_value=gap, **known) for i, gap in enumerate(gaps)]


def solving(problem, *solved_at):
    return [Record(problem, 1000, solved_at=count) for count in solved_at]


def test_gaps_are_averaged_geometrically_and_a_crash_counts_as_the_worst():
    assert GAP.figure([*with_gaps([1e-2, 1e-4]), Record("p", 100, "boom")]) == pytest.approx(1e-2)


def test_unsolved_runs_count_as_the_budget_even_when_it_is_cut_afterwards():
    records = solving("a", 10, 40, None) + solving("b", None, None, 5)
    assert EVALUATIONS.figure(records) == pytest.approx(200)
    assert SOLVED.figure(records) == 0.5
    assert SOLVED.figure([replace(record, budget=20) for record in records]) == 1 / 3


def test_an_infeasible_answer_has_no_value():
    honest = with_gaps([5.0])
    cheat = [replace(honest[0], true_value=-100, feasible=False)]
    assert VALUE.text(cheat) == "infeasible"
    assert VALUE.lead(honest, cheat) > 0 == VALUE.lead(cheat, cheat)


@pytest.mark.parametrize(("factor", "verdict"), [(0.5, "better"), (1, ""), (2, "worse")])
def test_the_interval_pairs_runs_and_tells_a_change_from_scatter(factor, verdict):
    rng = np.random.default_rng(0)
    theirs = 10 ** rng.uniform(-8, -2, 40)  # problems differ far more than the two sides do
    ours = theirs * factor * rng.lognormal(0, 0.5, 40)
    low, high = interval = GAP.interval(with_gaps(ours), with_gaps(theirs))
    assert factor / 1.4 < low < factor < high < factor * 1.4
    assert GAP.verdict(interval) == verdict


def test_solving_more_is_better():
    interval = SOLVED.interval(solving("a", *[5] * 9, None), solving("a", 5, *[None] * 9))
    assert SOLVED.verdict(interval) == "better"


def test_a_target_is_met_if_its_expected_runtime_is_within_the_budget():
    def run(problem, *reached_at):
        return Record(problem, 100, nfev=100, reached_at=list(reached_at))

    # The expected runtimes are 20, (20 + 80 + 100) / 2 and (30 + 100 + 100) / 1.
    first = [run("a", 10, 20, 30), run("a", 20, 80, None), run("a", 30, None, None)]
    assert TARGETS_MET.figure(first) == 2 / 3
    # A crash spends the budget: (1 + 1 + 100) / 2 is within it, and (60 + 60 + 100) / 2 is not.
    second = [run("b", 1, 60, None), run("b", 1, 60, None), Record("b", 100, "boom")]
    assert TARGETS_MET.figure(first + second) == 3 / 6


def test_the_cost_at_the_return_counts_a_crash_as_the_budget():
    records = [Record("a", 900, nfev=n) for n in (1, 4, 50)] + [Record("b", 900, "boom")]
    assert SPENT.figure(records) == pytest.approx(60)
    assert MOST_SPENT.figure(records) == 900
