"""How far each variable may be off, and what that means for the bounds and cheap constraints.

A *deviation* says where each variable lies within its tolerance, from -1 to 1.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from esmf._types import Flags, Floats
from esmf.problem.constraints import Block, ConstraintFunction, Declared
from esmf.problem.variables import Variables

PERCENT = re.compile(r"\s*(?:±|\+/?-)?\s*(\d+\.?\d*|\.\d+)\s*%\s*")
# A point this share of a step short of the grid counts as on it.
ROUNDING = 1e-9


def read_tolerance(given: Any) -> tuple[float, float]:
    """Return a tolerance as an amount and a share of the value, of which one is zero."""
    if isinstance(given, str) and (found := PERCENT.fullmatch(given)) and float(found[1]) < 100:
        return 0.0, float(found[1]) / 100
    if isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) < math.inf:
        return float(given), 0.0
    if given is None:
        return 0.0, 0.0
    raise ValueError(
        f'a tolerance is a number that is not negative, or a text such as "1.5%" that is below '
        f"100%, not {given!r:.40}."
    )


class Tolerances:
    """The option `x_tolerance`, for these `variables`.

    Attributes
    ----------
    amounts, shares : ndarray, shape (n,)
    varied : ndarray of int
        The variables that have one.
    lower, upper : ndarray, shape (n,)
        The bounds on a design, such that no deviation of it passes the problem's own.
    """

    def __init__(
        self, given: Any, variables: Variables, is_whole: Flags, names: Sequence[str]
    ) -> None:
        n, is_for_all = variables.lower.size, isinstance(given, str) or not np.iterable(given)
        if len(entries := [given] * n if is_for_all else list(given)) != n:
            raise ValueError(
                f"x_tolerance has {len(entries)} entries; give one, or one for each of the {n} "
                "variables."
            )
        try:
            self.amounts, self.shares = np.array([read_tolerance(each) for each in entries]).T
        except ValueError as error:
            raise ValueError(f"x_tolerance: {error}") from None
        # The ends of a list of values are no bounds that the user has set on the simulator.
        self._is_listed = np.isin(np.arange(n), list(variables.lists))
        is_pinned = (variables.lower == variables.upper) & ~self._is_listed
        is_exact = variables.categorical | is_pinned | is_whole
        for i in np.flatnonzero(
            is_exact & (self.amounts + self.shares > 0) & (not is_for_all)
        ).tolist():
            raise ValueError(
                f"{names[i]} is an integer, a category or pinned, so it cannot be off. Take its "
                "tolerance out, or give it a list of values."
            )
        self.amounts[is_exact] = self.shares[is_exact] = 0.0
        self.varied = np.flatnonzero(self.amounts + self.shares)
        self._variables = variables
        self.lower, self.upper = self._narrowed_bounds()
        for i in np.flatnonzero(self.lower > self.upper).tolist():
            raise ValueError(
                f"The tolerance of {names[i]} does not fit within its bounds, outside which no "
                "function is called. Widen them."
            )

    def _narrowed_bounds(self) -> tuple[Floats, Floats]:
        variables = self._variables
        low, high = variables.lower + self.amounts, variables.upper - self.amounts
        low, high = low / (1 - self.shares * np.sign(low)), high / (1 + self.shares * np.sign(high))
        # Steps count from the lower bound, so that must stay on the grid.
        i = np.flatnonzero((variables.step > 0) & np.isfinite(low))
        steps = np.ceil((low[i] - variables.lower[i]) / variables.step[i] - ROUNDING)
        low[i] = variables.lower[i] + steps * variables.step[i]
        return (
            np.where(self._is_listed, variables.lower, low),
            np.where(self._is_listed, variables.upper, high),
        )

    def in_words(self) -> list[str]:
        """Return each variable's tolerance as the user would write it, or an empty text."""
        pairs = zip(self.amounts.tolist(), self.shares.tolist(), strict=True)
        return [
            f"{100 * share:g}%" if share else f"{amount:g}" * bool(amount)
            for amount, share in pairs
        ]

    def at(self, x: Floats) -> Floats:
        """Return how far each variable of the design `x` may be off."""
        widths: Floats = self.amounts + self.shares * abs(x)
        return widths

    def deviated(self, x: Floats, deviation: Floats) -> Floats:
        """Return the design `x` under a `deviation` of the `varied` variables."""
        point, variables = x.copy(), self._variables
        point[self.varied] += deviation * self.at(x)[self.varied]
        within = np.clip(point, variables.lower, variables.upper)
        return np.where(self._is_listed, point, within) + 0.0

    def robust_constraints(self, rules: Sequence[Declared]) -> list[Declared]:
        """Return cheap constraints that hold where the `rules` hold under every deviation."""
        found: list[Declared] = []
        for block, function in rules:
            if not self._is_exposed(block):
                found.append((block, function))
                continue
            if (block.lower == block.upper).any():
                raise ValueError(
                    f"{block.name} is an equality that no call may break, but a deviation would. "
                    "Leave x_tolerance out, or compute one variable from the others in fun."
                )
            limits = np.array([-np.inf]), np.zeros(1), np.zeros(1, dtype=bool)
            worst = partial(self._worst_excesses, partial(_excesses, block, function))
            found.append((Block(block.name, *limits), ConstraintFunction(worst)))
        return found

    def keeps(self, rules: Sequence[Declared], x: Floats) -> bool:
        """Whether the deviated point `x` meets those `rules` that a deviation could break."""
        exposed = (rule for rule in rules if self._is_exposed(rule[0]))
        return all((_excesses(*rule, x) <= 0).all() for rule in exposed)

    def _is_exposed(self, block: Block) -> bool:
        """Whether a deviation may change the values of `block`."""
        return block.matrix is None or bool(block.matrix[:, self.varied].any())

    def _worst_excesses(self, excesses: Callable[[Floats], Floats], x: Floats) -> Floats:
        """Return each excess at the corner that its slopes point to, or at `x` if that is worse."""
        own, moves = excesses(x), np.eye(self.varied.size)
        rises = np.array(
            [excesses(self.deviated(x, t)) - excesses(self.deviated(x, -t)) for t in moves]
        )
        corners = np.unique(np.where(rises.T < 0, -1.0, 1.0), axis=0)
        worst: Floats = np.max([own, *(excesses(self.deviated(x, t)) for t in corners)], axis=0)
        return worst


def _excesses(block: Block, function: ConstraintFunction | None, x: Floats) -> Floats:
    """Return how far a cheap constraint lies past each of its finite limits."""
    if function is None:
        assert block.matrix is not None
        values = block.matrix @ x
    else:
        values = block.numbers(function(x), f"The value of {block.name}").ravel()
    lower, upper = (np.broadcast_to(end, values.shape) for end in (block.lower, block.upper))
    return np.append((values - upper)[np.isfinite(upper)], (lower - values)[np.isfinite(lower)])
