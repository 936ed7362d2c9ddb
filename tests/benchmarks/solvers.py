"""Who can race. A solver is any ``solve(meter, x0, seed)``; add a variant to `VARIANTS`."""

import esmf
from esmf.options import Preset
from tests.benchmarks import peers


def esmf_with(**options):
    def solve(meter, x0, seed):
        return esmf.minimize_esmf(
            meter.fun, x0, meter.bounds, meter.constraints, maxfev=meter.budget, rng=seed, **options
        )

    return solve


#: Versions of esmf. Their runs are made afresh each time, since the code under test changes.
VARIANTS = {
    "esmf": esmf_with(),
    "esmf-paper": esmf_with(preset="paper"),
    # Each addition to the paper, switched off alone.
    "no-scaling": esmf_with(preset=Preset(unit_box=False)),
    "no-weights": esmf_with(preset=Preset(adaptive_weights=False)),
    "no-models": esmf_with(preset=Preset(model_search=False)),
    "no-aiming": esmf_with(preset=Preset(aim_inside=False)),
    "no-fast-steps": esmf_with(preset=Preset(adaptive_steps=False)),
    "no-wide-runs": esmf_with(preset=Preset(wide_runs=False)),
    "no-restarts": esmf_with(restarts=0),
}
PEERS = {
    "slsqp": peers.slsqp,
    "slsqp-scaled": peers.scaled_slsqp,
    "cobyla": peers.cobyla,
    "cobyqa": peers.cobyqa,
    "de": peers.differential_evolution,
    "pycma": peers.pycma,
    "sres": peers.sres,
    "nomad": peers.nomad,
}
SOLVERS = VARIANTS | PEERS

_PEERS_BY_FAMILY = {
    "coco": ("slsqp", "cobyla", "de", "pycma"),
    "large": ("slsqp", "slsqp-scaled"),
}
_STARTS_OF_SLOW_PEERS = {"cobyqa": 2, "sres": 2, "nomad": 1, "de": 2, "pycma": 2}
_SHORT_BUDGET = 1000


def _family(set_name):
    return set_name.partition("-")[0]


def peers_for(set_name):
    return _PEERS_BY_FAMILY.get(_family(set_name), tuple(PEERS))


def allowed_starts(solver, starts):
    return starts[: _STARTS_OF_SLOW_PEERS.get(solver)]


def allowed_budget(solver, set_name, problem, budget):
    """Peers that take milliseconds an evaluation get a short run where a full one takes hours."""
    slow_here = solver == "cobyla" and (_family(set_name) == "coco" or problem == "G2")
    is_slow = slow_here or solver in ("cobyqa", "sres", "nomad")
    return min(budget, _SHORT_BUDGET) if is_slow else budget
