"""NOMAD's parameter files."""

import sys

import pytest

# It finds its data where it runs, and prints a line more than NOMAD would read.
MODEL = """\
import sys
x = [float(word) for word in open(sys.argv[1]).read().split()]
goal = float(open("goal.txt").read())
print("-", (x[0] - goal) ** 2 + (x[1] - 2.2) ** 2 + (x[2] - 0.6) ** 2 + x[3], x[0] - 1, "-inf")
print("0.013")
"""
PARAMETERS = f"""\
DIMENSION 4  # a comment
BB_EXE "${sys.executable} $-S model.py"
BB_OUTPUT_TYPE NOTHING OBJ PB EB
BB_INPUT_TYPE ( R I R R )
GRANULARITY 2 0.25
X0 ( 0 0 0 3 )
LOWER_BOUND * -5
UPPER_BOUND ( 5 5 5 - )
FIXED_VARIABLE 3
MAX_BB_EVAL 50
SEED 4
DISPLAY_DEGREE 2
"""


def run(desk, parameters):
    return desk.write(model=MODEL, p_txt=parameters, goal_txt="3").esmf("run", file="p.txt")


def test_types_grids_bounds_and_the_budget_hold_and_ignored_keys_are_named(desk):
    said = run(desk, PARAMETERS)[1]
    assert desk.record()["x"] == pytest.approx([1, 2, 0.5, 3], abs=1e-4)
    assert "after 50 evaluations" in said
    assert "These keys of NOMAD's are ignored: DISPLAY_DEGREE." in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SEED 4", "PERIODIC_VARIABLE 0", "PERIODIC_VARIABLE would change the problem"),
        ("R I R R", "R C R R", "BB_INPUT_TYPE has C"),
        ("( 5 5 5 - )", "( 5 5 5 )", "UPPER_BOUND needs 4 values"),
        ("PB EB", "PB XB", "BB_OUTPUT_TYPE has XB"),
        ("PB EB", "PB", "BB_OUTPUT_TYPE lists 3 outputs"),
    ],
)
def test_what_would_change_the_problem_is_refused(desk, old, new, message):
    code, said = run(desk, PARAMETERS.replace(old, new))
    assert (code, message in said) == (2, True), said
