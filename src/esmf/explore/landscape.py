"""What the search has learnt about the shape of the objective at large."""

import math


class Landscape:
    """The objective counts as one smooth basin until a test or the runs show otherwise."""

    def __init__(self) -> None:
        self._is_multimodal = self._is_rugged = False
        self._population_level = math.inf

    @property
    def is_multimodal(self) -> bool:
        """Whether the objective has shown that it is not convex, so that the global model pays."""
        return self._is_multimodal

    @property
    def is_rugged(self) -> bool:
        """Whether it has too many local minima for that model, so that a population pays."""
        return self._is_rugged

    @property
    def population_level(self) -> float:
        """The lowest value that half of any generation of CMA-ES has reached, within the limits."""
        return self._population_level

    def note_multimodal(self) -> None:
        """Take evidence of more than one basin. It is never taken back."""
        self._is_multimodal = True

    def note_ruggedness(self, is_rugged: bool) -> None:
        """Take the latest word on whether there are very many minima."""
        self._is_rugged = is_rugged

    def note_population(self, level: float) -> None:
        """Take the median value of a generation whose median is feasible."""
        self._population_level = min(self._population_level, level)
