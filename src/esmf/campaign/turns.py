"""Whose turn it is to propose the next point.

`Schedule` gathers a `Situation`, and the first of `TURNS` that holds names the source.
"""

from enum import Enum, auto
from typing import NamedTuple

from esmf.campaign.rules import Rule, first_that_holds


class Turn(Enum):
    """A source of points."""

    # Replicates of points that worked, to see whether the simulator is down: `outage.py`.
    OUTAGE_CHECK = auto()
    # Replicates of the answer under noise: `confirmation.py`.
    CONFIRMATION = auto()
    # Finite differences for the standard errors of a fit: `differences.py`.
    DIFFERENCES = auto()
    # With several objectives, a step along the front: `esmf.front`.
    FRONT = auto()
    # A point of the global model, before any local run: `survey.py`.
    SURVEY = auto()
    # A line that tests whether there is one basin: `global_turns.py` says when.
    CONVEXITY_TEST = auto()
    # The global model's most promising point: `global_turns.py` says when.
    GLOBAL_PROBE = auto()
    # A restart of CMA-ES, or the test for ruggedness before one: `restart_policy.py` says when.
    BACKGROUND_RUN = auto()
    # The first local run that has a use for another point.
    READY_RUN = auto()
    # Under noise, the best run again, although it had ended: `recommendation.py`.
    RESUMED_RUN = auto()
    # A local run from the next start: `starts.py` says where.
    NEW_RUN = auto()
    # A spare point for the local run that has the fewest points out.
    LEAST_BUSY_RUN = auto()


class Situation(NamedTuple):
    """The facts that decide whose turn it is. The defaults are those of a search's first point.

    Attributes
    ----------
    simulator_may_be_down, answer_is_being_confirmed, fit_needs_slopes, front_is_being_traced : bool
        That source has a point to propose.
    survey_is_under_way, convexity_test_has_a_point, global_model_has_the_turn : bool
    global_model_is_available : bool
        The options and the problem allow its probes.
    is_multimodal : bool
        The objective has shown more than one basin.
    has_background_run : bool
    background_run_is_owed_a_point : bool
        It has had less than its share of the evaluations, and has a point to propose.
    a_run_is_polling : bool
        A local run is checking its scale, which may show that the objective is not rugged at all.
    local_runs : int
        How many are under way.
    a_run_is_ready : bool
        One of them has a use for another point.
    ready_run_has_enough_out : bool
        That point would only be a spare, and is worth less than a probe of the global model.
    best_run_may_resume : bool
        Under noise, the best run has ended, but more samples would improve its estimate.
    restarts_are_left : bool
        The option `restarts` allows another run from a new place.
    workers : int
        How many points are usually being evaluated at once.
    """

    simulator_may_be_down: bool = False
    answer_is_being_confirmed: bool = False
    fit_needs_slopes: bool = False
    front_is_being_traced: bool = False
    survey_is_under_way: bool = False
    convexity_test_has_a_point: bool = False
    global_model_has_the_turn: bool = False
    global_model_is_available: bool = False
    is_multimodal: bool = False
    has_background_run: bool = False
    background_run_is_owed_a_point: bool = False
    a_run_is_polling: bool = False
    local_runs: int = 0
    a_run_is_ready: bool = False
    ready_run_has_enough_out: bool = False
    best_run_may_resume: bool = False
    restarts_are_left: bool = True
    workers: int = 1


TURNS: tuple[Rule[Situation, Turn], ...] = (
    Rule("many calls in a row have failed", lambda s: s.simulator_may_be_down, Turn.OUTAGE_CHECK),
    Rule("a noisy budget is ending", lambda s: s.answer_is_being_confirmed, Turn.CONFIRMATION),
    Rule("a fit's budget is ending", lambda s: s.fit_needs_slopes, Turn.DIFFERENCES),
    Rule("there is a front", lambda s: s.front_is_being_traced, Turn.FRONT),
    Rule("the box is being surveyed", lambda s: s.survey_is_under_way, Turn.SURVEY),
    Rule("convexity is being tested", lambda s: s.convexity_test_has_a_point, Turn.CONVEXITY_TEST),
    Rule("the global model has the turn", lambda s: s.global_model_has_the_turn, Turn.GLOBAL_PROBE),
    Rule(
        "the background run is behind its share",
        lambda s: s.background_run_is_owed_a_point and not s.a_run_is_polling,
        Turn.BACKGROUND_RUN,
    ),
    Rule(
        "a worker is free, and a probe is worth more than a spare point",
        lambda s: s.ready_run_has_enough_out,
        Turn.GLOBAL_PROBE,
    ),
    Rule("a local run has a use for a point", lambda s: s.a_run_is_ready, Turn.READY_RUN),
    Rule("the best noisy run can still gain", lambda s: s.best_run_may_resume, Turn.RESUMED_RUN),
    Rule(
        "only the background run is left",
        lambda s: s.has_background_run and not (s.local_runs or s.restarts_are_left),
        Turn.BACKGROUND_RUN,
    ),
    Rule("no local run is under way", lambda s: not s.local_runs, Turn.NEW_RUN),
    Rule(
        "all local runs are busy, and there are other basins",
        lambda s: s.global_model_is_available and s.is_multimodal,
        Turn.GLOBAL_PROBE,
    ),
    Rule(
        "all local runs are busy, and there are two workers for another",
        lambda s: s.restarts_are_left and s.local_runs < s.workers // 2,
        Turn.NEW_RUN,
    ),
    Rule("otherwise", lambda s: True, Turn.LEAST_BUSY_RUN),
)


def whose_turn(situation: Situation) -> Turn:
    """Return the source of the next point."""
    return first_that_holds(TURNS, situation).decision
