"""Stored calls last while the program and its files do, and a warm start gives way to calls."""

import shutil
import sys

import pytest

from esmf import read_checkpoint
from esmf.cli.problem import measurements
from tests.evaluation.support import ROOT

MODEL = """\
import math, os, sys
height, rate = map(float, sys.argv[1:3])
open(os.path.dirname(__file__) + "/calls.txt", "a").write("x")
print("t,level")
for k in range(COUNT + 1):
    print(f"{5 * k / COUNT},{height * math.exp(-rate * 5 * k / COUNT)!r}")
"""
FIT = """\
command = [PYTHON, "model.py", "{height}", "{rate}"]
maxfev = 8
[variables]
height = { bounds = [1, 9] }
rate = { bounds = [0.1, 3] }
[outputs]
t = { column = "t" }
level = { column = "level" }
[data]
level = { file = "lab.csv", at = "t" }
"""
DATA = "t,level\n0.5,2.7\n1,1.8\n2,0.9\n4,0.2\n"
OFFSET = """\
command = [PYTHON, "model.py", "{x}"]
files = ["offset.txt"]
outputs = ["cost"]
minimize = "cost"
maxfev = 5
[variables]
x = { bounds = [0, 8] }
"""
READS_OFFSET = 'import sys\nprint((float(sys.argv[1]) - 3) ** 2 + float(open("offset.txt").read()))'


def calls(desk):
    return len((desk.folder / "calls.txt").read_text())


def misfit(said):
    return float(said.partition("lowest misfit found is ")[2].partition(",")[0])


@pytest.mark.parametrize("count", [50, 500])
@pytest.mark.parametrize("data", [DATA.replace("1.8", ""), DATA + "3.21,0.4\n"])
def test_stored_calls_are_scored_again_when_the_data_change(desk, monkeypatch, count, data):
    monkeypatch.setattr(measurements, "KEPT_POINTS", 200)
    desk.write(FIT.replace("= 8", "= 3"), MODEL.replace("COUNT", str(count)), lab_csv=DATA)
    desk.esmf("run")
    again = desk.write(lab_csv=data).esmf("report")[1]
    assert ("after 3 evaluations" in again, calls(desk)) == (True, 3)
    assert ("Not used: line 3 (no level)" in again) == ("1,\n" in data)
    # The first three points do not depend on the values, so a fresh search makes the same calls.
    assert "after 6 evaluations" in desk.esmf("run")[1]
    assert misfit(again) == pytest.approx(misfit(desk.esmf("run", "--fresh")[1]), rel=1e-4)


def test_an_edited_input_file_is_noticed_and_its_calls_return_with_it(desk):
    assert desk.write(OFFSET, READS_OFFSET, offset_txt="0").best() < 1
    code, said = desk.write(offset_txt="100").esmf("report")
    assert (code, "since offset.txt has changed" in said) == (2, True)
    said = desk.esmf("run")[1]
    assert "offset.txt has changed, so the earlier evaluations move" in said
    assert "found is 100" in said
    assert "after 10 evaluations" in desk.write(offset_txt="0").esmf("run")[1]


def test_an_edited_script_keeps_its_calls_with_a_warning(desk):
    desk.write(OFFSET, READS_OFFSET, offset_txt="0").esmf("run")
    desk.write(model=READS_OFFSET + "  # mended")
    for command in "report", "run":
        said = desk.esmf(command)[1]
        assert "model.py has changed since the stored calls were made" in said
        assert "after 5 evaluations" in said


def test_calls_outlive_a_formula_that_failed_and_a_new_choice(desk):
    problem = """command = [PYTHON, "model.py", "{x}", "{metal}"]
outputs = ["size"]
minimize = "cost"
maxfev = 6
variables = { x = { bounds = [0, 8] }, metal = { choices = ["tin", "zinc"] } }
formulas = { cost = "sqrt(size - 3.5)" }
"""
    desk.write(problem, "import sys\nprint(float(sys.argv[1]) + len(sys.argv[2]) - 3)").esmf("run")
    assert read_checkpoint("p.esmf").nfail > 0
    desk.write(problem.replace("size - 3.5", "size").replace('["tin"', '["copper", "tin"'))
    said = desk.esmf("report", "--csv", "all.csv")[1]
    assert "after 6 evaluations" in said
    for row in (desk.folder / "all.csv").read_text().splitlines()[1:]:
        x, metal, size = row.split(",")[:3]
        assert float(size) == pytest.approx(float(x) + len(metal) - 3)


