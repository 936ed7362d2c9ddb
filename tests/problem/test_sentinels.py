import numpy as np
import pytest

from esmf.problem.sentinels import Sentinels


def marked(column):
    """Return the places of the sentinels, with the values coming in one at a time."""
    sentinels, found = Sentinels(), []
    for place, value in enumerate(column):
        outputs = np.array([value, 1.0])
        if sentinels.exposed_by(outputs):
            found = list(range(place))
        found += [place] * sentinels.holds_one(outputs)
    return found


@pytest.mark.parametrize(
    ("column", "sentinels"),
    [
        pytest.param([1, 2, 1e20, 3, 1e20], [2, 4], id="one value, repeated"),
        pytest.param([1e9, 1e9, 2, 1e9], [0, 1, 3], id="before any ordinary value"),
        pytest.param([1.37e20, 1.21e20, 2], [0, 1], id="a penalty that comes first"),
        pytest.param([1, -1e9, 2, 999_999], [1], id="negative"),
        pytest.param([1, 9_999_999, 2], [1], id="nines"),
        pytest.param([1, 1e20, 2, 3.14159e20, 1e30], [1, 3, 4], id="several values"),
        pytest.param([0, 1e20, 0], [1], id="beside nothing but zeros"),
        pytest.param([1, 2.71828e9, 3], [], id="a steep function"),
        pytest.param([1e-9, 2e-9, 1e3], [], id="small after tiny"),
        pytest.param([1e20, 2e20, 3e20], [], id="large units"),
        pytest.param([0, 1.234e20, 3e20], [], id="large units, from zero"),
        pytest.param([0, 0, 1e9], [], id="a sparse row"),
        pytest.param(10.0 ** np.arange(0, 30, 2), [], id="steady growth"),
    ],
)
def test_sentinels_are_told_from_large_values(column, sentinels):
    assert marked(column) == sentinels
