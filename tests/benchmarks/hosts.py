"""Race inside optuna and pymoo: ``python -m tests.benchmarks.hosts``.

Runs are judged as in the main race. "esmf" is the direct call from the same starts, and
"esmf-optuna-abs" has each equality written by hand as |h| - tol. The optuna side needs optuna 5,
and its peers need the packages cmaes and torch.
"""

from dataclasses import asdict

from tests.benchmarks import hosts_runner, runner, sets, tables
from tests.benchmarks.hosts_solvers import IN_OPTUNA, IN_PYMOO
from tests.benchmarks.meter import Meter
from tests.benchmarks.solvers import VARIANTS

PROBLEMS = ("G4", "G6", "G7", "G9", "G10", "G11", "TCS", "WBD")
HOSTS = {"optuna": (IN_OPTUNA, 500), "pymoo": (IN_PYMOO, 1000)}
SOLVERS = {"esmf": VARIANTS["esmf"], **IN_OPTUNA, **IN_PYMOO}
STARTS_OF_PEERS = 3
STARTS_OF_SLOW_PEERS = {"optuna-tpe": 2, "optuna-gp": 1}
# GPSampler's time for one trial grows steeply with the study, so its runs are short.
GP_BUDGET = 100
LEGEND = """\
The tables by problem give median evaluations and runs solved; unsolved counts as the budget.
"× direct" is the geometric mean over problems of the ratio of those medians to the direct call's.
Slow peers have fewer runs or a smaller budget, as their rows show."""


def measure(entry):
    meter = Meter(sets.cases("paper")[entry.problem], entry.budget)
    return asdict(meter.run(SOLVERS[entry.solver], entry.start))


def entries(solver, budget, options):
    problems, most = options.problems, None
    if hosts_runner.is_peer(solver):
        most = STARTS_OF_SLOW_PEERS.get(solver, STARTS_OF_PEERS)
    if solver == "optuna-gp":
        budget = GP_BUDGET
    if solver == "esmf-optuna-abs":
        cases = sets.cases("paper")
        problems = [name for name in problems if cases[name].simulate(cases[name].start(0)).h.size]
    return [
        runner.Entry(solver, "hosts", name, start, budget)
        for name in problems
        for start in hosts_runner.starts(options, most)
    ]


def summary(by_solver):
    direct, rows = by_solver.get("esmf"), []
    for solver, results in by_solver.items():
        runs = tables.all_runs(results)
        rows.append(
            [
                solver,
                len(runs),
                f"{runs[0].budget:,}",
                tables.percent(run.solved_at is not None for run in runs),
                f"{tables.evaluation_ratio(results, direct):.2f}" if direct else tables.BLANK,
                f"{tables.solver_microseconds(runs):,.0f}",
            ]
        )
    return tables.markdown(["solver", "runs", "budget", "solved", "× direct", "µs/eval"], rows)


def main(argv=None):
    parser = hosts_runner.parser_for(__doc__, solvers=SOLVERS, problems=PROBLEMS, starts=10)
    parser.add_argument("--hosts", nargs="+", default=list(HOSTS), choices=HOSTS)
    options = parser.parse_args(argv)
    for host in options.hosts:
        members, budget = HOSTS[host]
        chosen = [each for each in hosts_runner.entrants(options) if each in {"esmf", *members}]
        wanted = [entry for solver in chosen for entry in entries(solver, budget, options)]
        if by_solver := hosts_runner.collect_runs(measure, wanted, options):
            print(f"### {host}\n")
            print(tables.per_problem(by_solver, options.problems))
            print(summary(by_solver), flush=True)
    print(LEGEND)


if __name__ == "__main__":
    main()
