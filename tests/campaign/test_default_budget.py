"""The rule that ends a search."""

import pytest
from scipy.optimize import rosen

from esmf import Status, minimize_esmf

pytestmark = pytest.mark.filterwarnings("error")


def test_the_message_at_the_built_in_cap_does_not_blame_maxfev(monkeypatch):
    monkeypatch.setattr("esmf.campaign.stopping.DEFAULT_BUDGET", 2)
    result = minimize_esmf(rosen, [-1, 1], rng=1)
    assert result.status is Status.MAXFEV
    assert "when it has no maxfev" in result.message
