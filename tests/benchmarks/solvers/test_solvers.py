"""The solvers are driven properly. Those that are not installed are skipped."""

from dataclasses import replace

import optuna
import pytest

from tests.benchmarks.harness import referee
from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.harness.meter import Meter
from tests.benchmarks.harness.records import Trial
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.scorecard.families import FAMILIES


@pytest.mark.parametrize(
    ("family_name", "problem", "peer_name", "budget", "gap"),
    [
        ("noise", "additive-low-quadratic-2", "pycma-ranked-mean", 200, 0.03),
        ("noise", "additive-low-quadratic-2", "pycma-ranked-handler", 200, 0.05),
        ("noise", "additive-low-quadratic-2", "py-bobyqa", 40, 0.02),
        ("kinks", "l1-quadratic-2", "pycma", 300, 1e-3),
        ("kinks", "worst-quadratic-2", "cobyla-nlopt", 200, 1e-3),
        ("crashes", "nan-bad-quadratic-2", "pycma-ranked", 300, 1e-3),
        ("crashes", "nan-bad-quadratic-2", "modcma", 300, 1e-3),
        # This lattice has fewer points than the budget, and the run must end all the same.
        ("integers", "lattice-rosenbrock-2", "pycma-ranked", 130, 1e-9),
        ("integers", "lattice-rosenbrock-2", "cmawm", 130, 1e-9),
        ("nist", "Misra1a", "dfo-ls", 100, 1e-9),
    ],
)
def test_a_peer_nears_an_easy_optimum(family_name, problem, peer_name, budget, gap):
    family = FAMILIES[family_name]
    peer = family.peers[peer_name]
    if not installed(family.needs + peer.needs):
        pytest.skip("not installed")
    case, trial = family.problems[problem].build(0), Trial(family_name, problem, 0, budget)
    record = referee.judge(case, peer.solve, trial, stop_when_solved=False)
    assert record.gap < gap
    assert record.nfev <= budget


@pytest.mark.parametrize(
    "peer", ["slsqp", "slsqp-scaled", "cobyla", "cobyqa", "de", "pycma", "sres"]
)
def test_peers_spend_the_budget_even_when_points_fail(peer):
    case = replace(sets.cases("rough")["G6-failing"], best_value=-1e9)
    assert Meter(case, 100).run(FAMILIES["rough"].peers[peer].solve, 0).evaluations == 100


@pytest.mark.parametrize("host", ["optuna", "pymoo"])
def test_an_adapter_solves_a_problem_with_an_equality(host):
    if host == "optuna" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("set_constraint came with optuna 5")
    assert Meter(sets.cases("paper")["G11"], 200).run(FAMILIES[host].solve, 1).solved_at


@pytest.mark.parametrize("name", FAMILIES["paper"].variants)
def test_every_variant_of_esmf_runs(name):
    solve = FAMILIES["paper"].variants[name].solve
    assert Meter(sets.cases("paper")["G9"], 10).run(solve, 0).evaluations == 10
