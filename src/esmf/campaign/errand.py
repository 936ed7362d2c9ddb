"""A run with no iterate: a few points that one part of the campaign wants to see."""

from esmf._types import Floats
from esmf.campaign.outcome import Outcome
from esmf.strategy.point import Point


class Errand:
    """Asks for `points`, shape (k, n). Their results reach the engine as every result does."""

    iterations = 0
    outcome: Outcome | None = None

    def __init__(self, points: Floats, phase: str, sigma: float = 1.0) -> None:
        self.points, self.phase, self.sigma = points, phase, sigma

    def request(self) -> Floats:
        """Return the points."""
        return self.points

    def can_go_on(self) -> bool:
        """Say that no other point will do."""
        return False

    def spare(self) -> Floats:
        """Return the first again. Idle workers go to other runs instead."""
        return self.points[:1].ravel()

    def receive(self, points: list[Point]) -> None:
        """Take their results."""

    def absorb(self, point: Point) -> None:
        """Take no notice of a result that came too late."""
