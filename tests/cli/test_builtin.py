import re
import subprocess
import sys

import pytest

from esmf import testproblems
from esmf.__main__ import main


def figure(label, text):
    return float(re.search(rf"^\s*{label}\s+(\S+)", text, re.MULTILINE)[1])


def test_the_command_solves_the_wing():
    command = [sys.executable, "-m", "esmf", "wing"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    wing = testproblems.get("wing")
    design = [figure(name, printed) for name in wing.variable_names]
    assert figure("value", printed) <= -16.6119
    assert wing.fun(design) == pytest.approx(figure("value", printed), rel=1e-6)
    assert all(figure(row, printed) <= 0 for row in ("g1", "g2", "g3"))


def test_a_spent_budget_is_a_failure(capsys):
    assert main(["g5", "--maxfev", "7"]) == 1
    printed = capsys.readouterr().out
    assert figure("evaluations", printed) == 7
    assert printed.count("wanted <= 0") == 2
    assert printed.count("wanted = 0") == 3


def test_output_depends_on_the_seed_and_the_preset_alone(capsys):
    def printed(*options):
        main(["G4", "--maxfev", "100", *options])
        return capsys.readouterr().out

    paper = printed("--preset", "paper")
    assert paper == printed("--preset", "paper")
    assert paper != printed("--preset", "paper", "--seed", "2")
    assert paper != printed()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["G99"], "choose one of G1"),
        (["G1", "--maxfev", "0"], "at least 1"),
        (["G1", "--seed", "-1"], "not be negative"),
    ],
)
def test_bad_arguments_are_explained(arguments, cure, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert cure in capsys.readouterr().err
