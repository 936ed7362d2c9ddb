"""The stated optima are optima, and the two halves share no function."""

import numpy as np
import pytest

from tests.benchmarks.problems.landscapes import everyday, optima
from tests.benchmarks.scorecard.families import FAMILIES

PROBLEMS = [
    *(problem for problem in everyday.problems(*everyday.SHARP) if problem.variables == 2),
    *(p for p in optima.problems() if p.variables <= 3 and not p.name.startswith("bbob")),
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_no_random_point_beats_the_stated_optimum(problem):
    case, rng = problem.build(100), np.random.default_rng(0)
    for x in case.best_point, case.start(0):
        assert ((case.lower <= x) & (x <= case.upper)).all()
    assert case.violation(case.best_point, case.simulate(case.best_point)) == 0
    sample = [case.simulate(case.random_point(rng)) for _ in range(1000)]
    lowest = min(outputs.f for outputs in sample if (outputs.g <= 0).all())
    assert lowest >= case.best_value - 1e-9 * case.typical_gap


def test_each_half_has_functions_of_its_own():
    family = FAMILIES["optima"]
    tuning, reporting = (
        {trial.problem for trial in family.trials(family.rows[0], half)}
        for half in ("tuning", "reporting")
    )
    assert min(len(tuning), len(reporting)) > 20
    assert not tuning & reporting
