"""The default preset's merit function, with an adaptive weight for each constraint."""

import numpy as np

from esmf._types import Floats
from esmf.data.point import Point, valid_values
from esmf.strategy.merit import Merit
from esmf.strategy.setting import Setting

# An ℓ1 merit is exact once each weight exceeds its multiplier. Multipliers are only estimated, so a
# weight is kept at this many times its own.
ABOVE_MULTIPLIER = 2.0
# A weight is too low if the iterate and most offspring violate its constraint, so it grows by this
# factor in each such generation.
WEIGHT_GROWTH = 2.0
# At each model step, the weight of an active constraint falls by this factor towards what its
# multiplier calls for, since too high a weight refuses steps along a curved limit.
FALL_BACK = 0.5
# At each model step, the weight of a constraint with no multiplier falls by this factor.
WEIGHT_DECAY = 0.9
# Weights left from where f was far steeper would refuse every step along a curved limit, so
# none stays above this multiple of the largest that is needed.
EXCESS_WEIGHT = 10.0
# The proofs need weights that are constant in the end. After this many changes a weight can only
# double, up to `LARGEST_WEIGHT`.
FREE_CHANGES = 10_000
# The ceiling on a weight, which ends its doubling and keeps M from overflowing.
LARGEST_WEIGHT = 1e200
# The weights and the unit of ρ stay above this share of their first values, so none reaches zero.
LARGEST_FALL = 1e-30


class WeightedMerit(Merit):
    """M = f + Σ wᵢ vᵢ / sᵢ, free of the units of f and of each constraint.

    For constraint i, vᵢ is its violation, sᵢ its spread near the start, and wᵢ its weight.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._changes = 0
        self._floor = 0.0

    def calibrate(self, start: Floats, values: Floats) -> None:
        """Start each weight at spread(f) / spread(cᵢ)."""
        spreads = spread(values)
        self.unit, self.scales = float(spreads[0]), spreads[1:]
        self.weights = np.full(self.scales.size, self.unit)
        self._floor = LARGEST_FALL * self.unit
        self.ready = True

    def follow_generation(self, iterate: Floats, points: list[Point], step: float) -> None:
        """Raise the weight of a constraint that the iterate and most offspring violate."""
        offspring = valid_values(points)
        if not len(offspring):
            return
        self._refine_unit(float(np.abs(offspring[:, 0] - iterate[0]).min()), step)
        if self.weights.size:
            share = (self.terms(offspring) > 0).mean(axis=0)
            violated = self.terms(iterate) > 0
            # A weight that has fallen too low to affect the ranking must not need long to return.
            felt = spread(offspring)
            noticed = np.maximum(self.weights, felt[0] * self.scales / felt[1:] / WEIGHT_GROWTH)
            self._move(np.where(violated & (share > 0.5), noticed * WEIGHT_GROWTH, self.weights))

    def follow_model(
        self, rise: float, before: Floats, after: Floats, multipliers: Floats | None, step: float
    ) -> None:
        """Keep each weight above its multiplier, and let it fall back towards it.

        The step promises a `rise` in f, and takes the terms of g from `before` to `after`. There
        are no `multipliers` while the limits are out of its reach.
        """
        self._refine_unit(abs(rise), step)
        if not self.weights.size:
            return
        # The multipliers of a flat objective are mere rounding.
        if multipliers is None or (not rise and 0 < abs(multipliers).max() < 1e-100):
            # The step trades one violation for another as g does, so the merit must too.
            violated = before + after > 0
            weights = np.where(violated, self.weights.max(where=violated, initial=0), self.weights)
        else:
            needed = ABOVE_MULTIPLIER * np.abs(multipliers) * self.scales
            weights = np.where(needed, FALL_BACK, WEIGHT_DECAY) * self.weights
            if largest := needed.max():
                weights = np.maximum(np.minimum(weights, EXCESS_WEIGHT * largest), needed)
        # A step that buys feasibility with f must still lower the merit.
        relief = before - after
        shortfall = ABOVE_MULTIPLIER * rise - weights @ relief
        if shortfall > 0 and (total := relief.sum()) > 0:
            weights = weights + shortfall / total
        self._move(weights)

    def charge(self, cost: float, terms: Floats) -> None:
        """Raise the weights of these `terms` of g, so that they add at least `cost` to M."""
        self._move(np.where(terms, np.maximum(self.weights, cost / terms.sum()), self.weights))

    def _refine_unit(self, change: float, step: float) -> None:
        """Lower the unit of ρ to the slope shown by a `change` in f over a `step`."""
        # Far from the optimum f may vary by many orders more than near it, and ρ must not
        # then forbid the last steps.
        if change > 0 and step > 0 and self._changes < FREE_CHANGES:
            self.unit = max(min(self.unit, change / step), self._floor)

    def _move(self, weights: Floats) -> None:
        """Take on new `weights`, as far as the proofs and the floor and ceiling allow."""
        self._changes += 1
        if self._changes > FREE_CHANGES:
            weights = np.where(weights > self.weights, 2 * self.weights, self.weights)
        self.weights = np.minimum(np.maximum(weights, self._floor), LARGEST_WEIGHT)


def spread(values: Floats) -> Floats:
    """Return a positive spread for each column that a few far values cannot inflate."""
    ordered = np.sort(values, axis=0)
    gaps = np.sort(np.abs(ordered - ordered[(len(ordered) - 1) // 2]), axis=0)
    # Sparse constraints are constant over most probes, so the zero gaps are passed over.
    zeros = (gaps == 0).sum(axis=0)
    typical = gaps[(zeros + len(gaps) - 1) // 2, np.arange(values.shape[1])]
    fallback = np.where(ordered[0] == 0, 1.0, np.abs(ordered[0]))
    return np.where(typical > 0, typical, fallback)
