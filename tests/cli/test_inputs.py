"""Formats, standard input and formulas."""

import copy
import csv
import math
import random
import re
import shutil
from pathlib import Path

import pytest

from esmf.cli.keys import ProblemError
from esmf.cli.problem.formulas import Formula

# It notes what it was given, and reads only the first 12 characters of a number.
MODEL = """\
import os, sys
words = sys.stdin.read().split()
with open(os.path.dirname(__file__) + "/seen.txt", "a") as log:
    print(*words, file=log)
b, h = (float(word[:12]) for word in words[:2])
print(1 / (b * h * h))
"""
PROBLEM = """\
command = [PYTHON, "model.py"]
stdin = "deck.in"
outputs = ["stress"]
minimize = "area"
maxfev = 25

[templates]
"deck.in" = "deck.template"

[variables]
b = { bounds = [0.1, 2], unit = "m" }
h = { bounds = [0.1, 4] }

[formulas]
area = { formula = "b * h", unit = "m²" }
slenderness = "h / b"

[limits]
stress = { max = 0.25 }
slenderness = { max = 2 }
"""


@pytest.fixture
def beam(desk):
    return desk.write(PROBLEM, MODEL, deck_template="{{b:12.5e}} {{h:.5e}} {{area:.3f}}")


def seen(desk):
    lines = (desk.folder / "seen.txt").read_text().splitlines()
    return [tuple(map(float, line.split())) for line in lines]


def test_the_search_learns_the_values_as_written_and_never_breaks_a_limit_on_them(beam):
    assert beam.best("--csv", "all.csv") == pytest.approx(2, rel=1e-3)
    with open("all.csv", encoding="utf-8-sig") as file:
        told = [(float(row["b"]), float(row["h"])) for row in csv.DictReader(file)]
    assert told == [(b, h) for b, h, _ in seen(beam)]
    assert all(h / b <= 2 and abs(area - b * h) < 6e-4 for b, h, area in seen(beam))
    said = beam.esmf("report")[1]
    assert re.search(r"area found is \S+ m²", said)
    assert re.search(r"slenderness \S+ at most 2", said)
    # The best beam is 1 by 2. Along b, a formula is computed, and the stress is estimated.
    row = re.search(r"b \(m\) 0\.1 \S+ ± \S+ (\S+) ", said)
    assert float(row[1]) == pytest.approx(20, rel=2e-3)
    assert "The values of slenderness are exact" in said


def test_check_makes_one_call_and_shows_the_filled_inputs(beam):
    code, said = beam.esmf("check")
    assert (code, len(seen(beam))) == (0, 1)
    assert "Filled into deck.in 1: 1.05000e+00 2.05000e+00 2.152" in said
    assert not (beam.folder / "p.esmf").exists()


