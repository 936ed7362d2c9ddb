"""Stored searches from before they planned by their budget, and since."""

import shutil
from pathlib import Path

import numpy as np

import esmf
from tests.evaluation.support import points_of

SAMPLES = Path(__file__).with_name("samples")


def test_a_checkpoint_that_had_no_plan_keeps_every_result_under_a_larger_budget(tmp_path):
    path, paid = shutil.copy(SAMPLES / "checkpoint-1-search.txt", tmp_path), []

    def hills(x):
        paid.append(tuple(x))
        return float(np.sin(9 * x).sum())

    stored = set(points_of(esmf.read_checkpoint(path)))
    result = esmf.minimize_esmf(hills, [0.9, 0.2], [(0, 1)] * 2, maxfev=30, rng=1, checkpoint=path)
    assert (len(stored), len(paid), result.nfev) == (16, 14, 30)
    assert set(points_of(result)) == stored | set(paid)


def test_a_saved_optimizer_whose_budget_has_outgrown_its_plan_opens_whole(tmp_path):
    optimizer = esmf.Optimizer.load(SAMPLES / "optimizer-1-plan.txt")
    assert (optimizer.nfev, len(optimizer.pending), len(optimizer.ask(9))) == (14, 1, 5)
    optimizer.save(tmp_path / "again")
    assert '"plan":14' in (tmp_path / "again").read_text()
