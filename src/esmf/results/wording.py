"""Numbers and lists as a report writes them."""

import math

# A standard error below this share of its value would not show in the digits that are printed.
SHOWN_ERROR = 1e-8
MOST_NAMED = 6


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


def listed(names: list[str]) -> str:
    """Return "a, b and c", with the end of a long list cut short."""
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more variables"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
