"""Variables that take their values from a list."""

import pickle

import numpy as np
import pytest

import esmf
from esmf import Optimizer, Status, minimize_esmf
from tests.support import Watched, bowl, every_seed, pass_rate

SIZES = [1.0, 1.5, 2.2, 3.3, 4.7, 6.8, 10.0, 47.0]


@pytest.mark.parametrize("log", [False, True])
@pass_rate(2, of=5)
def test_a_listed_variable_takes_only_its_values_and_the_best_of_them(seed, log):
    fun = Watched(lambda x: (x[0] - 0.3 * x[1]) ** 2 + np.log(x[1] / 3) ** 2)
    result = minimize_esmf(
        fun, None, [(0, 9), (None, None)], allowed_values=[None, SIZES[::-1]],
        log_scale=[False, log], maxfev=60, rng=seed,
    )  # fmt: skip
    with every_seed():
        assert set(fun.points[:, 1]) <= set(SIZES)
        assert fun.repeats == 0
    assert result.x == pytest.approx([0.99, 3.3], abs=1e-4)


def test_lists_alone_make_a_space_that_can_be_used_up_and_bounds_cut_them_short():
    fun = Watched(bowl([2, 5]))
    result = minimize_esmf(
        fun, None, [(0, 3), (4, 50)], allowed_values=[SIZES] * 2, restarts="budget", maxfev=99
    )
    assert (result.status, result.nfev, result.x.tolist()) == (Status.EXHAUSTED, 12, [2.2, 4.7])
    assert minimize_esmf(fun, None, allowed_values=[[7], [1, 4]]).x.tolist() == [7, 4]


def test_lists_and_errors_are_stored(tmp_path):
    lists = [np.array(SIZES), None]
    optimizer = Optimizer(None, [(0, 50), (0, 1)], allowed_values=lists, rng=1)
    for k in range(9):
        optimizer.tell(x := optimizer.ask(), x.sum(), error=0.1 + k / 10)
    optimizer.save(tmp_path / "saved")
    copies = Optimizer.load(tmp_path / "saved"), pickle.loads(pickle.dumps(optimizer))
    assert {copy.result().fun_error for copy in copies} == {optimizer.result().fun_error}
    assert {copy.ask().tobytes() for copy in copies} == {optimizer.ask().tobytes()}

    call = sum, None, [(0, 50), (0, 1)]
    result = minimize_esmf(*call, allowed_values=lists, maxfev=9, checkpoint=tmp_path / "run")
    assert esmf.read_checkpoint(tmp_path / "run").x.tolist() == result.x.tolist()
    with pytest.raises(ValueError, match="other allowed_values"):
        minimize_esmf(*call, allowed_values=[[1, 2, 47], None], checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"allowed_values": [1, 2]}, "entry 0 is 1"),
        ({"allowed_values": [[], None]}, "entry 0 is"),
        ({"allowed_values": [["a"], None]}, "finite numbers"),
        ({"allowed_values": [[1]]}, "one for each of the 2"),
        ({"allowed_values": [[20], None]}, "within its bounds"),
        ({"allowed_values": [[1, 2], None], "steps": 1}, "cannot have steps"),
        ({"allowed_values": [[1, 2.5], None], "integrality": True}, "nor be an integer"),
    ],
)
def test_bad_lists_are_refused(options, said):
    with pytest.raises(ValueError, match=said):
        Optimizer([1, 1], [(0, 9)] * 2, **options)
