"""When a search stops.

`LIMITS_OF_A_SEARCH` is checked before each round. One of its conditions is that the search has
ended by itself, which `ENDS_OF_A_SEARCH` decides whenever a local run ends. A call with no `maxfev`
or other limit stops by that second list alone. Each run's own end is in `early_stopping.py`.

A search has a budget if it has any of `maxfev`, `maxiter` and `maxtime`. With one, the engine
averages any jitter out before it accepts an end.

Effort is counted in units of n + 5 evaluations, discounted where batches make them cheap.
"""

import math
from typing import Final, Literal, NamedTuple

from esmf.campaign.rules import Rule, first_that_holds
from esmf.options import Options
from esmf.status import Status

# With no maxfev, a search spends at most this effort.
DEFAULT_BUDGET = 2000
# It takes this many runs from new places to say that a problem is flat, or fails everywhere.
FEWEST_RUNS = 3
# Runs that end at one value in places far apart count as this many optima. That may be a flat set,
# or one of several basins with mirror images.
OPTIMA_IF_APART = 1.5
# With no budget, the look for a better optimum ends once it has cost this many times the first run
# since it last found one. Among the constrained test problems, a smaller figure misses more of the
# global optima, and a larger one finds hardly any more.
LOOK = 2.5
# If two runs agree and none disagrees, it ends once it has cost this many times the first run.
LOOK_IF_ALL_AGREE = 1
# If no run has converged at the incumbent, it goes on up to this many times the first run.
LOOK_IF_IN_DOUBT = 8
# A first run counts as having taken at least this effort, since a lucky start makes it very short.
LEAST_FIRST_EFFORT = 3
# With no maxfev, a search ends after this many runs in a row have found no better optimum.
FRUITLESS_RUNS = 30
# That also needs at least this many runs to have ended at the best value.
AGREEING_RUNS = 3
# Runs on exact models cost a few evaluations each, so they must also add up to this effort.
LEAST_IDLE_EFFORT = 100
# With no maxfev, a search ends after this effort with no better optimum, or after as much as it
# took to find the best one, if that is more.
PATIENCE = 400
# With no maxfev, a problem looks infeasible after this many runs that fail to halve the violation.
INFEASIBLE_RUNS = 8
# With a maxfev, the user has paid for this many such runs.
INFEASIBLE_RUNS_WITH_BUDGET = 20


class Progress(NamedTuple):
    """The facts that decide whether a search has ended by itself.

    Attributes
    ----------
    options : Options
    effort, effort_at_gain : float
        The effort so far, and when a run last ended at a better optimum.
    first_effort : float
        The effort when the first run ended at a valid point; infinite until then.
    runs : int
        The runs from new places that have ended.
    independent_runs : int
        Those of them that found a valid point, and did not start near the incumbent.
    runs_since_gain, runs_since_less_violation : int
        Those since one ended at a better optimum, and since one halved the violation.
    distinct_values : int
        The different values at which runs have ended.
    optima_are_far_apart : bool
    agreeing_runs : int
        The independent runs that ended at the best value, to within `Context.resolution`.
    has_valid_point, is_feasible, is_certified : bool
        There is an incumbent; it meets the limits; and a run has converged at it.
    objective_varies : bool
    incumbent_awaits_work : bool
        No run has converged at the incumbent yet, or its discrete neighbours are still to be tried.
    incumbent_is_ahead : bool
        It is better than the end of every run, or is an estimate, so work on it may still gain.
    is_unbounded, simulator_is_down : bool
    has_front, front_has_converged : bool
        With several objectives, a point is feasible; and the hypervolume has stopped growing.
    """

    options: Options
    effort: float = 0.0
    effort_at_gain: float = 0.0
    first_effort: float = math.inf
    runs: int = 0
    independent_runs: int = 0
    runs_since_gain: int = 0
    runs_since_less_violation: int = 0
    distinct_values: int = 1
    optima_are_far_apart: bool = False
    agreeing_runs: int = 0
    has_valid_point: bool = True
    is_feasible: bool = True
    is_certified: bool = True
    objective_varies: bool = True
    incumbent_awaits_work: bool = False
    incumbent_is_ahead: bool = False
    is_unbounded: bool = False
    simulator_is_down: bool = False
    has_front: bool = False
    front_has_converged: bool = False


