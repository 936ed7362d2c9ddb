"""What a search stores beside its problem file, and what it starts from."""

import errno
import os
import shutil
import stat
from pathlib import Path

import pytest

from esmf import Optimizer, read_checkpoint
from esmf.storage.locking import open_locked

MODEL = """\
import os, sys
x = float(sys.argv[1])
open(os.path.dirname(__file__) + "/calls.txt", "a").write("x")
print((x - 3) ** 2, x)
"""
PROBLEM = """\
command = [PYTHON, "model.py", "{x}"]
outputs = ["cost", "size"]
minimize = "cost"
maxfev = 6
[variables]
x = { bounds = [0, 8] }
[limits]
size = { max = 7 }
"""


@pytest.fixture
def study(desk):
    return desk.write(PROBLEM, MODEL)


def calls(desk):
    return len((desk.folder / "calls.txt").read_text())


def test_the_best_folder_is_the_answers_after_a_bound_is_narrowed(study):
    study.esmf("run")
    said = study.write(PROBLEM.replace("[0, 8]", "[4, 8]")).esmf("run")[1]
    assert float((study.folder / "p.calls/best/input.txt").read_text()) == 4
    assert "results lie outside the bounds" in said
    assert "A better result, cost = " in said
    assert "warm_start" not in said


def test_evaluations_are_kept_when_the_objective_and_a_limit_change_places(study):
    study.esmf("run")
    swapped = PROBLEM.replace('minimize = "cost"', 'minimize = "size"').replace("size =", "cost =")
    assert "after 12 evaluations" in study.write(swapped).esmf("run")[1]


def test_its_own_table_is_a_warm_start(study):
    best = study.best("--csv", "all.csv")
    study.write('warm_start = "all.csv"\ntol = 1e-3\n' + PROBLEM.replace("= 6", "= 1"))
    assert study.best("--fresh") <= best
    assert ("after 7 evaluations" in study.esmf("report")[1], calls(study)) == (True, 7)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x,cost,size\nm,EUR,m\n3,0,3\n", "after 7 evaluations"),
        ("x,cost,size\n3,0,3\n,1,2\n", "line 3: x has no value"),
        ("x,cost,size\n", "old.csv has no results"),
    ],
)
def test_a_warm_start_with_units_a_blank_or_no_rows(study, table, message):
    study.write('warm_start = "old.csv"\n' + PROBLEM, old_csv=table)
    assert message in study.esmf("run")[1]


def test_files_that_are_in_use_are_not_moved_or_overwritten(study):
    study.esmf("run")
    with open_locked("p.esmf"):
        assert "Another search is using" in study.esmf("run", "--fresh")[1]
    assert [study.esmf("report", "--csv", name)[0] for name in ("p.1.esmf", "p.toml")] == [2, 2]
    assert read_checkpoint("p.esmf").nfev == 6


@pytest.mark.parametrize("victim", ["shutil.copy", "pathlib.Path.write_bytes"])
def test_a_full_disk_stops_the_search_and_stores_nothing(study, monkeypatch, victim):
    study.write('files = ["mesh.txt"]\n' + PROBLEM, mesh_txt="nodes")
    real = shutil.copy if "copy" in victim else Path.write_bytes

    def until_full(*arguments):
        if (study.folder / "calls.txt").exists() and calls(study) >= 2 + ("write" in victim):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(victim, until_full)
        code, said = study.esmf("run")
    assert (code, "No space left on device. Nothing of that call" in said) == (2, True)
    assert (read_checkpoint("p.esmf").nfev, read_checkpoint("p.esmf").nfail) == (2, 0)
    assert "after 6 evaluations" in study.esmf("run")[1]


def test_a_read_only_file_leaves_no_folder_behind(study):
    study.write('files = ["mesh.txt"]\n' + PROBLEM, mesh_txt="nodes")
    os.chmod("mesh.txt", stat.S_IREAD)
    study.esmf("run")
    assert os.listdir("p.calls") == ["best"]


def test_a_saved_optimizer_has_a_report(desk):
    optimizer = Optimizer([1], [(0, 2)])
    optimizer.tell([1], 5)
    optimizer.save("lab.esmf")
    assert "found is 5," in desk.esmf("report", file="lab.esmf")[1]
    assert "is a saved Optimizer" in desk.esmf("run", file="lab.esmf")[1]
