"""Every study loads, and one goes through the pool and the cache."""

import pytest

from tests.benchmarks import studies
from tests.benchmarks.harness import pool
from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.problems.smooth import sets
from tests.benchmarks.scorecard import __main__ as scorecard
from tests.benchmarks.studies import paper_tables


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ESMF_RACE_CACHE", str(tmp_path))


@pytest.mark.parametrize("name", studies.NAMES)
def test_a_study_has_help_of_its_own(name, capsys):
    if name in ("pruning", "tuning") and not installed(["sklearn"]):
        pytest.skip("needs scikit-learn")
    with pytest.raises(SystemExit, match="0"):
        scorecard.main(["--study", name, "--help"])
    assert "--afresh" in capsys.readouterr().out


def test_a_study_measures_once_unless_it_is_told_to_again(capsys, monkeypatch):
    command = ["--study", "constraint-kinds", "--problems", "WBD", "--seeds", "1"]
    scorecard.main(command)
    shown = capsys.readouterr().out
    assert "| WBD " in shown

    def fail_every_call(calls, source, **limits):
        for call in calls:
            call.keep(pool.Outcome(error="boom"))

    monkeypatch.setattr(pool, "run", fail_every_call)
    scorecard.main(command)
    assert capsys.readouterr().out == shown
    with pytest.raises(SystemExit, match=r"costs\('WBD', 100\) failed: boom"):
        scorecard.main([*command, "--afresh"])


def test_a_study_refuses_a_problem_that_it_lacks():
    with pytest.raises(SystemExit, match="no problem is called G99"):
        scorecard.main(["--study", "units", "--problems", "G6", "G99"])


@pytest.mark.parametrize("feasible", [True, False])
@pytest.mark.parametrize("name", sets.cases("paper"))
def test_the_papers_tables_start_as_they_say(name, feasible):
    case = sets.cases("paper")[name]
    x0 = paper_tables.find_start(case, feasible=feasible)
    assert (case.violation(x0, case.simulate(x0)) == 0) == feasible
