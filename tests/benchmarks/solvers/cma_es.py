"""Three implementations of CMA-ES. Even pycma is imported only when it runs, as that is slow."""

from functools import partial

import numpy as np

from tests.benchmarks.solvers.shared import UnitBox, feasible_first, on_lattice, restarted

_FIRST_STEP = 0.25  # of the box
_IDLE_GENERATIONS = 10


def _generations(meter, should_stop):
    """Go on until the strategy stops, or only draws points of a lattice that it has seen before."""
    idle = 0
    while idle < _IDLE_GENERATIONS and not should_stop():
        spent = meter.evaluations
        yield
        idle = idle + 1 if meter.evaluations == spent else 0


def _start_pycma(meter, x0, rng, restart, step=_FIRST_STEP):
    """Return the strategy, and the map from its points to the problem's."""
    import cma

    case = meter.case
    options = {
        "tolstagnation": 0,  # as in cma.fmin_con2: the fitness changes from one generation on
        "seed": int(rng.integers(1, 2**31)),
        "verbose": -9,
    }
    if case.integrality is None:
        box = UnitBox(meter)
        options["popsize_factor"] = 2**restart
        options["bounds"] = [list(box.bounds.lb), list(box.bounds.ub)]
        return cma.CMAEvolutionStrategy(box.scale(x0), step, options), box.unscale

    def to_problem(x):
        return on_lattice(case, np.clip(x, case.lower, case.upper))

    # Its handling of integers needs them in their own units.
    options["bounds"] = [list(case.lower), list(case.upper)]
    options["CMA_stds"] = case.upper - case.lower
    options["integer_variables"] = np.flatnonzero(case.integrality).tolist()
    return cma.CMAEvolutionStrategy(x0, step, options), to_problem


def _fitness(meter, to_problem, ranked):
    """Return the fitness, and what to call with the strategy after each generation."""
    import cma

    if ranked or not meter.relaxed_count:
        return lambda z: feasible_first(meter.outputs(to_problem(z))), lambda strategy: None
    lagrangian = cma.ConstrainedFitnessAL(
        lambda z: meter.fun(to_problem(z)),
        lambda z: meter.relaxed(to_problem(z)),
        logging=0,
        archives=False,
    )
    return lagrangian, lagrangian.update


def _pycma(meter, x0, rng, restart, *, ranked):
    strategy, to_problem = _start_pycma(meter, x0, rng, restart)
    fitness, update = _fitness(meter, to_problem, ranked)
    for _ in _generations(meter, strategy.stop):
        points = []
        # Drawing again in place of a failed point is what pycma's own loop does.
        while len(points) < strategy.popsize:
            drawn = strategy.ask(strategy.popsize - len(points))
            points += [z for z in drawn if ranked or np.isfinite(meter.fun(to_problem(z)))]
        strategy.tell(points, [fitness(z) for z in points])
        update(strategy)


def _noisy_pycma(meter, x0, rng, restart, *, ranked, handler, step):
    """One run to the end of the budget, whose answer is the mean of its distribution."""
    import cma

    strategy, to_problem = _start_pycma(meter, x0, rng, restart, step)
    fitness, update = _fitness(meter, to_problem, ranked)
    noise_handler = cma.NoiseHandler(x0.size)
    while not meter.is_over:
        points = strategy.ask()
        values = [fitness(z) for z in points]
        strategy.tell(points, values)
        update(strategy)
        meter.recommended = to_problem(strategy.result.xfavorite)
        if handler:
            strategy.sigma *= noise_handler(points, values, fitness, strategy.ask)


# The limits go into an augmented Lagrangian, or else feasible points are just ranked first.
pycma = restarted(partial(_pycma, ranked=False))
ranked_pycma = restarted(partial(_pycma, ranked=True))


def noisy_pycma(*, ranked, handler, step=_FIRST_STEP):
    return restarted(partial(_noisy_pycma, ranked=ranked, handler=handler, step=step))


@restarted
def bipop(meter, x0, rng, restart):
    """modcma's active CMA-ES, with restarts that take turns with large and small populations."""
    from modcma import c_maes

    box = UnitBox(meter)
    c_maes.utils.set_seed(int(rng.integers(2**31)))
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.BIPOP
    modules.bound_correction = c_maes.options.CorrectionMethod.MIRROR
    modules.center_placement = c_maes.options.CenterPlacement.X0
    settings = c_maes.parameters.Settings(
        x0.size,
        modules,
        budget=meter.budget,
        sigma0=_FIRST_STEP,
        x0=box.scale(x0),
        lb=box.bounds.lb,
        ub=box.bounds.ub,
    )
    c_maes.ModularCMAES(settings).run(lambda z: feasible_first(box.outputs(z)))


@restarted
def cma_with_margin(meter, x0, rng, restart):
    """CMAwM, from the cmaes package, which keeps a least chance of moving each integer."""
    from cmaes import CMAwM

    case = meter.case
    strategy = CMAwM(
        x0,
        _FIRST_STEP * (case.upper - case.lower).max(),
        bounds=np.column_stack([case.lower, case.upper]),
        steps=case.integrality.astype(float),
        seed=int(rng.integers(2**31)),
    )
    for _ in _generations(meter, strategy.should_stop):
        asked = [strategy.ask() for _ in range(strategy.population_size)]
        strategy.tell([(raw, feasible_first(meter.outputs(x))) for x, raw in asked])
