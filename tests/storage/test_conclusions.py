"""What a search has concluded is stored, and one that leaves its path learns it again."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy.optimize import NonlinearConstraint

from esmf import Optimizer, Status, minimize_esmf, minimize_pareto, read_checkpoint
from esmf.asking.search import Search
from esmf.storage.records import encode
from tests.support import Watched, bowl, pass_rate

SAMPLES = Path(__file__).with_name("samples")
BOX = [(-1, 1)] * 3
LIMIT = NonlinearConstraint(np.sum, -np.inf, 0.5)


def noisy_bowl(seed):
    rng = np.random.default_rng(seed)
    return lambda x: bowl(0.3)(x) + 0.05 * rng.normal()


def assert_identical(one, other):
    assert_equal(dict(one), dict(other))
    assert_equal(vars(one.history), vars(other.history))
    assert (one.status, one.report()) == (other.status, other.report())


def without_conclusion(path):
    *lines, last = path.read_bytes().splitlines(keepends=True)
    assert b'{"conclusion"' in last
    path.write_bytes(b"".join(lines))
    return path


@pytest.fixture
def forbid_search(monkeypatch):
    return lambda: monkeypatch.setattr(Search, "ask", lambda *_: pytest.fail("It searched."))


@pytest.mark.parametrize(
    "options",
    [
        {"fun": noisy_bowl(0), "maxfev": 60},
        {"fun": bowl(0.3), "constraints": LIMIT, "names": [*"abc"], "restarts": 0},
        {"fun": lambda x: np.append(x - 0.3, x[0]), "combine": "squares", "maxfev": 50},
        {"fun": bowl(0.3), "cheap_constraints": LIMIT, "warm_start": [([0, 0, 0], 0.27)]},
        {"fun": lambda x: np.nan, "maxfev": 5},
    ],
)
def test_the_stored_result_is_read_without_a_search(options, tmp_path, forbid_search):
    result = minimize_esmf(x0=None, bounds=BOX, rng=1, checkpoint=tmp_path / "log", **options)
    forbid_search()
    assert_identical(read_checkpoint(tmp_path / "log"), result)


def test_a_stored_front_is_read_without_a_search(tmp_path, forbid_search):
    def two_bowls(x):
        return bowl(0.3)(x), bowl(-0.3)(x)

    result = minimize_pareto(two_bowls, None, BOX, maxfev=30, rng=1, checkpoint=tmp_path / "log")
    forbid_search()
    assert_identical(read_checkpoint(tmp_path / "log"), result)


def test_a_saved_optimizer_gives_its_result_until_it_is_told_more(tmp_path, monkeypatch):
    optimizer, fun = Optimizer(None, BOX, rng=1), noisy_bowl(0)
    for _ in range(40):
        optimizer.tell(x := optimizer.ask(), fun(x))
    optimizer.save(tmp_path / "saved")
    with monkeypatch.context() as patch:
        patch.setattr(Search, "ask", lambda *_: pytest.fail("It searched."))
        loaded = Optimizer.load(tmp_path / "saved")
        assert_identical(loaded.result(), optimizer.result())
    x = optimizer.ask()
    assert loaded.ask().tolist() == x.tolist()
    loaded.tell(x, fun(x))
    assert loaded.result().nfev == 41


def test_another_kernel_or_another_start_gives_the_same_noisy_answer(tmp_path):
    call = {"bounds": BOX, "maxfev": 150, "rng": 1, "checkpoint": tmp_path / "log"}
    result = minimize_esmf(noisy_bowl(0), [0.9, 0.9, 0.9], **call)
    program = "import esmf; r = esmf.read_checkpoint('log'); print(r.fun, r.fun_error, r.status)"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
    assert said.decode().split() == [str(result[k]) for k in ("fun", "fun_error", "status")]
    assert result.fun_error > 0
    assert_identical(minimize_esmf(noisy_bowl(1), [-0.5, 0, 0], **call), result)


def test_a_finished_call_whose_path_cannot_be_followed_evaluates_nothing(tmp_path, monkeypatch):
    call = {"fun": Watched(bowl(0.3)), "x0": None, "bounds": BOX, "rng": 1}
    result = minimize_esmf(**call, checkpoint=tmp_path / "log")
    # The first probes then differ, as they may in another release.
    monkeypatch.setattr("esmf.campaign.presets.FIRST_RADIUS", 0.2)
    assert_identical(minimize_esmf(**call, checkpoint=tmp_path / "log"), result)
    assert (result.status, call["fun"].calls) == (Status.CONVERGED, result.nfev)


@pytest.mark.parametrize(
    "change",
    [
        {"f_target": 1.0},
        {"warm_start": [([0.3, 0.3, 0.3], -1.0)]},
        {"cheap_constraints": NonlinearConstraint(lambda x: x[0], -np.inf, 0.2)},
    ],
)
def test_a_conclusion_does_not_stand_for_another_problem(change, tmp_path):
    call = {"fun": bowl(0.3), "bounds": BOX, "maxfev": 30, "checkpoint": tmp_path / "log"}
    call["cheap_constraints"] = NonlinearConstraint(lambda x: x[0] - 1, -np.inf, 0.2)
    first = minimize_esmf(x0=[0, 0, 0], **call)
    second = minimize_esmf(x0=[-1, 0, 0], **call | change)
    assert (second.status, second.fun) != (first.status, first.fun)


def test_a_file_keeps_only_its_last_conclusion(tmp_path):
    for maxfev in 10, 20, 20, 30:
        result = minimize_esmf(bowl(0.3), None, BOX, maxfev=maxfev, checkpoint=tmp_path / "log")
        assert (tmp_path / "log").read_text().count('{"conclusion"') == 1
        assert read_checkpoint(tmp_path / "log").nfev == result.nfev == maxfev


def test_a_conclusion_that_is_out_of_date_or_of_a_later_form_is_passed_over(tmp_path):
    minimize_esmf(bowl(0.3), None, BOX, maxfev=10, checkpoint=(path := tmp_path / "log"))
    *lines, last = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:-1], last]))
    assert read_checkpoint(path).nfev == 9
    path.write_bytes(b"".join([*lines, encode({"conclusion": {"version": 2}})]))
    assert read_checkpoint(path).nfev == 10


def test_a_killed_search_is_read_from_its_evaluations(tmp_path, forbid_search):
    path = tmp_path / "log"
    result = minimize_esmf(bowl(0.3), None, BOX, LIMIT, maxfev=40, rng=1, checkpoint=path)
    forbid_search()
    read = read_checkpoint(without_conclusion(path))
    assert_equal(dict(read.history), dict(result.history))
    assert (read.fun, read.fun_error) == (result.fun, 0)


@pytest.mark.parametrize("maxfev", [40, 150])
@pass_rate(3, of=5)
def test_a_noisy_search_that_leaves_its_path_finds_the_noise_in_the_data(maxfev, tmp_path, seed):
    call = {"bounds": BOX, "maxfev": maxfev, "rng": seed, "checkpoint": tmp_path / str(seed)}
    minimize_esmf(noisy_bowl(seed), [0.9, 0.9, 0.9], **call)
    read = read_checkpoint(without_conclusion(call["checkpoint"]))
    for result in read, minimize_esmf(noisy_bowl(seed), [-0.5, 0, 0], **call):
        assert 0 < result.fun_error < 0.1
        assert abs(result.fun - bowl(0.3)(result.x)) < 3 * result.fun_error


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x @ x + 3 * (x.sum() > -0.5),
        lambda x: abs(x - 0.3).sum(),
        lambda x: (x[0] / 1e-11 - 3) ** 2 / (1 + (x[0] / 1e-11) ** 2) + bowl(0.3)(x[1:]),
    ],
)
def test_a_jump_a_kink_or_a_tiny_scale_in_stored_data_is_not_taken_for_noise(fun, tmp_path):
    result = minimize_esmf(fun, None, BOX, maxfev=250, rng=1, checkpoint=tmp_path / "log")
    read = read_checkpoint(without_conclusion(tmp_path / "log"))
    assert (read.fun, read.fun_error) == (result.history["fun"].min(), 0)


def test_the_samples_of_the_first_form_of_conclusion_open(tmp_path):
    expected = json.loads((SAMPLES / "conclusion-1.json").read_text())
    shutil.copy(SAMPLES / "checkpoint-1-conclusion.txt", tmp_path / "log")
    saved = Optimizer.load(SAMPLES / "optimizer-1-conclusion.txt")
    for result in read_checkpoint(tmp_path / "log"), saved.result():
        found = {"x": result.x.tolist(), "fun": result.fun, "fun_error": result.fun_error}
        assert found | {"status": result.status} == expected
        assert "noisy" in result.report()
