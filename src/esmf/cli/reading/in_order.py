"""Outputs that a program prints as bare numbers, in the order of their names."""

from collections.abc import Iterable
from itertools import groupby, islice, takewhile

from esmf.cli.reading.text import Text
from esmf.cli.reading.words import (
    Found,
    UnreadableError,
    cells_in,
    cut_like,
    is_damaged,
    is_overflow,
    number,
)

# No format gives a number more characters than this, so a longer run of stars is a rule.
WIDEST_FIELD = 16


def find_in_order(
    text: Text, names: list[str], vector: int | None, take: str | None
) -> list[list[Found]]:
    """Return each output's numbers: one from every line that fits, or those of the `vector`."""
    needs_all = vector is not None or take not in (None, "last")
    filled = list(text.lines() if needs_all else text.last_lines())
    lines = _numbers_on(filled, len(names))
    _see_lone_overflow(lines, [line.strip() for _, line in filled], len(names))
    # Of the stretches of lines with nothing but numbers, the last one holds the results.
    blocks = [list(block) for numeric, block in groupby(lines, bool) if numeric] or [[[]]]
    numbers = [found for line in blocks[-1] for found in line]
    if vector is not None and (extra := len(numbers) - len(names)) >= 0:
        rest = iter(numbers)
        return [list(islice(rest, 1 + extra * (i == vector))) for i in range(len(names))]
    if len(blocks[-1]) == len(lines) and len(numbers) == len(names):
        return [[found] for found in numbers]
    rows = _rows(lines, len(names))
    if rows and (take == "first" or rows[-1][0].text is blocks[-1][-1][0].text):
        return [list(column) for column in zip(*rows, strict=True)]
    ending = "\n".join(line for _, line in filled[-40:]).strip()[-80:]
    raise UnreadableError(
        f"{text.name} should hold {len(names)} numbers, for {', '.join(names)}, but it ends in "
        f"{ending!r}."
    )


def _numbers_on(filled: list[tuple[int | None, str]], count: int) -> list[list[Found]]:
    """Return the numbers on each line. A damaged line has one word, which says what is wrong."""
    lines, model = [], ""
    for place, line in filled:
        # A lone comma parts two numbers if the outputs could not be had otherwise.
        words = cells_in(line, commas_part=len(filled) < count)
        if len(words) == count:
            model = line if len(line.split()) == count else model
        elif words or is_damaged(line):
            words = cut_like(line, model) or words
        lines.append([Found(word, line, 0, place) for word in words])
        if not words and (fault := _fault(line, count)):
            lines[-1] = [Found(line.strip(), line, 0, place, fault)]
    return lines


def _fault(line: str, count: int) -> str:
    if is_damaged(line):
        return "its numbers have run together, or are damaged. Print a space between them"
    leading = list(takewhile(lambda word: number(word) is not None, line.split()))
    if len(leading) >= count > 1:
        return "it has text after its numbers. Give each output a pattern"
    return ""


def _rows(lines: Iterable[list[Found]], count: int) -> list[list[Found]]:
    """Return the lines with `count` numbers, and as faults the damaged ones that follow any."""
    rows: list[list[Found]] = []
    above: list[Found] = []
    for line in lines:
        if line and line[0].fault:
            rows += [line * count] * bool(rows or len(line[0].word.split()) > 1)
        elif len(line) == count:
            rows.append(line)
        elif line and len(above) == count:
            fault = f"it has {len(line)} numbers in place of {count}. Give each output a pattern"
            rows.append([line[0]._replace(fault=fault)] * count)
        above = line
    return rows


def _see_lone_overflow(lines: list[list[Found]], texts: list[str], count: int) -> None:
    """Take stars right after the numbers for the last result, unless they close a frame."""
    last = max((k for k, line in enumerate(lines) if line), default=len(lines))
    fields = texts[last + 1].split() if last + 1 < len(texts) else []
    if not fields or texts[last + 1] in texts[:last] or not all(map(is_overflow, fields)):
        return
    if 3 <= len(fields[0]) <= WIDEST_FIELD * count:
        lines[last + 1] = [Found(fields[0], texts[last + 1])] * count
