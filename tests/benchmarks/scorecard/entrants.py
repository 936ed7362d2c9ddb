"""Which peers and which variants of esmf run in which families, and on how many of the runs.

To enter a solver, write its ``solve(meter, x0, seed)`` in `solvers`, and name it in a table here.
"""

from dataclasses import replace
from functools import partial

from tests.benchmarks.harness.entrant import Entrant
from tests.benchmarks.problems.smooth import gradients, to_the_return
from tests.benchmarks.solvers import (
    astro_df,
    cma_es,
    egor,
    esmf_direct,
    grids,
    in_libraries,
    in_optuna,
    in_pymoo,
    local,
    mads,
    plain_scipy,
    populations,
    spsa,
    textbook,
)
from tests.benchmarks.solvers.restatements import as_absolute_values
from tests.benchmarks.solvers.shared import remembered


def _quick_up_to(variables):
    return lambda problem: problem.quick and problem.variables <= variables


def _named(*names):
    return lambda problem: problem.name in names


#: esmf as in the paper, and with each addition to the paper switched off alone.
ABLATIONS = {
    "paper": Entrant(partial(esmf_direct.solve_with_esmf, preset="paper")),
    "no-scaling": Entrant(esmf_direct.without("unit_box")),
    "no-weights": Entrant(esmf_direct.without("adaptive_weights")),
    "no-models": Entrant(esmf_direct.without("model_search")),
    "no-aiming": Entrant(esmf_direct.without("aim_inside")),
    "no-fast-steps": Entrant(esmf_direct.without("adaptive_steps")),
    "no-wide-runs": Entrant(esmf_direct.without("wide_runs")),
    "no-restarts": Entrant(partial(esmf_direct.solve_with_esmf, restarts=0)),
}

_NOMAD = Entrant(mads.nomad, ("PyNomad",), seeds=1)
_NOMAD_ON_SMALL = replace(_NOMAD, includes=_quick_up_to(3))
_BIPOP = Entrant(cma_es.bipop, ("modcma",))
_COBYLA = Entrant(local.nlopt_cobyla, ("nlopt",))
_BOBYQA = Entrant(local.noisy_bobyqa, ("pybobyqa",))
_GP = Entrant(in_optuna.gp_sampler, ("torch",), seeds=1)
_PYCMA = {"pycma": Entrant(cma_es.pycma), "pycma-ranked": Entrant(cma_es.ranked_pycma)}
_SLSQP = {"slsqp": Entrant(local.slsqp), "slsqp-scaled": Entrant(local.scaled_slsqp)}
_NOISY_PYCMA = {
    "pycma-mean": Entrant(cma_es.noisy_pycma(ranked=False, handler=False)),
    "pycma-handler": Entrant(cma_es.noisy_pycma(ranked=False, handler=True)),
}
_RANKED_NOISY_PYCMA = {
    "pycma-ranked-mean": Entrant(cma_es.noisy_pycma(ranked=True, handler=False)),
    "pycma-ranked-handler": Entrant(cma_es.noisy_pycma(ranked=True, handler=True)),
}


def _with(peers, **changes):
    return {name: replace(peer, **changes) for name, peer in peers.items()}


def _by_process(solve, *needs, **limits):
    return Entrant(textbook.answered_by_a_process(solve), ("sklearn", *needs), **limits)


EVERYDAY = {
    "textbook-gp": _by_process(textbook.lower_confidence_bound),
    "optuna-gp": _by_process(in_optuna.gp_sampler, "torch", seeds=1, most_evaluations=100),
    "optuna-tpe": _by_process(in_optuna.tpe),
    "random": _by_process(textbook.random_search),
}
OPTIMA = {
    "optuna-gp": Entrant(
        remembered(in_optuna.gp_sampler), ("torch",), seeds=3, most_per_variable=20
    ),
    "egobox": Entrant(remembered(egor.trego), ("egobox",), seeds=3, most_per_variable=20),
    "optuna-tpe": Entrant(remembered(in_optuna.tpe)),
    "random": Entrant(textbook.random_search),
}
ROUNDS = {
    "optuna-gp": Entrant(partial(in_optuna.gp_sampler, batch_size=8), ("torch",), seeds=3),
    "optuna-tpe": Entrant(partial(in_optuna.tpe, batch_size=8)),
    "random": OPTIMA["random"],
}
REACTIONS = {"textbook-labels": Entrant(textbook.on_the_labels), "random": OPTIMA["random"]}
CATEGORIES = {"optuna-tpe": Entrant(in_optuna.tpe)}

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
    "cmawm": Entrant(cma_es.cma_with_margin, ("cmaes",)),
    "nomad": replace(_NOMAD, includes=lambda problem: problem.variables <= 6),
}

