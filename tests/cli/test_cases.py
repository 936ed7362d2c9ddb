"""Designs that are run in several cases."""

import shutil
from pathlib import Path

import pytest

from tests.cli.pages import Page

MODEL = """\
import sys
x, load, wind = float(sys.argv[1]), float(sys.argv[2]), sys.argv[3]
with open(__file__ + ".log", "a") as log:
    print(*sys.argv[1:], file=log)
if wind == "hurricane":
    sys.exit("blown away")
print((x - load) ** 2, load / x)
"""
PROBLEM = """\
command = [PYTHON, "model.py", "{x}", "{load}", "{wind}"]
outputs = ["loss", "stress"]
minimize = "loss"
restarts = 0
[variables]
x = { bounds = [0.5, 8] }
[cases]
calm = { load = 1, wind = "none" }
"storm <7>" = { load = 3, wind = "west" }
"""


def calls(desk):
    return (desk.folder / "model.py.log").read_text().splitlines()


@pytest.mark.parametrize(
    ("first", "last", "best"),
    [
        ("", "", 1),
        ('over_cases = "mean"\nworkers = 2', "", 1),
        ('over_cases = "sum"', "", 2),
        ("", "[limits]\nstress = { max = 1 }", 4),
        ('over_cases = "mean"', '[formulas]\nn = "stress / load"\n[limits]\nn = { max = 0.25 }', 5),
    ],
)
def test_the_objective_combines_the_cases_and_a_limit_holds_in_each(desk, first, last, best):
    desk.write(f"{first}\n{PROBLEM}{last}", MODEL)
    assert desk.best() == pytest.approx(best, rel=1e-4)
    assert {line.split(" ", 1)[1] for line in calls(desk)} == {"1 none", "3 west"}


def test_the_worst_of_a_maximised_objective_is_the_lowest(desk):
    problem = PROBLEM.replace('minimize = "loss"', 'maximize = "gain"')
    assert desk.write(problem + '[formulas]\ngain = "7 - loss"', MODEL).best() == pytest.approx(6)


def test_the_report_has_a_table_by_case(desk):
    desk.write(PROBLEM + "[limits]\nstress = { max = 1 }", MODEL)
    code, said = desk.esmf("run", "--html", "page.html", "--csv", "all.csv")
    assert code == 0
    assert said.startswith("Result The design meets its limits in every case.")
    assert "By case output calm storm <7> wanted loss 4 " in said
    assert "1 (binds) at most 1" in said
    assert "Residuals" not in said
    assert Page(desk.folder / "page.html").pictures
    assert "<7>" not in (desk.folder / "page.html").read_text("utf-8")
    assert "stress (calm)" in (desk.folder / "all.csv").read_text("utf-8")
    assert (desk.folder / "p.calls/best/case-calm/stdout.txt").exists()
    assert desk.esmf("report")[1].split("About")[0] == said.split("About")[0]


def test_a_new_case_or_a_lost_design_repeats_no_call(desk):
    desk.write(PROBLEM, MODEL).esmf("run")
    # As after a kill between a design's last call and its record, and in the midst of a write.
    lines = (desk.folder / "p.esmf").read_text().splitlines(keepends=True)
    (desk.folder / "p.esmf").write_text("".join(lines[:6]))
    with (desk.folder / "p.calls/cases.log").open("a") as log:
        log.write('12345678 {"call"')
    before = len(calls(desk))
    assert desk.best() == pytest.approx(1)
    assert len(calls(desk)) == before
    desk.write(PROBLEM + 'gale = { load = 5, wind = "north" }')
    assert desk.best() == pytest.approx(4)
    assert len(set(calls(desk))) == len(calls(desk))
    assert calls(desk)[before].endswith("5 north")
    before = len(calls(desk))
    assert (
        desk.write(PROBLEM.replace("calm = {", "# {")).esmf("report")[1].count("lowest loss") == 1
    )
    assert len(calls(desk)) == before


def test_a_stored_log_of_version_1_spares_its_calls(desk):
    (desk.folder / "p.calls").mkdir()
    shutil.copy(Path(__file__).with_name("cases_v1.log"), desk.folder / "p.calls/cases.log")
    desk.write("maxfev = 2\n" + PROBLEM.replace("PYTHON", '"sh"'), "exit 1")
    assert "after 2 evaluations" in desk.esmf("run")[1]


def test_a_failure_names_its_case(desk):
    code, said = desk.write(PROBLEM.replace("west", "hurricane"), MODEL).esmf("run")
    assert code
    assert "In the case storm <7>: The program ended with exit code 1. | blown away" in said


def test_each_case_may_have_data_of_its_own(desk):
    problem = """\
command = [PYTHON, "model.py", "{k}", "{start}"]
restarts = 0
[variables]
k = { bounds = [0, 2] }
[cases]
low = { start = 1 }
high = { start = 5 }
[outputs]
t = { column = "t" }
y = { column = "y" }
[data]
y = [{ file = "low.csv", at = "t", case = "low" }, { file = "high.csv", at = "t", case = "high" }]
"""
    model = "import sys\nk, a = map(float, sys.argv[1:])\nprint('t y')\n"
    model += "for t in range(4): print(t, a + k * t)"
    desk.write(problem, model, low_csv="t,y\n1,1.5\n2,2", high_csv="t,y\n1,5.5\n3,6.5")
    assert desk.best() < 1e-12
    assert desk.record()["x"] == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', wind = "none"', "", "calm: wind is missing"),
        ("load = 3", "x = 3", "'x' is also a variable"),
        ("load = 3", "load = [3]", "load must be a number or text"),
        ('"storm <7>"', "Calm", "would share the folder"),
        ("restarts = 0", 'over_cases = "median"', "over_cases is 'median'"),
        ("[cases]", '[formulas]\nw = "2 * wind"\n[cases]', "wind are not all numbers"),
    ],
)
def test_a_fault_in_the_cases_is_named_before_any_call(desk, old, new, message):
    code, said = desk.write(PROBLEM.replace(old, new), MODEL).esmf("run")
    assert (code, message in said) == (2, True), said
    assert not (desk.folder / "model.py.log").exists()