def has_spent_default_budget(options: Options, effort: float) -> bool:
    """Whether a search that was given no `maxfev` has spent the most that it may."""
    return options.maxfev is None and effort >= DEFAULT_BUDGET


def all_optima_seem_found(runs: int, distinct_values: int, are_far_apart: bool) -> bool:
    """Whether half an optimum or less is still unseen, by Boender and Rinnooy Kan's rule.

    With w optima that takes more than 2w² + 3w independent `runs`, so six if they all agree. Under
    noise, `Schedule` also asks this to see whether restarts should give way to more samples.
    """
    optima = max(distinct_values, OPTIMA_IF_APART if are_far_apart else 1)
    return runs > 2 * optima**2 + 3 * optima


def looks_only_briefly(options: Options) -> bool:
    """Whether the user has left the cost to the search, and so pays until the call returns."""
    return options.open_ended and not options.has_budget and options.f_target is None


def length_of_look(idle_effort: float, first_effort: float) -> float:
    """Return the effort since the last better optimum, as a multiple of the first run's."""
    return idle_effort / max(first_effort, LEAST_FIRST_EFFORT)


def _has_looked_for(multiple: float, p: Progress) -> bool:
    has_an_answer = p.is_feasible and p.objective_varies and looks_only_briefly(p.options)
    return has_an_answer and length_of_look(p.effort - p.effort_at_gain, p.first_effort) >= multiple


def _brief_look_found_one_optimum(p: Progress) -> bool:
    all_agree = p.distinct_values == 1 and not p.optima_are_far_apart
    is_sure = all_agree and p.is_certified and p.agreeing_runs > 1
    return is_sure and _has_looked_for(LOOK_IF_ALL_AGREE, p)


def _brief_look_found_nothing_better(p: Progress) -> bool:
    return _has_looked_for(LOOK if p.is_certified else LOOK_IF_IN_DOUBT, p)


def _brief_look_cannot_settle_a_doubt(p: Progress) -> bool:
    return not p.incumbent_is_ahead and _has_looked_for(LOOK_IF_IN_DOUBT, p)


def _has_too_few_runs(p: Progress) -> bool:
    return p.runs < (FEWEST_RUNS if p.options.open_ended else p.options.runs)


def _restarts_keep_finding_nothing(p: Progress) -> bool:
    is_long = (
        p.runs_since_gain >= FRUITLESS_RUNS and p.effort - p.effort_at_gain >= LEAST_IDLE_EFFORT
    )
    return p.options.maxfev is None and is_long and p.agreeing_runs >= AGREEING_RUNS


def _has_lost_patience(p: Progress) -> bool:
    idle_effort = p.effort - p.effort_at_gain
    return p.options.maxfev is None and idle_effort >= max(PATIENCE, p.effort_at_gain)


def _violation_has_stopped_falling(p: Progress) -> bool:
    patience = INFEASIBLE_RUNS if p.options.maxfev is None else INFEASIBLE_RUNS_WITH_BUDGET
    return not p.is_feasible and p.runs_since_less_violation >= patience


#: The decision that the search is not to stop.
GO_ON = None
#: The decision that more runs would be in vain. `verdict.py` then judges what they have found,
#: and leaves the status at STALLED only if no run has converged at the best point.
DONE = Status.STALLED

