"""Why a point is evaluated, and what follows from that for its result.

The history shows each purpose under a label, from `results/history.py`. No decision reads those.
"""

from enum import Enum, auto


class Purpose(Enum):
    """Why a point is evaluated."""

    # The first point of a local run.
    START = auto()
    # A move of one variable from the start, for the first interpolation models.
    PROBE = auto()
    # The minimum of the local models within the trust region.
    MODEL_STEP = auto()
    # A point that improves the poisedness of the interpolation set.
    GEOMETRY = auto()
    # A finite difference.
    DIFFERENCE = auto()
    # A step on gradients, or a point of the line search after it.
    LINE_SEARCH = auto()
    # A move of one variable, beside a hidden constraint.
    COMPASS = auto()
    # A move of one variable that checks the scale of the run, or whether the variable matters.
    POLL = auto()
    # A point a hair's breadth from another, whose difference from it can only be noise.
    REPLICATE = auto()
    # A point that averages noise out.
    SAMPLE = auto()
    # Steps 1 and 2 of the paper's algorithms, and both of those steps in Restoration.
    OFFSPRING = auto()
    TRIAL = auto()
    RESTORATION = auto()
    # A point on a line that tests whether the objective is convex, or whether it is rugged.
    CONVEXITY_TEST = auto()
    RUGGEDNESS_TEST = auto()
    # The point where the global model expects the most improvement.
    GLOBAL_PROBE = auto()
    # An offspring in a restart of CMA-ES.
    CMA_RESTART = auto()
    # A repeat that tests whether the simulator still works, or whether a warm start is right.
    CHECK = auto()
    # An extra point for a worker that would otherwise be idle.
    SPARE = auto()
    # Any point that has not been tried, when the engine proposes only known ones.
    UNTRIED = auto()
    # A point that related results, corrected by the evaluations so far, point to.
    RELATED = auto()
    # A design with its variables moved within their tolerances.
    DEVIATION = auto()
    # The user chose the point.
    GIVEN = auto()

    @property
    def may_repeat_a_point(self) -> bool:
        """Whether, under declared noise, a known point is worth evaluating again."""
        return self in (Purpose.REPLICATE, Purpose.SAMPLE, Purpose.SPARE, Purpose.GLOBAL_PROBE)

    @property
    def suits_interpolation(self) -> bool:
        """Whether the models of a later run may borrow the result.

        Replicates and differences lie too close to other points, and a population would crowd out
        all the rest.
        """
        return self not in (Purpose.CMA_RESTART, Purpose.REPLICATE, Purpose.DIFFERENCE)

    @property
    def informs_the_local_run(self) -> bool:
        """Whether the oldest local run gets the result, although it did not ask for it."""
        return self in (Purpose.CONVEXITY_TEST, Purpose.GLOBAL_PROBE)

    @property
    def is_generation(self) -> bool:
        """Whether the point belongs to a generation of the paper's loop."""
        return self in (Purpose.OFFSPRING, Purpose.TRIAL, Purpose.RESTORATION)

    @property
    def is_smooth_descent(self) -> bool:
        """Whether a run that asks for the point is still following its interpolation models."""
        on_models = Purpose.START, Purpose.PROBE, Purpose.MODEL_STEP, Purpose.GEOMETRY
        return self in (*on_models, Purpose.REPLICATE)
