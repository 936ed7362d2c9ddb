"""The fuel burnt by the CRM wing with a tube for a spar, as OpenAeroStruct's manual poses it.

The variables are five twists, three wall thicknesses and the angle of attack.
"""

import numpy as np

from tests.benchmarks.problems.case import Case, Outputs
from tests.benchmarks.problems.real.shared import fixed, measured

_BOX = [(-10, 15)] * 5 + [(0.01, 0.5)] * 3 + [(-10, 10)]
_FIRST_WALLS, _FIRST_ANGLE = np.array([0.1, 0.2, 0.3]), 5.0
#: What OpenAeroStruct's own test of this problem reaches. Other local optima are up to 0.4% lower.
_TARGET = 92_523.95
_FLIGHT = {
    "alpha": (_FIRST_ANGLE, "deg"),
    "Mach_number": (0.84, None),
    "speed_of_sound": (295.4, "m/s"),
    "v": (248.136, "m/s"),
    "rho": (0.38, "kg/m**3"),
    "re": (1e6, "1/m"),
    "R": (11_165e3, "m"),
    "CT": (9.80665 * 17e-6, "1/s"),
    "W0": (120e3, "kg"),
    "empty_cg": (np.zeros(3), "m"),
    "load_factor": (1.0, None),
}
_AERODYNAMICS = {
    "S_ref_type": "wetted",
    "t_over_c_cp": np.array([0.15]),
    "c_max_t": 0.303,
    "k_lam": 0.05,
    "CL0": 0.0,
    "CD0": 0.015,
    "with_viscous": True,
    "with_wave": False,
}
_SPAR = {
    "fem_model_type": "tube",
    "fem_origin": 0.35,
    "thickness_cp": _FIRST_WALLS,
    "mrho": 3000.0,
    "E": 7e10,
    "G": 3e10,
    "yield": 5e8,
    "safety_factor": 2.5,
    "wing_weight_ratio": 2.0,
    "exact_failure_constraint": False,
    "struct_weight_relief": False,
    "distributed_fuel_weight": False,
}
# Where each output of the geometry goes within the analysis.
_WIRING = {
    "coupled.wing.": ("mesh", "nodes", "local_stiff_transformed"),
    "wing_perf.": ("nodes", "radius", "thickness", "t_over_c"),
    "total_perf.wing_": ("cg_location", "structural_mass"),
}


def _analysis():
    import openmdao.api as om
    from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
    from openaerostruct.meshing.mesh_generator import generate_mesh

    grid = {"wing_type": "CRM", "num_x": 2, "num_y": 5, "num_twist_cp": 5, "symmetry": True}
    mesh, twists = generate_mesh(grid)
    wing = {"name": "wing", "mesh": mesh, "twist_cp": twists, "symmetry": True}
    wing |= _AERODYNAMICS | _SPAR

    analysis = om.Problem(reports=False)
    model = analysis.model
    flight = model.add_subsystem("flight", om.IndepVarComp(), promotes=["*"])
    for name, (value, units) in _FLIGHT.items():
        flight.add_output(name, value, units=units)
    model.add_subsystem("wing", AerostructGeometry(surface=wing))
    model.add_subsystem("cruise", AerostructPoint(surfaces=[wing]), promotes_inputs=list(_FLIGHT))
    for place, names in _WIRING.items():
        for name in names:
            model.connect(f"wing.{name}", f"cruise.{place}{name}")
    analysis.setup()
    analysis.set_solver_print(-1)
    analysis.run_model()
    return analysis, twists


def _case():
    from openmdao.api import AnalysisError

    analysis, twists = _analysis()
    _, state, _ = analysis.model.get_nonlinear_vectors()
    first_state = state.asarray(copy=True)

    def read():
        limits = [
            analysis[f"cruise.wing_perf.{row}"] for row in ("failure", "thickness_intersects")
        ]
        fuel, trim = analysis["cruise.fuelburn"], analysis["cruise.L_equals_W"]
        return Outputs.of(fuel[0], np.hstack(limits), trim.copy())

    def simulate(x):
        # The coupled solver starts from its last state, which would make f depend on the past.
        state.set_val(first_state)
        analysis["wing.twist_cp"], analysis["wing.thickness_cp"] = x[:5], x[5:8]
        analysis["alpha"] = x[8]
        try:
            analysis.run_model()
        except (AnalysisError, ValueError):  # it diverged, perhaps to a matrix with no factors
            return read().failed()
        # With no lift the range formula gives a negative load of fuel, which is no design.
        return read() if read().f > 0 else read().failed()

    lower, upper = np.array(_BOX, dtype=float).T
    x0 = np.hstack([twists, _FIRST_WALLS, _FIRST_ANGLE])
    return measured(Case("crm", simulate, lower, upper, _TARGET, x0=x0, start_spread=0.0))


def problems():
    return [fixed("crm", len(_BOX), _case)]