ENDS_OF_A_SEARCH: tuple[Rule[Progress, Status | None], ...] = (
    Rule("the simulator is down", lambda p: p.simulator_is_down, Status.OUTAGE),
    Rule("a front has a budget to use up", lambda p: p.has_front and p.options.has_budget, GO_ON),
    Rule("the front has converged", lambda p: p.has_front and p.front_has_converged, DONE),
    Rule("only a limit may end it", lambda p: p.options.parts.restarts == "budget", GO_ON),
    Rule(
        "the objective is unbounded", lambda p: p.is_unbounded and not p.has_front, Status.UNBOUNDED
    ),
    Rule(
        "the default budget is spent",
        lambda p: has_spent_default_budget(p.options, p.effort),
        Status.MAXFEV,
    ),
    Rule("the front is still growing", lambda p: p.has_front, GO_ON),
    Rule("with no budget, a doubt has cost enough", _brief_look_cannot_settle_a_doubt, DONE),
    Rule("the incumbent awaits work", lambda p: p.incumbent_awaits_work, GO_ON),
    Rule("with no budget, the runs all agree", _brief_look_found_one_optimum, DONE),
    Rule("with no budget, a brief look found nothing", _brief_look_found_nothing_better, DONE),
    Rule("too few runs have ended", _has_too_few_runs, GO_ON),
    Rule("the runs that were asked for have ended", lambda p: not p.options.open_ended, DONE),
    Rule("no point has worked", lambda p: not p.has_valid_point, DONE),
    Rule(
        "all optima seem found",
        lambda p: all_optima_seem_found(
            p.independent_runs, p.distinct_values, p.optima_are_far_apart
        ),
        DONE,
    ),
    Rule("restarts keep finding nothing better", _restarts_keep_finding_nothing, DONE),
    Rule("nothing better has turned up for very long", _has_lost_patience, DONE),
    Rule("the objective is flat", lambda p: p.is_feasible and not p.objective_varies, DONE),
    Rule("the violation has stopped falling", _violation_has_stopped_falling, DONE),
    Rule("otherwise", lambda p: True, GO_ON),
)


def why_it_has_ended(progress: Progress) -> Status | None:
    """Return why the search has nothing more to gain, or None if it has."""
    return first_that_holds(ENDS_OF_A_SEARCH, progress).decision


class Tally(NamedTuple):
    """The facts that decide whether a search stops before its next round.

    Attributes
    ----------
    options : Options
    nfev, nit : int
    seconds : float
    has_results, reaches_target : bool
    data_have_gaps : bool
        The same entries of the objective's vector have failed in every call, so all will.
    space_is_used_up : bool
        Every legal point of a discrete space has been evaluated.
    ending : Status or None
        What `ENDS_OF_A_SEARCH` last said.
    """

    options: Options
    nfev: int = 0
    nit: int = 0
    seconds: float = 0.0
    has_results: bool = True
    reaches_target: bool = False
    data_have_gaps: bool = False
    space_is_used_up: bool = False
    ending: Status | None = None


def _is_past(count: float, limit: float | None) -> bool:
    return count >= (math.inf if limit is None else limit)


#: The decision that the search stops with the status which `ENDS_OF_A_SEARCH` gave.
ENDED: Final = "ended"

LIMITS_OF_A_SEARCH: tuple[Rule[Tally, Status | Literal["ended"] | None], ...] = (
    Rule("there is no result yet", lambda t: not t.has_results, GO_ON),
    Rule("f_target is reached", lambda t: t.reaches_target, Status.TARGET_REACHED),
    Rule("the data of a fit have gaps", lambda t: t.data_have_gaps, Status.ALL_FAILED),
    Rule("every legal point is known", lambda t: t.space_is_used_up, Status.EXHAUSTED),
    Rule("it has ended by itself", lambda t: t.ending is not None, ENDED),
    Rule("maxfev is reached", lambda t: _is_past(t.nfev, t.options.maxfev), Status.MAXFEV),
    Rule("maxiter is reached", lambda t: _is_past(t.nit, t.options.maxiter), Status.MAXITER),
    Rule("maxtime is reached", lambda t: _is_past(t.seconds, t.options.maxtime), Status.MAXTIME),
    Rule("otherwise", lambda t: True, GO_ON),
)


def why_it_stops(tally: Tally) -> Status | None:
    """Return why the search stops now, or None if it goes on."""
    decision = first_that_holds(LIMITS_OF_A_SEARCH, tally).decision
    return tally.ending if decision == ENDED else decision
