"""The scripts behind the manual's pages on parallel runs, simulators and watching."""

import re
import runpy
import sys

import matplotlib
import pytest
from matplotlib import pyplot

from tests.evaluation.support import ROOT, assert_same

DOCS = ROOT / "docs"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(DOCS / "examples" / name), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


def test_the_simulator_example_finds_the_beam_and_resumes(run, tmp_path):
    result = run("simulator.py")["result"]
    assert result.fun == pytest.approx(61.3, abs=0.1)
    assert (result.maxcv, result.nfail) == (0, 0)
    log = (tmp_path / "beam.esmf").read_bytes()
    assert_same(run("simulator.py")["result"], result)
    assert (tmp_path / "beam.esmf").read_bytes() == log


def test_the_watching_script_draws_the_pages_pictures(run, tmp_path):
    matplotlib.use("Agg")
    run("watching.py")
    pyplot.close("all")
    shown = re.findall(r"images/(\w+\.png)", (DOCS / "reading.md").read_text("utf-8"))
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(shown)


def test_the_parallel_script_solves_in_both_ways(run, capsys):
    run("parallel.py", "0")
    values = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert values == pytest.approx([1.725] * 2, abs=1e-3)