def test_a_number_that_overflows_its_field_is_refused_before_any_call(beam):
    code, said = beam.write(deck_template="{{b:4.3f}} {{h}}").esmf("run")
    assert (code, "overflows the format 4.3f" in said) == (2, True)
    assert not (beam.folder / "seen.txt").exists()


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("h / slendernes", "'slendernes' is unknown. Did you mean 'slenderness'"),
        ("h / slenderness", "slenderness uses slenderness"),
        ("open('x')", "no function 'open'"),
        ("h.real", "more than arithmetic"),
        ("h if b else 1", "is not a formula"),
        ("sqrt(h, b)", "sqrt takes 1"),
        ("-" * 150 + "h", "nested over 100"),
        ("h+" * 10_000 + "h", "over 20000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_named_with_its_cause(beam, formula, cause):
    code, said = beam.write(PROBLEM.replace("h / b", formula)).esmf("run")
    assert (code, "slenderness" in said, cause in said) == (2, True, True)


def test_a_formula_with_no_value_fails_the_call_and_says_why(beam):
    beam.write(PROBLEM.replace("b * h", "log(stress - 9)"), deck_template="{{b}} {{h}}")
    assert "The formula area fails for stress = 0.22" in beam.esmf("check")[1]


def test_formulas_agree_with_the_arithmetic_that_they_spell():
    rng = random.Random(1)

    def draw(depth):
        if not depth:
            return rng.choice([("a", 1.5), ("lambda", -2.0), ("3e-1", 0.3), ("pi", math.pi)])
        (s, a), (t, b) = draw(depth - 1), draw(rng.randrange(depth))
        forms = [(f"({s} - {t})", a - b), (f"{s} * {t}", a * b), (f"max({s}, {t})", max(a, b))]
        return rng.choice([*forms, (f"(-({s})^2)", -(a**2)), (f"cos({s})", math.cos(a))])

    values = {"a": 1.5, "lambda": -2.0}
    for text, value in (draw(4) for _ in range(100)):
        assert Formula("f", text, "here", values).value(values) == pytest.approx(value)
    with pytest.raises(ProblemError, match="more than arithmetic"):
        Formula("f", "a[0]", "here", values)


def test_an_argument_means_the_filled_template_and_not_an_old_file_of_that_name(desk):
    problem = """command = [PYTHON, "model.py", "./deck.in"]
outputs = ["f"]
minimize = "f"
maxfev = 1
templates = { "deck.in" = "deck.template" }
variables = { x = { bounds = [0, 4] } }
"""
    model = "import sys; print(open(sys.argv[1]).read())"
    assert desk.write(problem, model, deck_in="77", deck_template="{{x}}").best() == 2


def test_a_no_break_space_in_the_file_is_a_space(beam):
    assert beam.write(PROBLEM.replace("maxfev = ", "maxfev\u00a0=\u00a0")).esmf("check")[0] == 0


COLUMNS = {"oil (%)": 40.0, "oil": 3.0, "#2": 5.0, "a-b": 7.0, "x^2  y": 11.0}


def test_any_name_can_stand_between_backticks():
    formula = Formula("f", "`oil (%)`/`#2` - `a-b`*oil + `x^2  y`", "here", COLUMNS)
    assert (formula.value(COLUMNS), formula.uses) == (8 - 21 + 11, set(COLUMNS))


@pytest.mark.parametrize(
    ("text", "name"),
    [("2 * oil (%)", "oil (%)"), ("'oil (%)'", "oil (%)"), ("`oil (%)", "oil (%)"), ("a-b", "a-b")],
)
def test_the_error_for_such_a_name_shows_the_backticks(text, name):
    with pytest.raises(ProblemError, match=re.escape(f"backticks, as in `{name}`")):
        Formula("f", text, "here", COLUMNS)


@pytest.mark.parametrize("count", [150, 600])
def test_a_long_sum_is_linear_and_can_be_copied(count):
    values = {f"share of part {k}": float(k) for k in range(count)}
    formula = Formula("f", " + ".join(f"0.5 * `{name}`" for name in values), "here", values)
    assert copy.deepcopy(formula).value(values) == count * (count - 1) / 4
    assert formula.degree(dict.fromkeys(values, 1.0)) == 1


def test_a_checkpoint_of_release_0_3_with_a_coarse_format_resumes(desk):
    problem = """command = ["python", "model.py", "{b:.3f}", "{h:.6f}"]
outputs = ["f"]
minimize = "f"
maxfev = 9
variables = { b = { bounds = [0.1234, 2] }, h = { bounds = [0.1, 4] } }
"""
    desk.write(problem, "print(99)")
    shutil.copy(Path(__file__).parents[1] / "storage/samples/checkpoint-1-formats.txt", "p.esmf")
    said = desk.esmf("run", "--csv", "all.csv")[1]
    assert "1.013049, after 9 evaluations" in said
    with open("all.csv", encoding="utf-8-sig") as file:
        assert [row["feasible"] for row in csv.DictReader(file)] == ["True"] * 9
    assert not (desk.folder / "p.1.esmf").exists()
