"""The variables of a problem file."""

import math
from typing import Any, NamedTuple, Self

from esmf.cli.keys import Keys, ProblemError, suggestion
from esmf.cli.problem.inputs import FORMAT, formatted, numeral
from esmf.cli.reading.words import number
from esmf.layers.tolerances import read_tolerance
from esmf.problem.digits import written_range

# A stepped value is written with this many significant digits, which a sum of steps has for sure.
STEP_DIGITS = 14


class Variable(NamedTuple):
    """One variable. A categorical one is the index of its choice.

    Attributes
    ----------
    digits : str
        The format to which the program's inputs round it, if any.
    is_count : bool
        The problem file gives its values as whole numbers with no point, or the format d does.
    tolerance : float, str or None
        How far it may be off, as `x_tolerance` takes it.
    """

    name: str
    lower: float
    upper: float
    start: float
    integer: bool = False
    log: bool = False
    step: float = 0.0
    choices: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    unit: str = ""
    digits: str = ""
    is_count: bool = False
    tolerance: float | str | None = None

    @classmethod
    def read(cls, name: str, table: Any, place: str) -> Self:
        """Return the variable that `table` describes."""
        of_a_range = "bounds", "start", "integer", "log", "step", "unit", "tolerance"
        keys = Keys(table, place, (*of_a_range, "choices", "values"))
        if "choices" in keys:
            variable = cls._read_choices(name, Keys(table, place, ("choices", "start", "unit")))
        elif "values" in keys:
            variable = cls._read_values(
                name, Keys(table, place, ("values", "start", "log", "unit", "tolerance"))
            )
        else:
            variable = cls._read_range(name, keys)
        tolerance = keys.get("tolerance", "a number", "text")
        try:
            read_tolerance(tolerance)
        except ValueError as error:
            raise keys.error(str(error)) from None
        return variable._replace(unit=keys.get("unit", "text", default=""), tolerance=tolerance)

    @classmethod
    def _read_range(cls, name: str, keys: Keys) -> Self:
        bounds = keys.need("bounds", "a list")
        if len(bounds) != 2 or not all(type(end) in (int, float) for end in bounds):
            raise keys.error(f"bounds must be two numbers, [low, high], not {bounds!r:.60}.")
        (low, high), log = bounds, keys.get("log", "true or false", default=False)
        integer = keys.get("integer", "true or false", default=False)
        step = keys.get("step", "a positive number", default=0)
        has_no_integer = integer and math.isfinite(low) and math.ceil(low) > high
        if not low <= high or (log and low <= 0) or has_no_integer:
            raise keys.error(
                "bounds must have the lower one first, above zero if log is true, and hold a "
                "whole number if integer is."
            )
        if integer and step % 1:
            raise keys.error("step must be whole, since integer is true.")
        centre = math.sqrt(low) * math.sqrt(high) if log else low / 2 + high / 2
        start = keys.get("start", "a number", default=centre)
        if not (math.isfinite(start) and (low <= start <= high or "start" not in keys)):
            raise keys.error("start must be a number within the bounds. An open range needs one.")
        whole_steps = type(step) is int and step > 0 and (type(low) is int or math.isinf(low))
        return cls(name, low, high, start, integer, log, step, is_count=integer or whole_steps)

    @classmethod
    def _read_values(cls, name: str, keys: Keys) -> Self:
        listed, log = keys.need("values", "a list"), keys.get("log", "true or false", default=False)
        if not listed or not all(type(v) in (int, float) and math.isfinite(v) for v in listed):
            raise keys.error("values must be a list of numbers. For texts, write choices.")
        values = tuple(sorted(set(listed)))
        if log and values[0] <= 0:
            raise keys.error("values must be above zero, since log is true.")
        if (start := keys.get("start", "a number", default=values[len(values) // 2])) not in values:
            raise keys.error("start must be one of the values.")
        is_count = all(type(value) is int for value in listed)
        return cls(name, values[0], values[-1], start, log=log, values=values, is_count=is_count)

    @classmethod
    def _read_choices(cls, name: str, keys: Keys) -> Self:
        choices = tuple(map(_as_text, keys.need("choices", "a list")))
        if not choices or len(set(choices)) < len(choices):
            raise keys.error("choices must be a list of different values.")
        start = _as_text(keys.get("start", "text", "a number", "true or false", default=choices[0]))
        if start not in choices:
            raise keys.error(f"start is {start!r}. {suggestion(start, choices)}")
        is_count = all(choice.removeprefix("-").isdecimal() for choice in choices)
        first = choices.index(start)
        return cls(name, 0, len(choices) - 1, first, choices=choices, is_count=is_count)

    @property
    def is_discrete(self) -> bool:
        """Whether it takes only some values between its bounds."""
        return bool(self.integer or self.step or self.choices or self.values)

    @property
    def is_plain(self) -> bool:
        """Whether it takes every value between its bounds, on a linear scale."""
        return not (self.is_discrete or self.log or self.digits)

    def within(self, low: float, high: float, place: str) -> Self:
        """Return the variable with its bounds narrowed to a limit from `low` to `high`."""
        if self.step and self.lower < low and math.isfinite(self.lower):
            low = self.lower + self.step * math.ceil((low - self.lower) / self.step - 1e-9)
        low, high = max(low, self.lower), min(high, self.upper)
        if self.choices or low > high:
            raise ProblemError(
                f"{place}: it leaves {self.name} no value. Change its bounds instead."
            )
        return self._replace(lower=low, upper=high, start=min(max(self.start, low), high))

    def written_as(self, formats: list[str]) -> Self:
        """Return the variable with only the values that these `formats` can hold."""
        for form in filter(None, formats):
            for value in self.choices or filter(
                math.isfinite, (self.lower, self.upper, self.start)
            ):
                formatted(self.name, value, form)
        forms = [parts["digits"] for parts in map(FORMAT.fullmatch, formats) if parts]
        if self.choices or not (forms := [".0f" if f == "d" else f for f in forms if f]):
            return self
        # The coarsest one leaves nothing for the others to round.
        probe = (
            math.pi
            / 4
            * max(abs(v) for v in (self.lower, self.upper, self.start, 1e-300) if math.isfinite(v))
        )
        form = max(forms, key=lambda each: abs(float(format(probe, each)) - probe))
        if self.is_discrete:
            self._check_grid(form)
            return self
        low, high = self.lower, self.upper
        first, last = written_range(low, high, form)
        if low < high and not low <= first < last <= high:
            raise ProblemError(
                f"The format {form} leaves {self.name} no range. Give it more digits."
            )
        return self._replace(digits=form, is_count=any(each.endswith("d") for each in formats))

    def _check_grid(self, form: str) -> None:
        step = self.step or 1
        ends = [end for end in (self.lower, self.upper - step) if math.isfinite(end)] or [0.0]
        origin = math.ceil(ends[0]) if self.integer else ends[0] * math.isfinite(self.lower)
        grid = [origin + step * (k + (end - origin) // step) for end in ends for k in (0, 1)]
        for value in self.values or grid:
            if not math.isclose(float(format(float(value), form)), value, abs_tol=1e-9 * step):
                raise ProblemError(
                    f"The format {form} cannot hold {self.name} = {value:.12g}. Give it more "
                    "digits."
                )

    def number(self, value: float) -> float:
        """Return `value` as a formula sees it: for a choice, its own number or else NaN."""
        found = number(self.text(value)) if self.choices or self.step else value
        return math.nan if found is None else found

    def text(self, value: float) -> str:
        """Return `value` as a person would write it, with every digit."""
        if self.choices:
            return self.choices[int(value)]
        if self.integer:
            return str(int(value))
        if value in self.values:
            return str(self.values[self.values.index(value)])
        if not self.step:
            return repr(float(value))
        # Sums of steps carry rounding errors that nobody means, such as 5.6e-17 for zero.
        lowest = abs(self.lower) if math.isfinite(self.lower) else 0
        decimals = STEP_DIGITS - 1 - math.floor(math.log10(max(abs(value), lowest, self.step)))
        return f"{round(value, decimals) + 0.0:.{STEP_DIGITS}g}"

    def parse(self, text: str) -> float:
        """Return the value that a person means by `text`. It may lie between the steps."""
        if self.choices:
            if text not in self.choices:
                raise ProblemError(f"{self.name} is {text!r}. {suggestion(text, self.choices)}")
            return self.choices.index(text)
        if (value := number(text)) is None or not math.isfinite(value):
            raise ProblemError(f"{self.name} must be a number, not {text!r}.")
        if self.integer and value % 1:
            raise ProblemError(f"{self.name} must be a whole number, not {text}.")
        if not (self.values or self.lower <= value <= self.upper):
            raise ProblemError(
                f"{self.name} = {text} is outside its bounds, {self.lower:g} to {self.upper:g}. "
                "Widen them first."
            )
        return value

    def text_for_program(self, value: float) -> str:
        """Return `value` as a program gets it where no format is given."""
        text = self.text(value)
        return text if self.choices else numeral(text, self.is_count)


def _as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