def test_a_checkpoint_with_notes_and_curves_opens_whole(desk):
    desk.write(FIT.replace("PYTHON", '"python3"'), "", lab_csv=DATA.replace("1.8", ""))
    shutil.copy(ROOT / "tests/storage/samples/checkpoint-1-notes.txt", "p.esmf")
    assert read_checkpoint("p.esmf").nfev == 4
    assert "after 4 evaluations" in desk.esmf("report")[1]


def test_a_warm_start_that_is_wrong_gives_way(desk):
    problem = """command = [PYTHON, "model.py", "{x}"]
outputs = ["T"]
minimize = "cost"
warm_start = "old.csv"
maxfev = 60
restarts = 0
variables = { x = { bounds = [1, 50] } }
formulas = { cost = "x" }
limits = { T = { max = 10 } }
"""
    desk.write(problem, "import sys\nprint(100 / float(sys.argv[1]) + 1)", old_csv="x,T\n10,10\n")
    assert desk.best() == pytest.approx(100 / 9, rel=1e-5)
    assert "at (10) it has T = 10, and a call gave 11" in desk.esmf("report")[1]


@pytest.mark.parametrize(("first", "second"), [(".5f", ".12f"), (".12f", ".3f")])
def test_its_own_table_is_used_whole_under_another_format(desk, first, second):
    problem = """command = [PYTHON, "model.py", "{x:FORM}", "{y:FORM}"]
outputs = ["cost"]
minimize = "cost"
maxfev = 12
variables = { x = { bounds = [0.013, 0.05] }, y = { bounds = [0.47, 0.53] } }
"""
    model = "import sys\nx, y = map(float, sys.argv[1:])\nprint((x - 0.0217) ** 2 + y * y)"
    desk.write(problem.replace("FORM", first), model).esmf("run", "--csv", "all.csv")
    desk.write('warm_start = "all.csv"\n' + problem.replace("FORM", second).replace("12\n", "1\n"))
    said = desk.esmf("run", "--fresh")[1]
    assert "12 rows of all.csv were used" in said
    assert "after 13 evaluations" in said
    assert "outside" not in said


@pytest.mark.parametrize("target", ["model.py", "offset.txt", "in.txt", "data/new.csv"])
def test_a_report_overwrites_nothing_that_a_call_needs(desk, target):
    (desk.folder / "data").mkdir()
    problem = OFFSET.replace('"offset.txt"', '"offset.txt", "data"') + '[templates]\nx = "in.txt"'
    code, said = desk.write(problem, READS_OFFSET, offset_txt="0", in_txt="{{x}}").esmf(
        "run", "--csv", target
    )
    assert (code, "cannot be written" in said) == (2, True)


def test_the_violation_leads_the_way_in_where_there_is_no_objective(desk):
    (desk.folder / "bb.py").write_text(
        "import sys\nx, y = map(float, open(sys.argv[1]).read().split())\n"
        "c = (x - 3) ** 2 + (y - 3) ** 2 - 0.1\nprint('inf' if c > 0 else x + y, c)"
    )
    desk.write(
        nomad_txt=f'DIMENSION 2\nBB_EXE "${sys.executable} $-S bb.py"\nBB_OUTPUT_TYPE OBJ EB\n'
        "X0 ( -4 -4 )\nLOWER_BOUND * -5\nUPPER_BOUND * 5\nMAX_BB_EVAL 40\n"
    )
    assert desk.best(file="nomad.txt") == pytest.approx(6 - 0.2**0.5, abs=0.05)


def test_check_and_the_report_say_which_rows_were_used(desk):
    problem = OFFSET.replace('files = ["offset.txt"]\noutputs = ["cost"]', "").replace("5", "2")
    problem += '[outputs]\ncost = { column = "stress", take = "max" }'
    desk.write(problem, 'print("node stress\\n1 100\\nWARNING: large deflection\\n2 900")')
    for command in "check", "run", "report":
        said = desk.esmf(command)[1]
        assert "2 rows of stdout.txt were used. Not used: line 3 (WARNING: large" in said
        assert " 900" in said
