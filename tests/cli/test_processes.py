"""Programs end with their search, here and on a cluster."""

import os
import subprocess
import sys

import pytest

from esmf import read_checkpoint
from tests.evaluation.clusters import cluster_client
from tests.evaluation.support import is_gone, wait_until

PROBLEM = """\
command = [PYTHON, "model.py", "{x}"]
outputs = ["cost"]
minimize = "cost"
maxfev = 3
variables = { x = { bounds = [0, 8] } }
"""
# Its first call hangs, with a child in a session of its own, as setsid or timeout would start it.
HANGS = """\
import os, subprocess, sys, time
note = os.path.dirname(__file__) + "/pids.txt"
if not os.path.exists(note):
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
    child = subprocess.Popen(sleeper, start_new_session=True)
    open(note + ".new", "w").write(f"{os.getpid()} {child.pid}")
    os.rename(note + ".new", note)
    time.sleep(600)
print(sys.argv[1])
"""
KILLS_ITS_WORKER = """\
import os, sys
try:
    os.close(os.open(os.path.dirname(__file__) + "/killed.txt", os.O_CREAT | os.O_EXCL))
    os.kill(os.getppid(), 9)
except FileExistsError:
    print((float(sys.argv[1]) - 3) ** 2)
"""


def all_gone(desk):
    return all(is_gone(int(pid)) for pid in (desk.folder / "pids.txt").read_text().split())


def test_a_timeout_ends_a_child_that_has_left_the_group(desk):
    assert "past the timeout" in desk.write("timeout = 4\n" + PROBLEM, HANGS).esmf("run")[1]
    wait_until(lambda: all_gone(desk))


def test_programs_end_when_esmf_is_killed_and_a_resume_clears_up(desk):
    desk.write(PROBLEM, HANGS)
    with subprocess.Popen([sys.executable, "-m", "esmf", "run", "p.toml"]) as search:
        wait_until((desk.folder / "pids.txt").exists)
        search.kill()
    wait_until(lambda: all_gone(desk))
    assert "after 3 evaluations" in desk.esmf("run")[1]
    assert os.listdir("p.calls") == ["best"]


def test_a_name_that_the_console_cannot_show_does_no_harm(desk):
    desk.write(PROBLEM.replace("cost", "λ"), "print(1)").folder.joinpath("p.toml").rename("λ.toml")
    command = [sys.executable, "-m", "esmf", "run", "λ.toml", "--csv", "all.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    assert b"The lowest ? found is 1" in done.stdout
    assert (desk.folder / "all.csv").exists()


@pytest.mark.skipif(sys.platform != "win32", reason="batch files are Windows' own")
def test_a_batch_file_runs_without_its_ending_in_a_folder_with_an_ampersand(desk):
    desk.write(PROBLEM.replace('PYTHON, "model.py"', '"./beam"'), beam_bat="@echo %1\n")
    assert desk.best() <= 4


def test_a_cluster_outlives_a_worker_that_dies(desk, tmp_path):
    with cluster_client(tmp_path, workers=2, processes=True) as client:
        keys = f'scheduler = "{client.scheduler.address}"\nasynchronous = true\n'
        desk.write(keys + PROBLEM.replace("= 3", "= 16"), KILLS_ITS_WORKER)
        assert desk.best() < 1e-3
    result = read_checkpoint("p.esmf")
    assert (result.nfev, result.nfail, (desk.folder / "killed.txt").exists()) == (16, 0, True)
