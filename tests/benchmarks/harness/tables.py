"""Tables, as Markdown."""

from statistics import fmean

BLANK = "–"


def markdown(header, rows):
    """A table whose columns line up in a terminal too."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in cells)


def percent(flags):
    flags = list(flags)
    share = fmean(flags)
    # Rounding must not turn "nearly all" into "all".
    return f"{share:.1%}" if 0.99 < share < 1 else f"{share:.0%}"
