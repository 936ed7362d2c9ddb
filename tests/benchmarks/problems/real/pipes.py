"""The cheapest pipes for the two-loop water network that wntr ships, with EPANET as the simulator.

Each variable picks a pipe's diameter from a price list. Every junction needs 30 m of pressure.
"""

import logging
import os
from pathlib import Path

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import fixed, measured

_INCHES = np.array([1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24])
#: For a metre of pipe, as in Alperovits and Shamir's statement of the problem.
_PRICES = np.array([2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550])
_PIPES, _PIPE_LENGTH = 8, 1000
_JUNCTIONS, _LEAST_PRESSURE = "234567", 30
_BEST_KNOWN = 419_000.0
_FORGET_FLOWS = 10  # EPANET's flag to start each solution afresh


def _case():
    import wntr
    from wntr.epanet.toolkit import ENepanet
    from wntr.epanet.util import EN

    path = Path(wntr.__file__).parent / "tests/networks_for_testing/Todini_Fig2_optCost_CMH.inp"
    logging.getLogger("wntr").setLevel(logging.ERROR)  # or it warns of every design that fails
    epanet = ENepanet()
    epanet.ENopen(str(path), os.devnull, "")
    epanet.ENopenH()
    nodes = [epanet.ENgetnodeindex(name) for name in _JUNCTIONS]

    def simulate(x):
        chosen = np.rint(x).astype(int)
        for link, inches in enumerate(_INCHES[chosen], start=1):
            epanet.ENsetlinkvalue(link, EN.DIAMETER, 25.4 * inches)
        epanet.ENinitH(_FORGET_FLOWS)
        epanet.ENrunH()
        pressures = np.array([epanet.ENgetnodevalue(node, EN.PRESSURE) for node in nodes])
        return Outputs.of(_PIPE_LENGTH * _PRICES[chosen].sum(), _LEAST_PRESSURE - pressures)

    widest = np.full(_PIPES, _INCHES.size - 1.0)
    case = Case(
        "pipes",
        simulate,
        np.zeros(_PIPES),
        widest,
        _BEST_KNOWN,
        x0=widest,
        start_spread=0.0,
        integrality=np.ones(_PIPES, dtype=bool),
    )
    return measured(case)


def problems():
    return [fixed("pipes", _PIPES, _case)]
