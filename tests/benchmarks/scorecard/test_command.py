"""The command: which esmf it runs, what it reuses, and what it does about crashes."""

import itertools
import subprocess
import time

import pytest

from tests.benchmarks.harness import cache, pool, sources
from tests.benchmarks.harness.entrant import installed
from tests.benchmarks.harness.records import Trial
from tests.benchmarks.problems import bbob
from tests.benchmarks.scorecard import __main__ as scorecard
from tests.benchmarks.scorecard import runs
from tests.benchmarks.scorecard.families import FAMILIES, GROUPS

CHECKOUT = str(cache.CHECKOUT)
# An esmf that raises on two variables, dies on three, and otherwise works.
SABOTAGE = """
import os
_working = minimize_esmf
def minimize_esmf(fun, x0, *arguments, **options):
    {2: lambda: 1 / 0, 3: lambda: os._exit(7)}.get(len(x0), int)()
    return _working(fun, x0, *arguments, **options)
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ESMF_RACE_CACHE", str(tmp_path / "cache"))


def edited_copy(tmp_path, addition):
    package = sources.find(CHECKOUT).folder.rename(tmp_path / "edited") / "esmf"
    with open(package / "__init__.py", "a", encoding="utf-8") as file:
        file.write(addition)
    return str(package.parent)


def test_crashes_of_the_chosen_source_are_shown_and_nothing_is_run_twice(
    tmp_path, capsys, monkeypatch
):
    edited = edited_copy(tmp_path, SABOTAGE)
    command = ["--families", "small", "--problems", "can", "ring", "allocation", "--seeds", "1"]
    command += ["--source", edited, "--against", edited]
    scorecard.main(command)
    shown = capsys.readouterr().out
    crashed = shown.partition("Crashed runs")[2]
    assert crashed.count("ZeroDivisionError") == crashed.count("exit code 7") == 1
    assert "allocation" not in crashed
    assert "| small problems, from good starts | 5,000  | evaluations | 3 " in shown

    monkeypatch.setattr(pool, "_start_worker", None)
    scorecard.main(command)
    assert capsys.readouterr().out == shown


def test_variants_are_cached_by_source_and_peers_by_name(tmp_path, capsys, monkeypatch):
    def in_this_process(calls, source, **limits):
        for call in calls:
            made.append(call.arguments[0])
            call.keep(pool.Outcome(call.function(*call.arguments)))

    made = []
    monkeypatch.setattr(pool, "run", in_this_process)
    command = ["--families", "paper", "--problems", "G11", "--seeds", "1", "--against", CHECKOUT]
    command += ["--variants", "no-restarts", "--run-peers", "slsqp"]
    scorecard.main(command)
    assert made == [None, "no-restarts", "slsqp"]
    assert "| no-restarts | 1 " in capsys.readouterr().out.partition("Variants of esmf")[2]

    made.clear()
    scorecard.main([*command, "--source", edited_copy(tmp_path, "# Another version.\n")])
    assert made == [None, "no-restarts"]


def test_a_call_that_hangs_ends_as_a_crash():
    source, outcomes = sources.Source("in place", "esmf-0", cache.CHECKOUT / "src"), []
    pool.run([pool.Call(time.sleep, (60,), outcomes.append)], source, jobs=1, time_limit=0.2)
    assert "ran out of time" in outcomes[0].error


def test_a_worker_refuses_an_esmf_from_elsewhere(tmp_path):
    astray = sources.Source("astray", "esmf-0", tmp_path)
    with pytest.raises(SystemExit, match="no worker could start"):
        runs.make_missing([(None, Trial("small", "can", 0, 50))], astray, jobs=1, time_limit=9)


def test_a_source_is_known_by_its_files(tmp_path, monkeypatch):
    repository = tmp_path / "repository"
    (module := repository / "src" / "esmf" / "__init__.py").parent.mkdir(parents=True)
    module.write_text("first = 1\n")
    (adapter := repository / "adapters" / "esmf_pymoo" / "__init__.py").parent.mkdir(parents=True)
    adapter.write_text("second = 1\n")
    git = ["git", "-C", repository, "-c", "user.name=a", "-c", "user.email=a@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "First"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    monkeypatch.setattr(cache, "CHECKOUT", repository)

    committed = sources.find("HEAD")
    folders = (repository, repository / "src", module.parent, committed.folder)
    assert {sources.find(folder).key for folder in folders} == {committed.key}
    module.write_text("first = 2\n")
    assert sources.find(repository).key != committed.key
    assert (committed.folder / "esmf" / "__init__.py").read_text() == "first = 1\n"
    assert (committed.folder / "esmf_pymoo" / "__init__.py").read_text() == "second = 1\n"
    with pytest.raises(ValueError, match="neither a folder nor a revision"):
        sources.find("no-such-revision")


@pytest.mark.parametrize("name", ["noise", "integers", "paper", "coco"])
def test_the_halves_share_no_run_and_the_quick_form_is_part_of_the_full_one(name):
    family = FAMILIES[name]
    row = family.rows[0]
    tuning, reporting = (set(family.trials(row, half)) for half in ("tuning", "reporting"))
    assert len(tuning) == len(reporting)
    assert not {trial.number for trial in tuning} & {trial.number for trial in reporting}
    assert set() < set(family.trials(row, "reporting", quick=True)) < reporting


def test_the_halves_of_bbob_share_out_its_fifteen_instances():
    family = FAMILIES["bbob-5"]
    tuning, reporting = (
        {bbob.instance_of(trial.number) for trial in family.trials(family.rows[0], half)}
        for half in ("tuning", "reporting")
    )
    assert sorted([*tuning, *reporting]) == list(range(1, 16))


def test_the_quick_form_has_every_family_that_needs_no_simulator():
    # These are too slow, or have only one half.
    left_out = "s2mpj", "gp-fit", "portfolio", "arylation"
    for family in FAMILIES.values():
        if family not in GROUPS["real"] and family.name not in left_out and installed(family.needs):
            for row, half in itertools.product(family.rows, ("tuning", "reporting")):
                assert family.trials(row, half, quick=True), family.name
