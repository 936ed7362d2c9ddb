"""Outputs that a program prints as bare numbers, in the order of their names."""

from itertools import groupby, islice

from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, cells_in, is_overflow


def find_in_order(
    text: Text, names: list[str], vector: int | None, take: str | None
) -> list[list[Found]]:
    """Return each output's numbers: one from every line that fits, or those of the `vector`."""
    content, first = (text.head, 1) if take == "first" else text.tail
    filled = [(k, line) for k, line in enumerate(content.split("\n")) if line.strip()]
    # A lone comma parts two numbers if the outputs could not be had otherwise.
    lines = [
        [
            Found(word, line, 0, first and first + k)
            for word in cells_in(line, len(filled) < len(names))
        ]
        for k, line in filled
    ]
    _see_lone_overflow(lines, [line.strip() for _, line in filled], len(names))
    # Of the stretches of lines with nothing but numbers, the last one holds the results.
    blocks = [list(block) for numeric, block in groupby(lines, bool) if numeric] or [[[]]]
    numbers = [found for line in blocks[-1] for found in line]
    if vector is not None and (extra := len(numbers) - len(names)) >= 0:
        rest = iter(numbers)
        return [list(islice(rest, 1 + extra * (i == vector))) for i in range(len(names))]
    if len(blocks[-1]) == len(lines) and len(numbers) == len(names):
        return [[found] for found in numbers]
    fitting = [line for line in lines if len(line) == len(names)]
    if fitting and (take == "first" or fitting[-1] is blocks[-1][-1]):
        return [list(column) for column in zip(*fitting, strict=True)]
    raise UnreadableError(
        f"{text.name} should hold {len(names)} numbers, for {', '.join(names)}, but it ends in "
        f"{content.strip()[-80:]!r}."
    )


def _see_lone_overflow(lines: list[list[Found]], texts: list[str], count: int) -> None:
    """Take stars right after the numbers for the last result, unless they close a frame."""
    last = max((k for k, line in enumerate(lines) if line), default=len(lines))
    fields = texts[last + 1].split() if last + 1 < len(texts) else []
    framed = bool(fields) and texts[last + 1] in texts[:last]
    if fields and all(map(is_overflow, fields)) and len(fields[0]) <= 16 * count and not framed:
        lines[last + 1] = [Found(fields[0], texts[last + 1])] * count
