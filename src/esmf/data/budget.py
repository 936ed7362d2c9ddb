"""The evaluations that a search plans for."""

from dataclasses import dataclass


@dataclass
class Budget:
    """The `planned` count is the `maxfev` of the search's first call, whatever later ones allow.

    Attributes
    ----------
    spent : int
        The evaluations that count towards it, with those that are under way.
    told : int
        The results that have come in.
    width : int
        How many are usually under way at once.
    """

    planned: int | None = None
    spent: int = 0
    told: int = 0
    width: int = 1

    @property
    def left(self) -> int | None:
        """The planned evaluations to come, or None if the search has no plan or is past it."""
        if self.planned is None or self.spent >= self.planned:
            return None
        return self.planned - self.spent

    @property
    def horizon(self) -> int:
        """The evaluations to expect. With no plan, as many are to come as have gone."""
        return self.left or self.spent
