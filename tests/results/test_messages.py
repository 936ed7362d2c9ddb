"""What the message says of the equalities' slack, and the advice that it gives."""

import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from esmf import Optimizer, Status
from esmf.campaign.verdict import Verdict
from esmf.options import Options
from esmf.results.messages import write_message
from tests.support import one_run


@pytest.mark.parametrize("unit", [0.001, -0.001])
def test_the_message_says_what_a_wide_band_has_bought(unit):
    total = LinearConstraint(np.full(3, unit), 3 * unit, 3 * unit)
    call = (lambda x: np.sum([1, 4, 9] / x), np.ones(3), [(0.01, 10)] * 3, total)
    result = one_run(*call)
    bought = float(re.search(r"worse by about ([\d.]+\d)", result.message)[1])
    assert result.fun + bought == pytest.approx(12, abs=0.03)
    assert "eq_tol" not in one_run(*call, eq_tol=1e-7).message


@pytest.mark.parametrize(
    ("penalty", "constraints", "is_advised"),
    [(None, [], False), (9.0, [], False), (None, [1], False), (9.0, [1], True)],
)
def test_a_higher_penalty_is_advised_only_where_one_is_fixed(penalty, constraints, is_advised):
    optimizer = Optimizer([0.0])
    optimizer.tell([0.0], 1.0, [-each for each in constraints] or None)
    ledger, verdict = optimizer._search.ledger, Verdict(None, Status.STALLED, feasible=True)
    message = write_message(verdict, Status.STALLED, ledger.best, ledger, Options(penalty=penalty))
    assert ("penalty" in message) is is_advised
