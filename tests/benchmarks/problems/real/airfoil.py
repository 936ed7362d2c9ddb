"""The airfoil of a human-powered aircraft, as AeroSandbox's tutorial poses it for NeuralFoil.

The variables are 17 weights of the shape, and an angle of attack for each of six lifts.
"""

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import fixed, measured

_LIFTS = np.array([0.8, 1.0, 1.2, 1.4, 1.5, 1.6])
_IMPORTANCE = np.arange(5, 11)
_REYNOLDS = 5e5 * np.sqrt(1.25 / _LIFTS)
_BOX = [(-0.5, 0.25)] * 8 + [(-0.25, 0.5)] * 8 + [(-1, 1)] + [(-5, 18)] * 6
_STATIONS = np.linspace(0.02, 0.98, 13)
#: SLSQP and esmf both end here, with the equalities relaxed by their slack.
_BEST_KNOWN = 0.078712103


def _waviness(x):
    return np.sum(np.diff(x[:16].reshape(2, 8), n=2) ** 2)


def _case():
    from aerosandbox import KulfanAirfoil

    naca = KulfanAirfoil("naca0012")
    first_angles = np.degrees(_LIFTS / (2 * np.pi))
    x0 = np.hstack([naca.lower_weights, naca.upper_weights, naca.leading_edge_weight, first_angles])

    def simulate(x):
        lower_side, upper_side, (nose,), angles = np.split(x, [8, 16, 17])
        shape = KulfanAirfoil(
            lower_weights=lower_side,
            upper_weights=upper_side,
            leading_edge_weight=nose,
            TE_thickness=0,
        )
        flow = shape.get_aero_from_neuralfoil(alpha=angles, Re=_REYNOLDS, mach=0.03)
        limits = [
            0.9 - flow["analysis_confidence"],
            -0.133 - flow["CM"],
            -np.diff(angles),
            [0.128, 0.014] - shape.local_thickness(np.array([0.33, 0.9])),
            -shape.local_thickness(_STATIONS),
            6.03 - shape.TE_angle(),
            lower_side[0] + 0.05,
            0.05 - upper_side[0],
            _waviness(x) - 2 * _waviness(x0),
        ]
        drag = np.mean(_IMPORTANCE * flow["CD"])
        return Outputs.of(drag, np.hstack(limits), flow["CL"] - _LIFTS)

    lower, upper = np.array(_BOX, dtype=float).T
    return measured(Case("airfoil", simulate, lower, upper, _BEST_KNOWN, x0=x0, start_spread=0.0))


def problems():
    return [fixed("airfoil", len(_BOX), _case)]
