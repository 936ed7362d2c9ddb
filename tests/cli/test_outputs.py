"""Reading what a program prints: the right number, a warning, or a failure."""

import re
import tracemalloc

import pytest

from esmf.cli.reading import text
from esmf.cli.reading.outputs import Output, read_outputs

PROBLEM = """\
command = [PYTHON, "model.py"]
minimize = "mass"
maxfev = 2
{keys}
[variables]
x = {{ bounds = [0, 1] }}
"""
IN_ORDER = 'outputs = ["mass", "stress"]'
STRESSES = "mass = 3\ns = 10\ns = -70\ns = 30\n"
TABLE = """\
Run of 3 steps
 step  time (s)  stress [MPa]  mass
 ----  --------  ------------  ----
    1       0.1          10.0   3.0
    2       0.2         -70.0   3.0
    3       0.3          30.0   3.0
Done in 12 s
"""


def printing(desk, keys, printed):
    return desk.write(PROBLEM.format(keys=keys), f"print({printed!r})")


def checked(desk, keys, printed):
    """Return the value of each output, with all that esmf check has said."""
    code, said = printing(desk, keys, printed).esmf("check")
    assert code == 0, said
    table = said.partition("Outputs")[2]
    return [float(re.search(rf" {name} (\S+) ", table)[1]) for name in ("mass", "stress")], said


def by_pattern(more=""):
    return f"[outputs]\nmass = 'mass = (\\S+)'\nstress = {{ pattern = 's = (\\S+)$'{more} }}"


@pytest.mark.parametrize(
    ("take", "value"),
    [("max", 30), ("min", -70), ("max_abs", 70), ("mean", -10), ("sum", -30), ("first", 10)],
)
def test_take_chooses_among_many_matches(desk, take, value):
    keys = by_pattern(f', take = "{take}"').replace("'s = ", "'^s = ")
    values, said = checked(desk, keys, STRESSES)
    assert values == [3, value]
    assert "Warnings" not in said


def test_many_matches_with_no_take_warn_at_the_first_call_and_in_every_report(desk):
    said = printing(desk, by_pattern(), STRESSES).esmf("run")[1]
    assert said.count("could be stress, and the last is used") == 2
    assert "could be stress" in desk.esmf("report")[1]


@pytest.mark.parametrize("column", ['"stress"', "3, after = 'step +time'"])
def test_a_column_is_read_amid_other_text_and_its_line_is_shown(desk, column):
    keys = '[outputs]\nmass = { column = "mass" }\n'
    keys += f'stress = {{ take = "max_abs", column = {column} }}'
    values, said = checked(desk, keys, TABLE)
    assert values == [3, 70]
    assert "line 5: 2 0.2 -70.0 3.0" in said


@pytest.mark.parametrize(
    "printed", ["1 2\n1234.5-210.25", "stress,mass\n-210.25,1234.5", "stress;mass\n-210,25;1234,5"]
)
def test_joined_fields_are_parted_and_a_header_decides_the_order(desk, printed):
    assert checked(desk, IN_ORDER, printed)[0] == [1234.5, -210.25]


@pytest.mark.parametrize("last", ["1234.5 ********", "1234.5", "********", "1234.5 2 3"])
def test_a_damaged_last_line_fails_and_no_earlier_one_is_used(desk, last):
    code, said = printing(desk, IN_ORDER, f"Iterations\n1 2\n{last}").esmf("check")
    assert (code, "The call failed" in said) == (1, True)


def test_a_run_time_after_the_results_gives_a_warning_that_take_ends(desk):
    keys = 'outputs = ["mass"]'
    assert "could be mass" in printing(desk, keys, "3.5\n0.02").esmf("check")[1]
    assert printing(desk, keys + '\ntake = "first"', "3.5\n0.02").best() == 3.5


def test_a_program_that_has_not_converged_fails_although_it_ends_well(desk):
    model = """import sys
x = float(open(sys.argv[1]).read())
print("mass =", x)
if x < 0.3:
    print("Convergence failed")
"""
    keys = "fail_on = ['Convergence failed']\n[outputs]\nmass = 'mass = (\\S+)'"
    desk.write(PROBLEM.format(keys=keys).replace("maxfev = 2", "maxfev = 12"), model)
    assert 0.3 <= desk.best() < 0.5
    assert "fail_on matches stdout.txt, line 2: Convergence failed" in desk.esmf("report")[1]


def test_huge_stand_ins_are_reported_as_failures_and_can_be_retried(desk):
    model = """import os, sys
x = float(open(sys.argv[1]).read())
is_broken = x < 0.4 and not os.path.exists(os.path.dirname(__file__) + "/mended.txt")
print(*([1e20, 1e20] if is_broken else [(x - 0.2) ** 2, x - 0.9]))
"""
    problem = PROBLEM.format(keys=IN_ORDER).replace("maxfev = 2", "maxfev = 12")
    said = desk.write(problem + "[limits]\nstress = { max = 0 }", model).esmf("run")[1]
    assert "gave a huge value" in said
    assert 0 < float(re.search(r"at most 0 (\S+)%", said)[1]) < 200
    assert desk.write(mended_txt="").best("--retry-failed") < 0.01


def test_a_large_output_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PIECE", 2**17)
    lines = "s = 1.5\n" + "a line of chatter that holds no result\n" * 100_000
    (tmp_path / "stdout.txt").write_text(lines + "s = 9\n" + lines + "s = 2\n")
    outputs = [Output(take, pattern=r"^s = (\S+)", take=take) for take in ("max", "last")]
    tracemalloc.start()
    reading = read_outputs(outputs, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reading.numbers == {"max": [9], "last": [2]}
    assert "line 100002: s = 9" in reading.sources["max"]
    assert peak < len(lines)
