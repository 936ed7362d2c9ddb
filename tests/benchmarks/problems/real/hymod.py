"""The HYMOD rainfall model from spotpy, fitted to the measured runoff that comes with it."""

import numpy as np

from tests.benchmarks.problems.case import Outputs
from tests.benchmarks.problems.real.nist import Fit
from tests.benchmarks.problems.real.shared import fixed, measured

_BOX = [(1, 500), (0.1, 2), (0.1, 0.99), (0.001, 0.1), (0.1, 0.99)]
_BEST_KNOWN = 7.5049


def _case():
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    catchment = spot_setup()
    runoff = np.array(catchment.evaluation())

    def residuals(x):
        return catchment.simulation(x.tolist()) - runoff

    def simulate(x):
        return Outputs.of(np.sqrt(np.mean(residuals(x) ** 2)))

    box = np.array(_BOX, dtype=float).T
    return measured(Fit("hymod", simulate, *box, _BEST_KNOWN, residuals=residuals))


def problems():
    return [fixed("hymod", len(_BOX), _case)]
