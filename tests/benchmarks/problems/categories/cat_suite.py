"""Cat-Suite's 32 problems in categories, integers and reals, half of them with limits.

`VARIABLE` gives the path of a clone of bbopt/Cat-Suite. The best known values are those of its
README. The odd problems are for tuning, and the even ones for reporting.
"""

import importlib
import os
import re
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.landscapes.known import generator
from tests.benchmarks.problems.problem import Problem

VARIABLE = "ESMF_CAT_SUITE"


def _best_known():
    text = Path(os.environ[VARIABLE], "README.md").read_text()
    rows = re.findall(r"^\| (Cat-\S+) +\| ([-+.\dE]+) +\|$", text, re.MULTILINE)
    return {name.lower(): float(value) for name, value in rows}


def _module(name):
    # The problems import a helper of theirs from the top level.
    if (folder := str(Path(os.environ[VARIABLE], "problems"))) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name.replace("-", "_") + "_pb")


@cache
def _fixed_case(name, best_value):
    module = _module(name)
    # The problems compare labels as text, and one declares its own as numbers.
    module.BOUNDS["x_cat"] = [list(map(str, each)) for each in module.BOUNDS["x_cat"]]
    labels, whole, real = (module.BOUNDS[kind] for kind in ("x_cat", "x_int", "x_con"))
    lower, upper = np.array([(0, len(each) - 1) for each in labels] + whole + real, float).T
    places, function = np.arange(lower.size), getattr(module, name.replace("-", "_"))

    def simulate(x):
        chosen = [each[round(value)] for each, value in zip(labels, x, strict=False)]
        with np.errstate(all="ignore"):
            f, _, g = function(np.array([*chosen, *x[len(labels) :]], dtype=object))
        return Outputs.of(f[0], g[0])

    kinds = {"integrality": places < len(labels + whole), "categorical": places < len(labels)}
    case = Case(name, simulate, lower, upper, best_value, start_spread=0.0, **kinds)
    return replace(case, typical_gap=case.typical_outputs()[0])


def _case(name, best_value, number):
    case = _fixed_case(name, best_value)
    return replace(case, x0=case.random_point(generator(name, number)))


def problems():
    return [
        Problem(
            name,
            sum(map(len, _module(name).BOUNDS.values())),
            partial(_case, name, value),
            quick=int(name.rpartition("-")[2]) <= 2,
            half="tuning" if int(name.rpartition("-")[2]) % 2 else "reporting",
        )
        for name, value in _best_known().items()
    ]
