"""STYRENE and SOLAR, from the public repositories bbopt/styrene and bbopt/solar.

Each is built elsewhere, and an environment variable gives the path of its executable. The bounds
and the feasible starts are those of the runs of NOMAD that the repositories hold.
"""

import os
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import UNKNOWN, fixed


class Program(NamedTuple):
    """It reads a point from a file, and prints its objective at that place among its limits."""

    variable: str
    arguments: tuple[str, ...]
    objective: int
    limits: int
    x0: str
    lower: str
    upper: str
    integers: tuple[int, ...] = ()


PROGRAMS = {
    "styrene": Program("ESMF_STYRENE", (), 11, 11, "54 66 86 8 29 51 32 15", "0 " * 8, "100 " * 8),
    "solar-3": Program(
        "ESMF_SOLAR",
        ("3",),
        0,
        13,
        "18 13 150 16 14 260 64 1.5 4 910 29 9 5 1.14 650 55 4 0.0141 0.1 2",
        "1 1 20 1 1 1 1 0 1 793 1 1 0.01 0.01 495 1 0.01 0.005 0.005 1",
        "40 40 250 30 30 inf 89 20 20 995 50 30 5 5 650 inf 5 0.1 0.1 8",
        (5, 15, 19),
    ),
    "solar-7": Program(
        "ESMF_SOLAR",
        ("7",),
        0,
        6,
        "1.024393 20.742773 942.802318 29 1.531371 0.066684 0.085983",
        "1 1 793 1 0.01 0.005 0.0055",
        "30 30 995 inf 5 0.1 0.1",
        (3,),
    ),
}


def _call(program, point):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "x.txt").write_text(" ".join(f"{value:.17g}" for value in point))
        command = [os.environ[program.variable], *program.arguments, "x.txt"]
        words = subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout.split()
    try:
        values = np.array(words, dtype=float).reshape(1 + program.limits)
    except ValueError:
        values = np.full(1 + program.limits, np.nan)
    return Outputs.of(values[program.objective], np.delete(values, program.objective))


def _case(name):
    program = PROGRAMS[name]
    x0, lower, upper = (np.array(text.split(), dtype=float) for text in program[4:7])
    call, whole = cache(partial(_call, program)), np.isin(np.arange(x0.size), program.integers)
    return Case(
        name,
        lambda x: call(tuple(x)),
        lower,
        upper,
        UNKNOWN,
        max_violation=0.0,
        x0=x0,
        start_spread=0.0,
        integrality=whole if whole.any() else None,
    )


def problems(name):
    return [fixed(name, len(PROGRAMS[name].x0.split()), partial(_case, name))]
