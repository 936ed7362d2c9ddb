"""The command line on a Dask cluster that loses workers, its scheduler or esmf itself."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from esmf import read_checkpoint
from tests.evaluation.clusters import (
    cluster_client,
    lose_workers,
    retire_busy_workers,
    stop_scheduler,
)
from tests.evaluation.support import is_gone, wait_until

both_modes = pytest.mark.parametrize("mode", ["", "asynchronous = true"], ids=["rounds", "async"])

PROBLEM = """\
command = [PYTHON, "model.py", "{x}"]
minimize = "cost"
variables = { x = { bounds = [0, 8], start = 3 } }
outputs = { cost = { file = "parts.txt", pattern = 'part (\\S+)', take = "sum" } }
"""
# The call that finds the file hold.txt takes it, notes its process, and never ends. All the while
# it appends to its output, which would add to the sum of any call in the same folder.
MODEL = """\
import os, sys, time
home = os.path.dirname(__file__)
def append():
    with open(os.path.abspath("parts.txt"), "a") as file:
        print("part", 1 + (float(sys.argv[1]) - 3) ** 2, file=file)
append()
with open("who.txt", "w") as file:
    file.write(str(os.getpid()))
try:
    os.rename(home + "/hold.txt", f"{home}/{os.getpid()}.pid")
except FileNotFoundError:
    time.sleep(0.1)
    sys.exit(os.path.exists(home + "/fail.txt"))
while True:
    time.sleep(0.01)
    append()
"""


@pytest.fixture
def client(tmp_path):
    with cluster_client(tmp_path, workers=2) as client:
        yield client


def write_problem(desk, client, *keys, **files):
    lines = [f'scheduler = "{client.scheduler.address}"', *keys, PROBLEM]
    desk.write("\n".join(lines), MODEL, **files)


def held_program(desk):
    """Wait until a call is held, and return its process id."""
    wait_until(lambda: any(desk.folder.glob("*.pid")))
    return int(next(desk.folder.glob("*.pid")).stem)


def start_esmf():
    command = [sys.executable, "-m", "esmf", "run", "p.toml"]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("mode", "kept"), [("", "best"), ("asynchronous = true", "best"), ("", "failure-1")]
)
def test_only_the_attempt_that_counts_is_read_and_kept(desk, client, mode, kept):
    files = {"hold_txt": ""} | ({} if kept == "best" else {"fail_txt": ""})
    write_problem(desk, client, mode, "maxfev = 1", **files)
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(desk.esmf, "run")
        first = held_program(desk)
        retire_busy_workers(client)
        search.result()
    wait_until(lambda: is_gone(first))
    result = read_checkpoint("p.esmf")
    assert (result.nfev, result.nfail) == (1, kept != "best")
    assert result.fun == 1 or kept != "best"
    assert Path("p.calls", kept, "parts.txt").read_text() == "part 1.0\n"
    assert int(Path("p.calls", kept, "who.txt").read_text()) != first
    wait_until(lambda: os.listdir("p.calls") == [kept])


def test_programs_end_when_esmf_is_killed(desk, client):
    write_problem(desk, client, "maxfev = 2", hold_txt="")
    with start_esmf() as search:
        try:
            program = held_program(desk)
        finally:
            search.kill()
    wait_until(lambda: is_gone(program))
    assert "after 2 evaluations" in desk.esmf("run")[1]
    assert os.listdir("p.calls") == ["best"]


@both_modes
def test_a_lost_scheduler_gives_one_message_and_ends_the_programs(desk, client, mode):
    write_problem(desk, client, mode, hold_txt="")
    with start_esmf() as search:
        try:
            program = held_program(desk)
        finally:
            stop_scheduler(client)
        (said,) = search.communicate()[1].splitlines()
    assert search.returncode == 2
    assert said.startswith("esmf: The Dask scheduler at")
    assert said.endswith("go on with: esmf run p.toml")
    wait_until(lambda: is_gone(program))


def run_until_the_workers_are_lost(desk, client):
    """Let a call finish, take all workers away, and return what the run printed."""
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(desk.esmf, "run")
        wait_until(Path("p.calls/best").exists)
        lose_workers(client)
        return search.result()[1]


@both_modes
@pytest.mark.usefixtures("short_grace", "an_hour_later")
def test_maxtime_ends_the_wait_for_workers(desk, client, mode):
    write_problem(desk, client, mode, "maxtime = 3000", 'restarts = "budget"')
    printed = run_until_the_workers_are_lost(desk, client)
    assert printed.count("has lost all its workers. The search waits for one until maxtime") == 1
    assert "The lowest cost found is" in printed
    assert read_checkpoint("p.esmf").nfail == 0


@pytest.mark.usefixtures("short_grace")
def test_the_timeout_ends_the_wait_for_workers(desk, client):
    write_problem(desk, client, "timeout = 3", "maxfev = 6", "workers = 6", hold_txt="")
    with ThreadPoolExecutor(1) as thread:
        search = thread.submit(desk.esmf, "run")
        held_program(desk)
        lose_workers(client)
        printed = search.result()[1]
    assert "A call that has waited for 3 s counts as failed" in printed
    assert "had no worker for the whole timeout of 3 s" in Path("p.esmf").read_text()


@pytest.mark.usefixtures("short_grace", "an_hour_later")
def test_a_run_that_never_gets_a_worker_ends_at_maxtime(desk, tmp_path):
    with cluster_client(tmp_path, workers=0) as client:
        write_problem(desk, client, "maxtime = 3000")
        status, printed = desk.esmf("run")
    assert status == 1
    assert "has no workers yet" in printed
