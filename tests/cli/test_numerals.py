"""How a value with no format is written for a program: reals with a point, and counts with none."""

import sys

import numpy as np
import pytest

from esmf.cli.problem.problem_file import ProblemFile
from esmf.cli.problem.variables import Variable
from esmf.cli.programs.call import prepare


def written(desk, variable, value, formula="x", template="{{x}}"):
    """Return the text of x and of the formula, having seen that every route gives the same."""
    table = {
        "command": [sys.executable, "{x}", "{y}"],
        "outputs": ["f"],
        "minimize": "f",
        "templates": {"deck.in": "deck.template"},
        "variables": {"x": variable},
        "formulas": {"y": formula},
    }
    desk.write(deck_template=template + " {{x}} {{y}}")
    (folder := desk.folder / "call").mkdir()
    problem = ProblemFile(desk.folder / "p.toml", table)
    (words,) = prepare(problem, folder, np.array([value], float), *problem.cases)
    assert (folder / "deck.in").read_text().split()[1:] == words[1:]
    assert (folder / "input.txt").read_text().split() == words[1:2]
    return words[1:]


@pytest.mark.parametrize(
    ("variable", "value", "text"),
    [
        ({"bounds": [0, 10]}, 5, "5.0"),
        ({"bounds": [0, 10]}, 1e-5, "1.0e-05"),
        ({"bounds": [-1e17, 0]}, -1e16, "-1.0e+16"),
        ({"bounds": [0, 10], "step": 0.5}, 5, "5.0"),
        ({"bounds": [0, 10], "step": 1.0}, 5, "5.0"),
        ({"bounds": [0.0, 10.0], "step": 1}, 5, "5.0"),
        ({"bounds": [0, 1], "step": 1e-5}, 1e-5, "1.0e-05"),
        ({"bounds": [-0.3, 1], "step": 0.1}, -0.3 + 3 * 0.1, "0.0"),
        ({"values": [0.5, 1, 2]}, 2, "2.0"),
        ({"values": [1e-5, 1e-4]}, 1e-5, "1.0e-05"),
        ({"bounds": [0, 100], "step": 5}, 5, "5"),
        ({"bounds": [0.0, 10.0], "integer": True}, 5, "5"),
        ({"values": [1, 2, 4]}, 2, "2"),
        ({"choices": [8, 16]}, 1, "16"),
    ],
)
def test_a_variable_has_a_point_unless_it_is_a_count(desk, variable, value, text):
    assert written(desk, variable, value) == [text, text]


@pytest.mark.parametrize(
    ("variable", "formula", "text"),
    [
        ({"bounds": [1, 9], "integer": True}, "2 * x + 1", "9"),
        ({"bounds": [1, 9], "integer": True}, "2.0 * x", "8.0"),
        ({"bounds": [1, 9], "integer": True}, "x / 2", "2.0"),
        ({"bounds": [1, 9], "integer": True}, "x * (x + 1) / 2", "10"),
        ({"bounds": [1, 9], "integer": True}, "10^(-x - 1)", "1.0e-05"),
        ({"bounds": [2, 8], "step": 2}, "x / 2", "2"),
        ({"values": [4, 9, 16]}, "sqrt(x)", "2"),
        ({"bounds": [1, 9]}, "2 * x", "8.0"),
        ({"bounds": [1, 9]}, "ceil(x / 0.3) + 1", "15"),
    ],
)
def test_a_formula_has_a_point_unless_it_gives_a_count(desk, variable, formula, text):
    assert written(desk, variable, 4, formula)[1] == text


def test_the_format_d_makes_a_count(desk):
    assert written(desk, {"bounds": [1, 9]}, 4, "2 * x", "{{x:d}}") == ["4", "8"]


def test_people_get_no_needless_point():
    assert Variable.read("x", {"bounds": [0, 10], "step": 0.5}, "here").text(5.0) == "5"
