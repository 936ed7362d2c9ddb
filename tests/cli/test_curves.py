"""Formulas on curves."""

import re

import pytest

from tests.cli.pages import Page

MODEL = """\
import sys
a = float(sys.argv[1])
print("f R X")
for f in 1, 2, 3:
    print(f, 3 * abs(f - a), 4 * abs(f - a))
"""
PROBLEM = """\
command = [PYTHON, "model.py", "{a}"]
minimize = "peak"
axis = "f"
restarts = 0
[variables]
a = { bounds = [0, 9], start = 4 }
[outputs]
f = { column = "f", unit = "MHz" }
r = { column = "R" }
x = { column = "X" }
[formulas]
peak = "max(hypot(r, x))"
"""


def checked(desk, name):
    code, said = desk.esmf("check")
    assert code == 0, said
    return float(re.search(rf" {name} (\S+) ", said)[1])


@pytest.mark.parametrize(
    ("formula", "value"),
    [("min(r + x)", 7), ("sum(r * a)", 72), ("mean(max(r, 7))", 23 / 3), ("max(r - mean(r))", 3)],
)
def test_a_formula_works_entry_by_entry_until_it_is_reduced(desk, formula, value):
    assert checked(desk.write(PROBLEM + f'own = "{formula}"', MODEL), "own") == pytest.approx(value)


def test_a_curve_has_the_rows_of_all_tables(desk):
    model = "for k in 9, 4:\n print('Frequency'); print('f R X'); print(1, k, 0); print()"
    assert checked(desk.write(PROBLEM, model), "peak") == 9


def test_a_column_that_nothing_reduces_is_its_last_row_as_before(desk):
    problem = PROBLEM.replace("max(hypot(r, x))", "hypot(r, x)")
    assert checked(desk.write(problem, MODEL), "peak") == 5


def test_the_report_draws_the_curve_against_its_axis(desk):
    desk.write(PROBLEM + 'half = "peak / 2"\nshown = "half + 1"', MODEL)
    said = desk.esmf("run", "--html", "page.html")[1]
    assert desk.record()["x"] == pytest.approx([2], abs=1e-4)
    assert re.search(r"Curves of the design .* peak \S+ f = 2 5 f = [13] ", said)
    assert "Other outputs output value shown 3.5 " in said
    assert "Picture: Curves of the design" in Page(desk.folder / "page.html").pictures


def test_data_can_be_held_against_a_formula_and_several_series_get_a_summary(desk):
    problem = PROBLEM.replace('minimize = "peak"', "").replace(
        "start = 4 }", "start = 4, log = true }\nb = { bounds = [0.1, 9] }"
    )
    problem = problem.replace("[0, 9]", "[0.1, 9]")
    problem += 'z = "b * hypot(r, x)"\n[data]\nz = { file = "m.csv", at = "f" }\n'
    problem += 'r = { file = "m.csv", at = "f" }'
    desk.write(problem, MODEL, m_csv="f,z,r\n1,40.1,12\n2,29.9,9.1\n3,20,5.9")
    said = desk.esmf("run", "--html", "page.html")[1]
    assert desk.record()["x"] == pytest.approx([5, 2], rel=0.01)
    assert re.search(r"Fit by series .* z 3 .* r 3 .* Correlations a b a \+1.00 -0.9", said)
    assert "Fit to" not in said
    assert "Picture: Fit by series" in Page(desk.folder / "page.html").pictures


@pytest.mark.parametrize(
    ("more", "code", "message"),
    [
        ("[limits]\nr = { max = 1 }", 2, "such as max(r)"),
        ('own = "max(a)"', 2, "need a curve"),
        ('own = "sum(r, x)"', 2, "takes one curve"),
        ('own = "max(log(r - 5))"\n[limits]\nown = { max = 1 }', 1, "r with 3 entries"),
    ],
)
def test_a_fault_in_the_use_of_a_curve_is_named(desk, more, code, message):
    found, said = desk.write(PROBLEM + more, MODEL).esmf("check")
    assert (found, message in said) == (code, True), said
