"""Whether the rows that follow some lines of text go on with a table, or begin another."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise, takewhile

from esmf.cli.reading.rows import MESSAGE, Row, Shape, split, words_in
from esmf.cli.reading.words import cells_in, number
from esmf.storage.tables.labels import UNIT

# This many rows on each side of a gap show how the first column counts.
WINDOW = 8
# A count goes on across a gap if its step there is at most this many times its largest other one.
LARGEST_STEP = 3
#: A line with no letter or digit, such as the dashes under a header.
RULE = re.compile(r"[\W_]*")


class Sequel(Enum):
    """What the rows after a gap are."""

    SAME_TABLE = auto()
    OTHER_TABLE = auto()
    UNSURE = auto()


def judge(
    shape: Shape, heading: str, above: Sequence[Row], gap: list[str], below: Sequence[Row]
) -> Sequel:
    """Weigh the signs that the rows `below` a `gap` belong to those `above` it.

    The `heading` is the table's header, or else the title by which the user has found it.
    """
    titles = [line for line in gap if _echoes(shape, heading, line)]
    lines = [line for line in gap if not line.lstrip().startswith("#")]
    text = [line for line in lines if not (MESSAGE.match(line) or RULE.fullmatch(line))]
    begins_anew = restarts(above, below[0])
    if not (titles or text):
        return Sequel.UNSURE if lines and begins_anew and len(above) > 1 else Sequel.SAME_TABLE
    may_be_header = not shape.has_header or any(_is_header(line, shape) for line in text)
    is_other = titles or _hold_a_table(text) or _is_shifted(above, below)
    if is_other or (begins_anew and may_be_header):
        return Sequel.UNSURE if counts_on(above, below) else Sequel.OTHER_TABLE
    if counts_on(above, below):
        return Sequel.SAME_TABLE
    # A table with no labels and no count gives no sign, but another would have its own header.
    counts = _counts(above[-WINDOW:])
    is_a_count = _is_ordered(counts) and (len(counts) > 2 or counts[0] <= counts[-1])
    gives_no_sign = not (shape.is_labelled or is_a_count)
    return Sequel.SAME_TABLE if gives_no_sign and not may_be_header else Sequel.UNSURE


def counts_on(above: Sequence[Row], below: Sequence[Row]) -> bool:
    """Return whether the first column counts through both, with no great jump between them."""
    before, after = _counts(above[-WINDOW:]), _counts(below[:WINDOW])
    if not (before and after and _is_ordered(before + after)) or restarts(above, below[0]):
        return False
    steps = [abs(b - a) for counts in (before, after) for a, b in pairwise(counts)]
    jump = after[0] - before[-1]
    if not steps:
        return jump > 0
    return abs(jump) <= LARGEST_STEP * max(*steps, 1 * (0 in steps)) and (jump != 0 or 0 in steps)


def _counts(rows: Sequence[Row]) -> list[float]:
    """Return the numbers in the first column, unless that is the only one."""
    firsts = (number(row.cells[0]) for row in rows if len(row.cells) > 1)
    return [first for first in firsts if first is not None]


def _is_ordered(counts: list[float]) -> bool:
    return bool(counts) and (counts == sorted(counts) or counts == sorted(counts, reverse=True))


def _key(row: Row) -> list[str]:
    """Return the cells that name a row: the first, and any whole numbers right after it."""
    return [*row.cells[:-1][:1], *takewhile(str.isdigit, row.cells[1:-1])]


def restarts(above: Sequence[Row], row: Row) -> bool:
    """Return whether `row` has the key of the table's first row, which no row since has had."""
    key = _key(row)
    if not key or key != _key(above[0]):
        return False
    return all(_key(each) != key for each in above[max(1, len(above) - WINDOW) :])


def _is_header(line: str, shape: Shape) -> bool:
    cells = _labels(line, shape.delimiter)
    return len(cells) == shape.width and not line.rstrip().endswith((":", "...", "!"))


def _labels(line: str, delimiter: str | None) -> list[str]:
    words = split(line.lstrip("#% "), delimiter)
    return [word for word in words if not UNIT.fullmatch(word)]


def _echoes(shape: Shape, heading: str, line: str) -> bool:
    """Whether `line` is made like the `heading`, as a program's other headings would be."""
    if shape.has_header:
        pairs = zip(_labels(line, shape.delimiter), _labels(heading, shape.delimiter), strict=False)
        return _is_header(line, shape) and any(theirs == ours for theirs, ours in pairs)
    ours, theirs = (set(re.findall(r"[^\W\d]{2,}", each)) for each in (heading, line))
    return not MESSAGE.match(line) and 0 < min(len(ours), len(theirs)) <= 2 * len(ours & theirs)


def _hold_a_table(lines: list[str]) -> bool:
    """Whether a line of labels stands right above a line with as many numbers."""
    return any(
        not cells_in(first) and len(words_in(first)) == len(cells_in(second)) > 1
        for first, second in pairwise(lines)
    )


def _is_shifted(above: Sequence[Row], below: Sequence[Row]) -> bool:
    """Whether spaces pad the last column to one place `above`, and to another `below`."""
    rows = above[-WINDOW:]
    if len(rows) < 2 or not all("  " in row.line.strip() for row in rows):
        return False
    layouts = [_layout(row) for row in rows]
    common = set.intersection(*layouts)
    usual = common | {measure for layout in layouts for measure in layout if measure[0] == "pad"}
    return bool(common) and not any(usual & _layout(row) for row in below[:WINDOW])


def _layout(row: Row) -> set[tuple[str, int]]:
    """Return where the last cell starts and ends, and how many spaces stand before it."""
    end = len(row.line.rstrip())
    start = end - len(row.cells[-1])
    return {("start", start), ("end", end), ("pad", start - len(row.line[:start].rstrip()))}
