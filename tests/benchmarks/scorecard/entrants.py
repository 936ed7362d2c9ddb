"""Which peers run in which families, and on how many of the runs."""

from dataclasses import replace
from functools import partial

from tests.benchmarks.peers import (
    astro_df,
    bayesian,
    cma_es,
    grids,
    local,
    mads,
    populations,
    textbook,
)
from tests.benchmarks.peers.shared import remembered
from tests.benchmarks.scorecard.family import Peer


def _quick_up_to(variables):
    return lambda problem: problem.quick and problem.variables <= variables


def _named(*names):
    return lambda problem: problem.name in names


_NOMAD = Peer(mads.nomad, ("PyNomad",), seeds=1)
_NOMAD_ON_SMALL = replace(_NOMAD, includes=_quick_up_to(3))
_BIPOP = Peer(cma_es.bipop, ("modcma",))
_COBYLA = Peer(local.nlopt_cobyla, ("nlopt",))
_BOBYQA = Peer(local.noisy_bobyqa, ("pybobyqa",))
_GP = Peer(bayesian.gp_sampler, ("torch",), seeds=1)
_PYCMA = {"pycma": Peer(cma_es.pycma), "pycma-ranked": Peer(cma_es.ranked_pycma)}
_SLSQP = {"slsqp": Peer(local.slsqp), "slsqp-scaled": Peer(local.scaled_slsqp)}
_NOISY_PYCMA = {
    "pycma-mean": Peer(cma_es.noisy_pycma(ranked=False, handler=False)),
    "pycma-handler": Peer(cma_es.noisy_pycma(ranked=False, handler=True)),
}
_RANKED_NOISY_PYCMA = {
    "pycma-ranked-mean": Peer(cma_es.noisy_pycma(ranked=True, handler=False)),
    "pycma-ranked-handler": Peer(cma_es.noisy_pycma(ranked=True, handler=True)),
}


def _with(peers, **changes):
    return {name: replace(peer, **changes) for name, peer in peers.items()}


def _by_process(solve, *needs, **limits):
    return Peer(textbook.answered_by_a_process(solve), ("sklearn", *needs), **limits)


EVERYDAY = {
    "textbook-gp": _by_process(textbook.lower_confidence_bound),
    "optuna-gp": _by_process(bayesian.gp_sampler, "torch", seeds=1, most_evaluations=100),
    "optuna-tpe": _by_process(bayesian.tpe),
    "random": _by_process(textbook.random_search),
}
OPTIMA = {
    "optuna-gp": Peer(remembered(bayesian.gp_sampler), ("torch",), seeds=3, most_per_variable=20),
    "egobox": Peer(remembered(bayesian.trego), ("egobox",), seeds=3, most_per_variable=20),
    "optuna-tpe": Peer(remembered(bayesian.tpe)),
    "random": Peer(textbook.random_search),
}
ROUNDS = {
    "optuna-gp": Peer(partial(bayesian.gp_sampler, batch_size=8), ("torch",), seeds=3),
    "optuna-tpe": Peer(partial(bayesian.tpe, batch_size=8)),
    "random": OPTIMA["random"],
}

NOISE = {
    **_NOISY_PYCMA,
    **_RANKED_NOISY_PYCMA,
    "py-bobyqa": replace(_BOBYQA, includes=lambda problem: problem.variables <= 4),
    "nomad": _NOMAD_ON_SMALL,
    "optuna-gp": replace(_GP, includes=_quick_up_to(2), most_evaluations=40),
}
LARGE_KINKS = {**_PYCMA, "modcma": _BIPOP, "slsqp-scaled": _SLSQP["slsqp-scaled"]}
KINKS = {**LARGE_KINKS, "cobyla-nlopt": _COBYLA, "nomad": _NOMAD_ON_SMALL}
CRASHES = {**_PYCMA, "modcma": _BIPOP, "nomad": _NOMAD_ON_SMALL}
STEPS = {**CRASHES, "cobyla-nlopt": _COBYLA}
INTEGERS = {
    **_PYCMA,
    "cmawm": Peer(cma_es.cma_with_margin, ("cmaes",)),
    "nomad": replace(_NOMAD, includes=lambda problem: problem.variables <= 6),
}

SMOOTH = {**_SLSQP, "cobyla-nlopt": _COBYLA}
PAPER = SMOOTH | {
    "egobox": Peer(
        bayesian.trego,
        ("egobox",),
        seeds=1,
        includes=_named("G4", "G6", "G8", "PVD", "TCS", "WBD"),
        most_evaluations=60,
    )
}
ROUGH = {"cobyla-nlopt": _COBYLA, "pycma": Peer(cma_es.pycma, seeds=2)}
LARGE = _SLSQP
VALLEYS = {
    "newuoa": Peer(local.newuoa, ("nlopt",)),
    "bobyqa": Peer(local.bobyqa, ("nlopt",)),
    "l-bfgs-b": Peer(local.l_bfgs_b),
}
COCO = {
    "slsqp": _SLSQP["slsqp"],
    "pycma": Peer(cma_es.pycma, includes=lambda problem: problem.quick),
}
G2 = _with(
    {"de": Peer(populations.differential_evolution), "modcma": _BIPOP, "pycma": _PYCMA["pycma"]},
    seeds=3,
)
MIXED = {"de": Peer(grids.differential_evolution, seeds=5)}

SLOW_SMOOTH = _with(SMOOTH | {"slsqp-exact": Peer(local.exact_slsqp)}, seeds=1)
SIMOPT = _with(_NOISY_PYCMA, seeds=5) | {
    # These boxes are far wider than their useful parts. The step was chosen on the tuning half.
    "pycma-near": Peer(cma_es.noisy_pycma(ranked=False, handler=False, step=0.03)),
    "py-bobyqa": replace(_BOBYQA, seeds=2),
    "astro-df": Peer(astro_df.astro_df, seeds=5),
    "astro-df-crn": Peer(partial(astro_df.astro_df, common_numbers=True), seeds=5),
    "nomad": _NOMAD,
}
NOISY_LIMIT = _with(_NOISY_PYCMA | _RANKED_NOISY_PYCMA, seeds=5) | {"nomad": _NOMAD}
LANDER = {"nomad": _NOMAD, "pycma-ranked": Peer(cma_es.ranked_pycma, seeds=1)}
RUGGED = {"modcma": _BIPOP, "pycma": _PYCMA["pycma"]}
FITS = {"dfo-ls": Peer(local.dfols, ("dfols",)), "slsqp-scaled": _SLSQP["slsqp-scaled"]}
HYMOD = {"slsqp-scaled": _SLSQP["slsqp-scaled"], **RUGGED}
PIPES = INTEGERS | {"nomad": _NOMAD}
