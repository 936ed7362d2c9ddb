"""Fits of a program's curve to a table of measurements."""

import re

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.cli.pages import Page

MODEL = """\
import math, sys
height, rate = map(float, sys.argv[1:])
print("t,level")
for k in range(201):
    print(f"{k / 40},{height * math.exp(-rate * k / 40)!r}")
"""
PROBLEM = """\
command = [PYTHON, "model.py", "{height}", "{rate}"]
restarts = 0

[variables]
height = { bounds = [1, 9], unit = "V" }
rate = { bounds = [0.1, 3] }

[outputs]
t = { column = "t", unit = "s" }
level = { column = "level", unit = "V" }

[data]
level = { file = "lab.csv", column = "reading", error = "sigma", at = "t", at_column = "time" }
"""
TIMES = np.array([0.11, 0.52, 0.93, 1.61, 2.24, 3.37, 4.49])
READINGS = np.array([3.80, 2.71, 2.15, np.nan, 0.86, 0.33, 0.20])
ERRORS = np.array([0.1, 0.1, 0.05, 0.05, 0.05, 0.02, 0.02])
TABLE = "time;reading;sigma\n" + "".join(
    f"{t};{y};{e}\n".replace(".", ",").replace("nan", "")
    for t, y, e in zip(TIMES, READINGS, ERRORS, strict=True)
)


def test_a_table_with_a_gap_is_fitted_as_curve_fit_does_it(desk):
    code, said = desk.write(PROBLEM, MODEL, lab_csv=TABLE).esmf("run", "--html", "page.html")
    times, readings, errors = (each[np.isfinite(READINGS)] for each in (TIMES, READINGS, ERRORS))
    x, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), times, readings, [4, 1], errors)
    assert code == 0
    assert desk.record()["x"] == pytest.approx(x, rel=1e-4)
    printed = [float(re.search(rf"{name} \S+ ± (\S+)", said)[1]) for name in (r"\(V\)", "rate")]
    assert printed == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.05)
    assert "Fit to level (V) t (s) measured model residual 0.11 3.8 " in said
    assert "Picture: Fit to level (V)" in Page(desk.folder / "page.html").pictures


@pytest.mark.parametrize(
    ("old", "new", "code", "message"),
    [
        ("4,49;", "7;", 1, "t runs from 0 to 5, but the data need 0.11 to 7"),
        ("0,86;0,05", "0,86;", 2, "lab.csv, line 6: a measured value must"),
        ("2,71", "about 3", 2, "line 3"),
        ("reading", "redding", 2, "'reading'"),
    ],
)
def test_data_that_cannot_be_used_are_named(desk, old, new, code, message):
    found, said = desk.write(PROBLEM, MODEL, lab_csv=TABLE.replace(old, new)).esmf("check")
    assert (found, message in said) == (code, True), said
