"""Stored files that hold gradients, and those from before there were any."""

import shutil
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint

import esmf

SAMPLES = Path(__file__).with_name("samples")
CONSTRAINTS = [
    NonlinearConstraint(np.sum, -9, 9),
    NonlinearConstraint(np.square, 0, 3, jac=lambda x: [[2 * x[0], np.nan], [0, 2 * x[1]]]),
]


def bowl(x):
    return (x[0] - 1) ** 2 + x[1] ** 2


def slope(x):
    return [2 * (x[0] - 1), 2 * x[1]]


def test_a_checkpoint_with_gradients_opens_whole():
    result = esmf.read_checkpoint(SAMPLES / "checkpoint-1-gradients.txt")
    assert (result.nfev, result.njev) == (4, 4)
    assert result.jac.tolist() == slope(result.x)


def test_it_resumes_without_the_gradient(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-1-gradients.txt", tmp_path)
    result = esmf.minimize_esmf(bowl, [0, 1], [(-2, 2)] * 2, CONSTRAINTS, maxfev=5, checkpoint=path)
    assert (result.nfev, result.njev) == (5, 4)


def test_a_saved_optimizer_with_gradients_opens_whole():
    optimizer = esmf.Optimizer.load(SAMPLES / "optimizer-1-gradients.txt")
    result = optimizer.result()
    assert result.jac.tolist() == slope(result.x)
    for evaluation in optimizer._search.ledger.evaluations:
        missing, given = evaluation.gradients.constr_jac
        assert missing is None
        np.testing.assert_array_equal(given, CONSTRAINTS[1].jac(evaluation.x))
    assert (optimizer.nfev, result.njev) == (3, 3)


def test_a_conclusion_from_before_gradients_has_none():
    result = esmf.read_checkpoint(SAMPLES / "checkpoint-1-conclusion.txt")
    assert (result.jac, result.njev) == (None, 0)
