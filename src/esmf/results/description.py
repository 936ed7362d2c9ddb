"""What a report must know about the problem: its names, bounds and limits."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from esmf._types import Flags, Floats

# A variable this near a bound, as a share of its range, is at it.
AT_BOUND = 1e-6


def is_front(result: Any) -> bool:
    """Whether `result` has several objectives, and so a row of `x` for each design."""
    return isinstance(result, dict) and np.ndim(result.get("x", 0)) == 2


@dataclass
class Description:
    """A result keeps these attributes as a plain dict, so that its pickle names no class.

    Attributes
    ----------
    names, row_names : list of str
    columns : list of str
        The history's label of each variable, and then of each row.
    lower, upper : ndarray, shape (n,)
    row_lower, row_upper, row_slack : ndarray, shape (m,)
        Each row's limits, and how far outside them it may be.
    objective : str
    sign : float
        The user's objective is this times `fun`.
    choices : dict
        The text for each value of a categorical variable, by the variable's place.
    objectives : dict
        For a front: the `sign` of each objective, by its name.
    units : dict
        By name.
    warnings : list of str
    remarks : list of str
        Sentences about the answer, which end the report's first section.
    evidence : list of str
        Sentences about the measurements, such as which were used and which lie outside the bounds.
    places : list of str
        What to call each evaluation of the history, such as "reaction.csv, line 12".
    curves : list of dict
        The measurements behind the residuals of a fit, in their order.
    command : str
        The command line that asked for the report.
    suspects : dict
        By index in the history, the output that may have been mistyped; see `find_suspects`.
    logs, categories, discrete, unbounded : list of int
        The variables of these kinds.
    totals : list of list of float
        The coefficients of each sum that no point may change, such as the total of a mixture.
    leading : list of int
        The variables that seem to matter most, even if that is too unsure to state their shares.
    outside : dict
        For each leading variable, which points of its slice break a constraint that needs no call.
    levels : dict
        The values of each discrete variable that has few.
    computed : dict
        By name, the outputs that are formulas of the variables: their values along each slice.
    is_noisy : bool
        Standard errors come from more than rounding or jitter.
    slopes : ndarray, shape (m, n), or None
        The derivatives of the rows at the answer, if they are known and not too many.
    tolerances : list of str
        Each variable's tolerance in words, or an empty text. There are none without tolerances.
    title, introduction : str
        What the user calls the study, and says of it.
    cases : list of str
        The names of the conditions under which each design was run.
    case_rows : dict
        For each output that differs between those, its row in each.
    over_cases : str
        How the objective combines them.
    intermediates : list of str
        The rows that only serve to compute others.
    charts : list of dict
        The curves of the answer, each with its axis.
    """

    names: list[str]
    row_names: list[str]
    columns: list[str]
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_slack: Floats
    objective: str = "fun"
    sign: float = 1.0
    choices: dict[int, list[str]] = field(default_factory=dict)
    objectives: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    evidence: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    curves: list[dict[str, Any]] = field(default_factory=list)
    command: str = ""
    suspects: dict[int, int] = field(default_factory=dict)
    logs: list[int] = field(default_factory=list)
    categories: list[int] = field(default_factory=list)
    discrete: list[int] = field(default_factory=list)
    unbounded: list[int] = field(default_factory=list)
    totals: list[list[float]] = field(default_factory=list)
    leading: list[int] = field(default_factory=list)
    outside: dict[int, Flags] = field(default_factory=dict)
    levels: dict[int, list[float]] = field(default_factory=dict)
    computed: dict[str, dict[int, Floats]] = field(default_factory=dict)
    is_noisy: bool = True
    slopes: Floats | None = None
    tolerances: list[str] = field(default_factory=list)
    title: str = ""
    introduction: str = ""
    cases: list[str] = field(default_factory=list)
    case_rows: dict[str, list[int]] = field(default_factory=dict)
    over_cases: str = ""
    intermediates: list[str] = field(default_factory=list)
    charts: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, result: Any) -> Self:
        """Return the description in `result`; or for one from release 0.1.0, one with no limits."""
        if stored := vars(result).get("_description") if hasattr(result, "report") else None:
            return cls(**stored)
        n, m = result["x"].size, sum(part.size for part in result["constr"])
        names, rows = [f"x{i}" for i in range(n)], [f"c{i}" for i in range(m)]
        ends = [np.full(size, sign * np.inf) for size in (n, m) for sign in (-1, 1)]
        return cls(names, rows, names + rows, ends[0], ends[1], ends[2], ends[3], np.zeros(m))

    def attach(self, result: Any) -> None:
        """Keep it in `result`, beside the fields."""
        vars(result)["_description"] = dict(vars(self))

    @property
    def noun(self) -> str:
        """What a sentence calls the objective."""
        return "objective" if self.objective == "fun" else self.objective

    @property
    def limited(self) -> Flags:
        """Which rows have a limit. The others are only recorded."""
        flags: Flags = np.isfinite(self.row_lower) | np.isfinite(self.row_upper)
        return flags

    @property
    def shares(self) -> list[int]:
        """The variables that are part of one of the `totals`."""
        return np.flatnonzero(np.any(self.totals, axis=0)).tolist()

    def with_unit(self, name: str) -> str:
        """Return the `name` of a variable or an output as the head of a column."""
        return f"{name} ({self.units[name]})" if name in self.units else name

    def place_of(self, index: int) -> str:
        """Return what to call the evaluation at this `index` of the history."""
        return "".join(self.places[index : index + 1]) or f"evaluation {index + 1}"

    def value_text(self, place: int, value: float) -> str:
        """Return the value of one variable as the user would write it."""
        return self.choices[place][int(value)] if place in self.choices else f"{value:.7g}"

    def bounds_reached(self, x: Floats) -> list[str]:
        """Return "lower", "upper" or "" for each variable."""
        sizes = np.minimum(
            self.upper - self.lower, np.maximum(abs(x), 1e-3 * (self.upper - self.lower))
        )
        near = AT_BOUND * np.where(np.isfinite(sizes), sizes, np.maximum(abs(x), 1.0))
        free = (self.lower < self.upper) & ~np.isin(np.arange(x.size), list(self.choices))
        sides = np.select([x - self.lower <= near, self.upper - x <= near], ["lower", "upper"], "")
        return [str(side) for side in np.where(free, sides, "")]

    def margins(self, result: Any) -> tuple[Floats, Floats, Floats]:
        """Return each row's nearer limit, its distance inside that, and the size to compare with.

        That size is the limit's own; or if the limit is zero, the row's typical one in the search.
        """
        values = np.concatenate([np.empty(0), *result["constr"]])
        values = np.where(np.isfinite(values), values, np.nan)
        above, below = values - self.row_lower, self.row_upper - values
        limits = np.where(
            (above < below) | np.isinf(self.row_upper), self.row_lower, self.row_upper
        )
        sizes: Floats = abs(limits)
        for i in np.flatnonzero(limits == 0):
            seen = abs(result["history"][self.columns[len(self.names) + i]])
            seen = seen[np.isfinite(seen) & ~getattr(result["history"], "huge", np.False_)]
            # Most evaluations lie right on a limit that binds, so a median would be next to zero.
            sizes[i] = (np.quantile(seen, 0.9) if seen.size else 0.0) or 1.0
        return limits, np.minimum(above, below), sizes

    def has_two_values(self, result: Any, row: int) -> bool:
        """Whether a row only says pass or fail, so that its margin means nothing."""
        seen = result["history"][self.columns[len(self.names) + row]]
        seen = seen[np.isfinite(seen) & ~getattr(result["history"], "huge", np.False_)]
        return bool(np.isin(seen, (0, 1)).all() and self.row_lower[row] != self.row_upper[row])

    def binding(self, result: Any) -> list[str]:
        """Return the names of the rows that bind, and of the variables that are at a bound."""
        active = np.concatenate([np.empty(0, bool), *result["active"]]) & self.limited
        sides = zip(self.names, self.bounds_reached(result["x"]), strict=True)
        rows = [self.row_names[i] for i in np.flatnonzero(active)]
        return rows + [f"{name} at its {side} bound" for name, side in sides if side]