SMOOTH = {**_SLSQP, "cobyla-nlopt": _COBYLA}
# These take milliseconds an evaluation, or thousands of evaluations, so they run when named.
_SLOW = _with(
    {
        "cobyla": Entrant(local.cobyla),
        "cobyqa": Entrant(local.cobyqa, seeds=2, most_evaluations=1000),
        "de": Entrant(populations.differential_evolution, seeds=2),
        "pycma": Entrant(cma_es.pycma, seeds=2),
        "sres": Entrant(populations.sres, seeds=2, most_evaluations=1000),
        "nomad": replace(_NOMAD, most_evaluations=1000),
    },
    on_request=True,
)
STANDARD = SMOOTH | _SLOW
PAPER = STANDARD | {
    "egobox": Entrant(
        egor.trego,
        ("egobox",),
        seeds=1,
        includes=_named("G4", "G6", "G8", "PVD", "TCS", "WBD"),
        most_evaluations=60,
    )
}
ROUGH = {
    **_SLOW,
    **_with(_SLSQP, on_request=True),
    "cobyla-nlopt": _COBYLA,
    "pycma": Entrant(cma_es.pycma, seeds=2),
}
LARGE = _SLSQP
VALLEYS = {
    "newuoa": Entrant(local.newuoa, ("nlopt",)),
    "bobyqa": Entrant(local.bobyqa, ("nlopt",)),
    "l-bfgs-b": Entrant(local.l_bfgs_b),
}
CALLED_ONCE = {
    "slsqp": Entrant(plain_scipy.called_once("SLSQP")),
    "cobyqa": Entrant(plain_scipy.called_once("COBYQA"), seeds=2),
    "l-bfgs-b": Entrant(plain_scipy.called_once("L-BFGS-B"), includes=to_the_return.is_valley),
}
COCO = {
    "slsqp": _SLSQP["slsqp"],
    "pycma": Entrant(cma_es.pycma, includes=lambda problem: problem.quick),
    "cobyla": replace(_SLOW["cobyla"], most_evaluations=1000),
    "de": _SLOW["de"],
}
G2 = _with(
    {"de": Entrant(populations.differential_evolution), "modcma": _BIPOP, "pycma": _PYCMA["pycma"]},
    seeds=3,
) | {"slsqp": replace(_SLSQP["slsqp"], on_request=True)}
MIXED = {
    "de": Entrant(grids.differential_evolution, seeds=5),
    "mixed-ga": Entrant(grids.mixed_variable_ga, seeds=5, on_request=True),
}

GIVEN_THE_SAME = {
    "slsqp": Entrant(plain_scipy.called_once("SLSQP", exact_equalities=True)),
    "l-bfgs-b": Entrant(plain_scipy.called_once("L-BFGS-B"), includes=gradients.is_unconstrained),
}
BBOB = {"slsqp": _SLSQP["slsqp"], "pycma": _PYCMA["pycma"]}

IN_STATSMODELS = {"statsmodels": Entrant(in_libraries.statsmodels_default)}
IN_SKLEARN = {"scikit-learn": Entrant(in_libraries.sklearn_default)}
#: With a constraint, scipy's own choice is SLSQP.
PORTFOLIO = {"slsqp": GIVEN_THE_SAME["slsqp"]}
ISING = {"spsa": Entrant(spsa.spsa)}

IN_OPTUNA = {
    "optuna-tpe": Entrant(in_optuna.default_tpe, seeds=2),
    # GPSampler's time for one trial grows steeply with the study, so its runs are short.
    "optuna-gp": replace(_GP, most_evaluations=100),
    "optuna-cmaes": Entrant(in_optuna.cma_es, ("cmaes",), seeds=3),
}
IN_PYMOO = {
    "pymoo-sres": Entrant(in_pymoo.sres, seeds=3),
    "pymoo-isres": Entrant(in_pymoo.isres, seeds=3),
    "pymoo-de": Entrant(in_pymoo.differential_evolution, seeds=3),
    "pymoo-ga": Entrant(in_pymoo.genetic_algorithm, seeds=3),
    "pymoo-cmaes": Entrant(in_pymoo.cma_es, seeds=3),
}
#: Beside an adapter, the direct call shows what the host costs.
PYMOO_VARIANTS = {"direct": Entrant(esmf_direct.solve_with_esmf)}
OPTUNA_VARIANTS = PYMOO_VARIANTS | {
    # G11 is the only problem of that family with an equality.
    "absolute-equalities": Entrant(
        partial(in_optuna.esmf_sampler, restate=as_absolute_values), includes=_named("G11")
    )
}

SLOW_SMOOTH = _with(SMOOTH | {"slsqp-exact": Entrant(local.exact_slsqp)}, seeds=1)
SIMOPT = _with(_NOISY_PYCMA, seeds=5) | {
    # These boxes are far wider than their useful parts. The step was chosen on the tuning half.
    "pycma-near": Entrant(cma_es.noisy_pycma(ranked=False, handler=False, step=0.03)),
    "py-bobyqa": replace(_BOBYQA, seeds=2),
    "astro-df": Entrant(astro_df.astro_df, seeds=5),
    "astro-df-crn": Entrant(partial(astro_df.astro_df, common_numbers=True), seeds=5),
    "nomad": _NOMAD,
}
NOISY_LIMIT = _with(_NOISY_PYCMA | _RANKED_NOISY_PYCMA, seeds=5) | {"nomad": _NOMAD}
LANDER = {"nomad": _NOMAD, "pycma-ranked": Entrant(cma_es.ranked_pycma, seeds=1)}
RUGGED = {"modcma": _BIPOP, "pycma": _PYCMA["pycma"]}
FITS = {"dfo-ls": Entrant(local.dfols, ("dfols",)), "slsqp-scaled": _SLSQP["slsqp-scaled"]}
HYMOD = {"slsqp-scaled": _SLSQP["slsqp-scaled"], **RUGGED}
PIPES = INTEGERS | {"nomad": _NOMAD}
#: STYRENE and SOLAR come from the makers of NOMAD, which is the solver to beat on them.
PROGRAMS = {"nomad": Entrant(mads.nomad, ("PyNomad",))}
