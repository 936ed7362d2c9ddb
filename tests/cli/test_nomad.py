"""NOMAD's parameter files."""

import sys

import pytest

from esmf.cli.keys import ProblemError
from esmf.cli.problem.nomad import NomadFile
from tests.support import every_seed, pass_rate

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
MAX_BB_EVAL 30
SEED 4
DISPLAY_DEGREE 2
"""


def run(desk, parameters, *flags):
    return desk.write(model=MODEL, p_txt=parameters, goal_txt="3").esmf("run", *flags, file="p.txt")


@pass_rate(1, of=4)
def test_types_grids_bounds_and_the_budget_hold_and_ignored_keys_are_named(desk, seed):
    said = run(desk, PARAMETERS.replace("SEED 4", f"SEED {seed}"), "--fresh")[1]
    with every_seed():
        assert "after 30 evaluations" in said
        assert "These keys of NOMAD's are ignored: DISPLAY_DEGREE." in said
    assert desk.record()["x"] == pytest.approx([1, 2, 0.5, 3], abs=1e-4)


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


def read(desk, lines, program="model.py"):
    """Return a problem in three variables. ' / ' separates its further `lines`."""
    text = f'DIMENSION 3 / BB_EXE "${sys.executable} $-S {program}" / {lines}'
    return NomadFile(desk.write(p_txt=text.replace(" / ", "\n")).folder / "p.txt")


@pytest.mark.parametrize(
    ("lines", "budget"),
    [
        ("MAX_EVAL 10 / MAX_BB_EVAL 40", 10),
        ("MAX_BB_EVAL 10 / MAX_EVAL 40", 10),
        ("MAX_BLOCK_EVAL 7", 7),
        ("MAX_BLOCK_EVAL 7 / BB_MAX_BLOCK_SIZE 3", 21),
        ("LH_EVAL 12", 12),
        ("LH_EVAL 0 / MAX_EVAL INF / MAX_BB_EVAL 30# no space", 30),
        ("MAX_BB_EVAL -1", None),
    ],
)
def test_the_smallest_budget_holds(desk, lines, budget):
    assert read(desk, f"X0 * 0 / {lines}").arguments()["maxfev"] == budget


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        ("X0 0 0-1 1.0 / X0 0 2 3.0", [1, 1, 3]),
        ("X0 0 0-2 1.0", [1, 1, 1]),
        ("X0 0 * 1.0 / X0 1 * 2.0", [1, 1, 1]),
        ("X0 1 [4 5 6] / X0 0 [1 2 3]", [1, 2, 3]),
        ("X0(1 2 3)#it's the first / X0 (4 5 6)", [1, 2, 3]),
        ("X0 1 2 3", [1, 2, 3]),
        ("X0 bob's#2(old).txt  # a file / STATS_FILE 'unclosed", [7, 8, 9]),
    ],
)
def test_the_first_start_is_read_in_each_of_its_forms(desk, lines, start):
    (desk.folder / "bob's#2(old).txt").write_text("7 8 9\n1 1 1\n")
    assert read(desk, lines).arguments()["x0"] == start


@pytest.mark.parametrize("kinds", ["*I", "* I", "(I I I)", "0-2 i"])
def test_input_types_need_no_spaces_and_one_objective_is_the_default(desk, kinds):
    problem = read(desk, f"X0 * 0 / BB_INPUT_TYPE {kinds}")
    assert (problem.arguments()["integrality"], problem.objectives) == ([True] * 3, {"obj": 1})


def test_eqpb_is_an_equality(desk):
    limits = read(desk, "X0 * 0 / BB_OUTPUT_TYPE OBJ EQPB PB").limits
    assert [limits[name].violation(-1) > 0 for name in ("c1", "c2")] == [True, False]


@pytest.mark.parametrize(
    ("program", "source"),
    [
        ("m(1)#'.py", "open(sys.argv[1])"),
        ("m(1)#'.py $<", "sys.stdin"),
        ("$~/m(1)#'.py", "open(sys.argv[1])"),
        ("$$MODELS/m(1)#'.py", "open(sys.argv[1])"),
    ],
)
def test_the_program_gets_a_start_on_the_lowest_step(desk, monkeypatch, program, source):
    for name in "HOME", "USERPROFILE", "MODELS":
        monkeypatch.setenv(name, str(desk.folder))
    model = f"import sys; print(sum(map(float, {source}.read().split())))"
    (desk.folder / "m(1)#'.py").write_text(model)
    read(desk, "GRANULARITY * 0.1 / LOWER_BOUND * 0.3 / X0 * 0.3 / MAX_BB_EVAL 1", program)
    assert desk.best(file="p.txt") == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("lines", "program", "message"),
    [
        ("X0 * 0", "model.py $| $tail", r"BB_EXE has '\$\|', .* in a script"),
        ("X0 * 0", "model.py $2>log", "BB_EXE .* in a script"),
        ("CACHE_FILE cache.txt", "model.py", "CACHE_FILE, so give the best point .* as X0"),
        ("X0 * 0 / LOWER_BOUND 1 2", "model.py", "X0 has 0 for variable 1"),
        ("X0 * 0 / MAX_EVAL 0", "model.py", "MAX_EVAL must be a positive whole number"),
        ("X0 'start.txt", "model.py", "X0 has a quote that is not closed"),
    ],
)
def test_a_refusal_names_the_key_and_the_cure(desk, lines, program, message):
    with pytest.raises(ProblemError, match=message):
        read(desk, lines, program)


def test_a_start_that_was_meant_to_come_from_the_cache_gets_a_remark(desk):
    problem = read(desk, "CACHE_FILE cache.txt / LOWER_BOUND * 0 / UPPER_BOUND * 2")
    assert problem.arguments()["x0"] == [1, 1, 1]
    assert "give that point as X0" in problem.remarks[-1]
