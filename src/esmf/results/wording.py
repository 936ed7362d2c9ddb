"""Numbers and lists as a report writes them."""

import math
import re

from esmf.results.description import Description

# A standard error below this share of its value would not show in the digits that are printed.
SHOWN_ERROR = 1e-8
# From this share of its value on, an error on a log scale is clearly lopsided.
LARGE_ERROR = 0.1
# A factor beyond this power of e would overflow.
MOST_E_FOLDS = 700
FACTOR = "×/÷"
MOST_NAMED = 6
#: Units whose zero is arbitrary, or that are logarithms or shares, so that no ratio makes sense.
NO_RATIOS = re.compile(
    r"dB.*|[°º℃℉].*|deg(ree)?s? ?[CF]?|[CF]|celsius|fahrenheit|pH|%", re.IGNORECASE
)


def with_error(value: float, error: float = 0.0, unit: str = "") -> str:
    """Return a value, with its standard error if that would show, and to the same digit."""
    text = f"{value:.7g}"
    if math.isfinite(value + error) and error > SHOWN_ERROR * abs(value):
        last = math.floor(math.log10(float(f"{error:.2g}"))) - 1
        power = math.floor(math.log10(max(abs(value), error)))
        power *= not (-4 < power < 6)
        value, error = (round(each, -last) / 10.0**power + 0.0 for each in (value, error))
        text = f"{value:.{max(power - last, 0)}f} ± {error:.{max(power - last, 0)}f}"
        text = f"({text})e{power:+03d}" if power else text
    return f"{text} {unit}".rstrip()


def with_factor(value: float, error: float) -> str:
    """Return a value on a log scale with its standard error, which is a factor if it is large."""
    if not (LARGE_ERROR * value < error < MOST_E_FOLDS * value):
        return with_error(value, error)
    return f"{value:.3g} {FACTOR} {math.exp(error / value):.3g}"


def listed(names: list[str]) -> str:
    """Return "a, b and c", with the end of a long list cut short."""
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more variables"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def change_in_words(before: float, now: float, unit: str = "") -> str:
    """Return the size of a change, as in "3.5%", "20 times" or "0.7 dB"."""
    ratio = now / before if before and not NO_RATIOS.fullmatch(unit.strip()) else 0.0
    if 0.1 < ratio < 10:
        return f"{abs(ratio - 1):.{1 if abs(ratio - 1) < 0.1 else 0}%}"
    if ratio > 0 and now > 0:
        return f"{float(f'{max(ratio, 1 / ratio):.3g}'):,g} times"
    unit = "points" if unit == "%" else "dB" if unit.startswith("dB") else unit
    return f"{abs(now - before):.3g} {unit}".rstrip()


def wanted(about: Description, row: int) -> str:
    """Return a row's limits in words."""
    low, high = about.row_lower[row], about.row_upper[row]
    if low == high:
        return f"{low:.7g} to within {about.row_slack[row]:.2g}"
    if math.isfinite(low) and math.isfinite(high):
        return f"{low:.7g} to {high:.7g}"
    return f"at least {low:.7g}" if math.isfinite(low) else f"at most {high:.7g}"
