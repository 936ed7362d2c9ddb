"""The report on a mixture by hand: its curves, and a mistyped result."""

import re

import numpy as np
import pytest

from esmf.cli.by_hand.experiments import Experiments
from esmf.cli.pages.figures import draw
from esmf.cli.problem.problem_file import ProblemFile
from esmf.results.description import Description
from esmf.results.report import SLICES
from esmf.results.slices import slices

PROBLEM = """outputs = ["gloss", "viscosity"]
maximize = "gloss"

[variables]
resin = { bounds = [10, 70] }
solvent = { bounds = [10, 70] }
pigment = { bounds = [5, 40] }

[formulas]
total = "resin + solvent + pigment"
cost = "3 * resin + solvent + 2 * pigment"

[limits]
total = { equals = 100 }
cost = { max = 230 }
viscosity = { min = 40 }
"""


def table(slip=1):
    rng, lines = np.random.default_rng(0), ["resin,solvent,pigment,gloss,viscosity"]
    while len(lines) < 25:
        resin, pigment = rng.integers(10, 70), rng.integers(5, 40)
        if 10 <= (solvent := 100 - resin - pigment) <= 70 and 2 * resin + pigment <= 130:
            gloss = 50 + 0.5 * solvent - 0.02 * (pigment - 20) ** 2 + 0.2 * rng.normal()
            gloss *= slip if len(lines) == 11 else 1
            viscosity = 90 - solvent + 0.2 * rng.normal()
            lines.append(f"{resin},{solvent},{pigment},{gloss:.1f},{viscosity:.1f}")
    return "\n".join(lines) + "\n"


def test_the_curves_stay_on_the_mixture_and_are_marked_where_a_limit_breaks(desk):
    desk.write(PROBLEM, p_csv=table())
    result = Experiments(ProblemFile(desk.folder / "p.toml")).result()
    along = {each.variable: each for each in slices(result, Description.of(result))}
    for each in along.values():
        assert each.points.sum(1) == pytest.approx(100)
        assert ((each.points >= [10, 10, 5]) & (each.points <= [70, 70, 40])).all()
        for point, remark in zip(each.points, each.remarks, strict=True):
            assert ("cost" in remark) == (point @ [3, 1, 2] > 230)
            assert abs(point[1] - 50) < 3 or ("viscosity" in remark) == (point[1] > 50)
    gloss = 50 + 0.5 * along[1].places - 0.02 * (along[1].points[:, 2] - 20) ** 2
    assert -along[1].curves["fun"].middle == pytest.approx(gloss, abs=2)
    assert re.search(r"\n +70 .* breaks the limit on viscosity\n", result.report())
    lines = [line for panel in draw(result)[SLICES].axes for line in panel.lines]
    assert any(line.get_label() == "past a limit" for line in lines)


def test_a_mistyped_result_is_named_once_and_first_in_the_terms_of_the_file(desk):
    said = desk.write(PROBLEM, p_csv=table(slip=10)).esmf("report")[1]
    assert re.match(
        r"Result Check .*(evaluation 11|line 12), which is suspect: its gloss of \d", said
    )
    assert said.count("suspect") == 1
