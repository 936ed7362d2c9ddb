"""Steps, chosen designs, tolerances and related results, in a problem file."""

import re
import shutil

import numpy as np
import pytest

from esmf import read_checkpoint
from tests.cli.pages import Page
from tests.evaluation.support import ROOT

STEPS = """\
commands = [
    [PYTHON, "model.py", "mesh", "{x}", "-o", "part.msh"],
    [PYTHON, "model.py", "solve", "part.msh"],
]
files = ["*.mat"]
outputs = ["loss"]
minimize = "loss"
[variables]
x = { bounds = [0, 4] }
kind = { choices = ["1", "2"] }
[formulas]
other = "kind"
[limits]
other = { max = 5 }
"""
MESH_AND_SOLVE = """\
import sys
if sys.argv[1] == "mesh":
    open("part.msh", "w").write(sys.argv[2])
else:
    x = float(open(sys.argv[2]).read())
    print(x + float(open("a.mat").read()) + float(open("b.mat").read())) if x else sys.exit(3)
"""
BEAM = """\
title = "Bracket <B>"
description = "For the new door."
command = [PYTHON, "model.py", "{b}", "{h}", "1.0"]
outputs = ["stress"]
minimize = "mass"
[variables]
b = { bounds = [1, 9] }
h = { bounds = [1, 9] }
[formulas]
mass = "b + h"
[limits]
stress = { max = 1 }
"""
PINNED = {
    "h1": 0.505,
    "h3": 0.445,
    "h4": 0.435,
    "h5": 0.44,
    "h6": 0.43,
    "x2": 0.36,
    "x4": 1.2,
    "x5": 1.9,
    "x6": 2.6,
}
STRESS = "import sys\nb, h, k = map(float, sys.argv[1:])\nprint(k * 9 / b / h)"


@pytest.fixture
def steps(desk):
    return desk.write(STEPS, MESH_AND_SOLVE, a_mat="10", b_mat="20", part_msh="stale")


@pytest.mark.parametrize("flag", ['"-o", ', ""])
def test_steps_run_in_turn_in_one_folder_and_leave_a_stale_file_alone(steps, flag):
    code, said = steps.write(STEPS.replace('"-o", ', flag)).esmf("check")
    assert (code, "loss 32 " in said) == (0, True), said
    assert (steps.folder / "part.msh").read_text() == "stale"


def test_a_failure_names_its_step(steps):
    code, said = steps.esmf("check", "--at", "x=0")
    assert code == 1
    assert re.search(r"Step 2 of 2, \S+, has failed. The program ended with exit code 3", said)


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("*.mat", "*.dat", [], "matches '*.dat'"),
        ("files", 'command = "a"\nfiles', [], "not both"),
        ("", "", ["--at", "y=1"], "'y' is no variable"),
        ("", "", ["--at", "x", "=", "1"], "NAME=VALUE"),
        ("", "", ["--at", "x=5"], "outside its bounds"),
        ("", "", ["--at", "x=big"], "must be a number"),
        ("", "", ["--at", "x=1", "x=2"], "set twice"),
        ("", "", ["--at", "kind=3"], "Choose from 1, 2"),
        ("max = 5", "max = 1.5", ["--at", "kind=2"], "never called outside"),
        ("", "", ["--best"], "holds no evaluations"),
        ("[0, 4]", '[0, 4], tolerance = "1"', [], '"1.5%"'),
        ("[0, 4]", "[0, 4], integer = true, tolerance = 0.1", [], "x is an integer"),
    ],
)
def test_a_fault_is_named_before_any_call(steps, old, new, flags, message):
    code, said = steps.write(STEPS.replace(old, new, bool(old))).esmf("check", *flags)
    assert (code, message in said) == (2, True), said
    assert not (steps.folder / "p.calls").exists()


def test_a_design_with_tolerances_holds_and_its_page_has_the_title(desk):
    desk.write("restarts = 0\n" + BEAM.replace("9] }", '9], tolerance = "1%" }'), STRESS)
    code, said = desk.esmf("run", "--html", "page.html")
    assert code == 0
    assert said.startswith(
        "Bracket <B> For the new door. Result The design meets its limits within"
    )
    assert "which make the mass 1.0% higher" in said
    assert "at most 1 b -1%, h -1%" in said
    assert (0.99 * read_checkpoint(desk.folder / "p.esmf").x).prod() >= 9
    assert desk.esmf("report")[1].split("About")[0] == said.split("About")[0]
    page = (desk.folder / "page.html").read_text("utf-8")
    assert page.count("Bracket &lt;B&gt;") == 2
    assert Page(desk.folder / "page.html").pictures


@pytest.mark.parametrize("source", ["coarse.toml", "coarse.esmf", "coarse.csv", None])
def test_a_fine_search_begins_from_a_coarse_one_or_from_stale_calls(desk, source):
    name = "coarse" if source else "p"
    desk.write("maxfev = 20\n" + BEAM, STRESS)
    shutil.copy(desk.folder / "p.toml", desk.folder / "coarse.toml")
    desk.esmf("run", "--csv", "coarse.csv", file=f"{name}.toml")
    desk.write(
        f'related = "{source}"\n' * bool(source) + "maxfev = 6\n" + BEAM.replace("1.0", "1.03")
    )
    said = desk.esmf("run")[1]
    assert ("only guide the search" in said) == (source is None)
    assert "began from the related results" in said
    assert float(re.search(r"found is (\S+),", said)[1]) == pytest.approx(6 * 1.03**0.5, rel=1e-3)


def test_the_answer_of_another_study_can_be_checked(desk):
    desk.write("restarts = 0\n" + BEAM, STRESS).esmf("run")
    (desk.folder / "fine.toml").write_text(
        (desk.folder / "p.toml").read_text().replace("1.0", "2.0")
    )
    for flags, stress in (["p.toml"], 2), (["p.esmf", "--at", "h=6"], 1):
        said = desk.esmf("check", "--best", *flags, file="fine.toml")[1]
        assert float(re.search(r"from stress (\S+)", said)[1]) == pytest.approx(stress, rel=1e-3)
    assert "outside its limit" not in desk.esmf("check", "--best")[1]


def test_a_related_study_that_has_not_run_is_refused(desk):
    code, said = desk.write('related = "coarse.toml"\n' + BEAM, STRESS, coarse_toml=BEAM).esmf(
        "run"
    )
    assert (code, "Run it first" in said) == (2, True)


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_a_short_form_of_the_antenna_holds_on_random_deviations(desk):
    shutil.copytree(ROOT / "docs/examples/yagi", desk.folder, dirs_exist_ok=True)
    problem = (desk.folder / "yagi.toml").read_text("utf-8")
    # Only the driven element and its neighbour's place are left to the search.
    for name, value in PINNED.items():
        problem = re.sub(rf"{name} = .*", f"{name} = {{ bounds = [{value}, {value}] }}", problem)
    desk.write("maxfev = 250\n" + problem)
    said = desk.esmf("run", "--html", "page.html")[1]
    assert "The design meets its limits within its tolerances" in said
    assert "Picture: Curves of the design" in Page(desk.folder / "page.html").pictures
    driven = read_checkpoint(desk.folder / "p.esmf").x[1]
    for share in -1, 1, *np.random.default_rng(0).uniform(-1, 1, 4):
        code, said = desk.esmf("check", "--best", "--at", f"h2={driven * (1 + 0.01 * share)}")
        assert (code, "outside its limit" in said) == (0, False)
