"""A family of problems: its rows in the table, the runs that those need, and who makes them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

from tests.benchmarks.harness.entrant import Entrant, every
from tests.benchmarks.harness.measures import Measure
from tests.benchmarks.harness.records import Trial
from tests.benchmarks.problems.problem import FIRST_NUMBER, Problem


@dataclass(frozen=True)
class Row:
    """One measure at one budget."""

    measure: Measure
    #: With None, each problem has its own.
    budget: int | None
    per_variable: bool = False
    #: A row on part of the family says which part.
    part: str = ""
    includes: Callable[[Problem], bool] = every
    #: Figures that others have published for the whole row, by whose they are.
    published: tuple[tuple[str, float], ...] = ()

    @property
    def budget_text(self):
        if self.budget is None:
            return "its own"
        return f"{self.budget}n" if self.per_variable else f"{self.budget:,}"

    def budget_for(self, problem):
        return problem.budget or self.budget * (problem.variables if self.per_variable else 1)


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    title: str
    list_problems: Callable[[], list[Problem]]
    rows: tuple[Row, ...]
    _: KW_ONLY
    #: How the esmf under test is called, as ``solve(meter, x0, seed, **options)``.
    solve: Callable
    #: What esmf and its variants are given beside the budget and the seed.
    options: dict = field(default_factory=dict)
    #: Other forms of the esmf under test. Their runs are cached by its source.
    variants: dict[str, Entrant] = field(default_factory=dict)
    #: Other solvers. Their runs are cached by their names.
    peers: dict[str, Entrant] = field(default_factory=dict)
    #: The runs of each problem: in the full form, by half if they differ, and in the quick one.
    seeds: int | dict[str, int] = 1
    quick_seeds: int = 1
    needs: tuple[str, ...] = ()
    #: Whether it runs only when it is named, and not with its group.
    on_request: bool = False

    @cached_property
    def problems(self):
        return {problem.name: problem for problem in self.list_problems()}

    @property
    def entrants(self):
        return self.variants | self.peers

    @property
    def stops_when_solved(self):
        return all(row.measure.stops_when_solved for row in self.rows)

    def owner(self, entrant_name, source):
        """The name that an entrant's runs are cached under. None stands for esmf itself."""
        if entrant_name is None:
            return source.key
        return entrant_name if entrant_name in self.peers else f"{source.key}-{entrant_name}"

    def trials(self, row, half, *, quick=False, seeds=None):
        """The quick form's runs are among the full form's, so that they share the cache."""
        usual = self.seeds[half] if isinstance(self.seeds, dict) else self.seeds
        count = seeds or (self.quick_seeds if quick else usual)
        return [
            Trial(self.name, problem.name, FIRST_NUMBER[half] + i, row.budget_for(problem))
            for problem in self.problems.values()
            if row.includes(problem) and (problem.quick or not quick)
            if problem.half in (None, half)
            for i in range(count)
        ]

    def entrants_trial(self, entrant, trial):
        """The run that stands for `trial` on the entrant's side, or None if it has none."""
        problem = self.problems[trial.problem]
        if not entrant.runs_seed(trial.number) or not entrant.includes(problem):
            return None
        if trial.budget > entrant.most_per_variable * problem.variables:
            return None
        if trial.budget <= entrant.most_evaluations:
            return trial
        # A race to a target can be cut short on both sides afterwards. An answer cannot.
        return trial._replace(budget=entrant.most_evaluations) if self.stops_when_solved else None
