"""What a problem file says of each output, and the values that a call has given them."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

from esmf.cli.keys import Keys, suggestion
from esmf.cli.reading.columns import find_header, tables_in
from esmf.cli.reading.in_order import find_in_order
from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, number

STDOUT = "stdout.txt"
#: For the ways to `take` one number of many: the key whose largest wins.
EXTREMES: dict[str, Callable[[float], float]] = {"max": float, "min": float.__neg__, "max_abs": abs}
TAKES = (*EXTREMES, "mean", "sum", "first", "last")


class Output(NamedTuple):
    """One number in a `file`: by a `pattern`, a `json` path or a `column`, or else by its place.

    An output that `is_vector` has any count of numbers.
    """

    name: str
    file: str = STDOUT
    pattern: str | None = None
    json: str | None = None
    is_vector: bool = False
    take: str | None = None
    column: str | int | None = None
    after: str | None = None
    unit: str = ""

    @classmethod
    def read(cls, name: str, table: Any, place: str, file: str, take: str | None) -> Self:
        """Return the output that `table` describes. Plain text there is a pattern."""
        table = {"pattern": table} if isinstance(table, str) else table
        keys = Keys(table, place, ("pattern", "json", "column", "after", "file", "take", "unit"))
        if sum(way in keys for way in ("pattern", "json", "column")) > 1:
            raise keys.error("give only one of pattern, json and column.")
        if "after" in keys and "column" not in keys:
            raise keys.error("after says where a table begins, so it needs a column.")
        pattern, after = keys.pattern("pattern"), keys.pattern("after")
        if pattern is not None and re.compile(pattern).groups != 1:
            raise keys.error(
                r"the pattern needs one group around the number, as in 'mass = (\S+)'."
            )
        if (take := keys.get("take", "text", default=take)) not in (None, *TAKES):
            raise keys.error(f"take is {take!r}. {suggestion(take, TAKES)}")
        column = keys.get("column", "text", "a positive whole number")
        return cls(
            name,
            keys.get("file", "text", default=file),
            pattern,
            keys.get("json", "text"),
            take=take,
            column=int(column) if isinstance(column, float) else column,
            after=after,
            unit=keys.get("unit", "text", default=""),
        )

    @property
    def goes_by_place(self) -> bool:
        """Whether nothing but its order among the outputs says where it is."""
        return self.pattern is None and self.json is None and self.column is None


@dataclass
class Reading:
    """By each output's name: its numbers, where they stood, and any doubt about the choice."""

    numbers: dict[str, list[float]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def add(self, output: Output, found: Iterable[Found]) -> None:
        """Take the output's value from the words that were `found` for it."""
        name, take = output.name, output.take
        if output.is_vector:
            every = list(found)
            numbers, chosen = [_value(output, each) for each in every], every[0]
        elif take in EXTREMES:
            key, pairs = EXTREMES[take], ((_value(output, each), each) for each in found)
            value, chosen = max(pairs, key=lambda pair: (math.isnan(pair[0]), key(pair[0])))
            numbers = [abs(value) if take == "max_abs" else value]
        elif take in ("sum", "mean"):
            chosen, total, count = Found(None), 0.0, 0
            for chosen in found:
                total, count = total + _value(output, chosen), count + 1
            numbers = [total / count if take == "mean" else total]
        else:
            first, *others = chain(islice(rest := iter(found), 1), self._last(output, rest))
            chosen = others[-1] if others else first
            numbers = [_value(output, chosen)]
            if take is None and any(each.word != chosen.word for each in (first, *others)):
                self.doubts[name] = (
                    f"Several different numbers in {output.file} could be {name}, and the last is "
                    'used. Say which you mean with take = "last", "first", "max", "min" or '
                    '"max_abs".'
                )
        how = f"{len(numbers)} numbers, from " if output.is_vector else f"{take}, " * bool(take)
        self.numbers[name], self.sources[name] = numbers, f"{how}{output.file}, {chosen.source}"

    @staticmethod
    def _last(output: Output, rest: Iterable[Found]) -> Iterable[Found]:
        return () if output.take == "first" else deque(rest, maxlen=1000)


def read_outputs(outputs: list[Output], folder: Path) -> Reading:
    """Return the outputs of the call that ran in `folder`."""
    reading, text_of = Reading(), cache(lambda name: Text(folder, name))
    if outputs[0].goes_by_place:
        text = text_of(outputs[0].file)
        outputs = _located(outputs, text)
    if outputs[0].goes_by_place:
        vector = next((i for i, each in enumerate(outputs) if each.is_vector), None)
        columns = find_in_order(text, [each.name for each in outputs], vector, outputs[0].take)
        for output, found in zip(outputs, columns, strict=True):
            reading.add(output, found)
        return reading
    for output in outputs:
        reading.add(output, _find(output, text_of(output.file), reading))
    return reading


def _located(outputs: list[Output], text: Text) -> list[Output]:
    """Return the outputs with JSON paths or columns, if the program has printed their names."""
    content, names = text.tail[0], [each.name for each in outputs]
    if isinstance(_json_in(content), dict):
        return [each._replace(json=each.name) for each in outputs]
    if len(names) > 1 and not any(each.is_vector for each in outputs):
        for line, following in pairwise(filter(str.strip, content.split("\n"))):
            header = find_header(line, names)
            if header and len(following.strip().split(header[0])) == header[2]:
                return [each._replace(column=each.name) for each in outputs]
    return outputs


def _find(output: Output, text: Text, reading: Reading) -> Iterable[Found]:
    if output.json is not None:
        return _by_path(output, text.tail[0])
    if output.column is not None:
        tables = tables_in(text, output.column, output.after)
        is_vague = isinstance(output.column, int) and output.after is None
        if is_vague and len(tables) > 1:
            reading.doubts[f"table of {output.name}"] = (
                f"{output.file} has several tables, and {output.name} is read from the last. Give "
                "after, a pattern for the line above the right one."
            )
        return tables[-1] if is_vague or output.is_vector else chain(*tables)
    assert output.pattern is not None
    needs_all = output.is_vector or output.take not in (None, "last")
    found = (text.matches if needs_all else text.last_matches)(output.pattern)
    if (first := next(found, None)) is None:
        raise UnreadableError(f"the pattern for {output.name} matches nothing in {output.file}.")
    return chain([first], found)


def _value(output: Output, found: Found) -> float:
    word = found.word.rstrip(",;") if isinstance(found.word, str) else found.word
    if (value := math.nan if word is None else number(word)) is None:
        raise UnreadableError(
            f"{output.name} is {word!r:.60}, which is not a plain number. See {output.file}, "
            f"{found.source}"
        )
    return value


def _json_in(text: str) -> Any:
    """Return the last JSON object or list that begins a line, whatever is printed around it."""
    found, end, decoder = None, 0, json.JSONDecoder()
    for match in re.finditer(r"^[ \t]*([{\[])", text, re.MULTILINE):
        if match.start() >= end:
            try:
                # An error counts the lines before it, so it is given no more than it needs.
                decoder.raw_decode(text[match.start(1) : match.start(1) + 200])
            except json.JSONDecodeError as error:
                if error.pos < 150 and not error.msg.startswith("Unterminated"):
                    if match.start(1) + error.pos >= len(text.rstrip()) and found is not None:
                        raise UnreadableError("the JSON at its end is cut short.") from None
                    continue
            try:
                found, end = decoder.raw_decode(text, match.start(1))
            except ValueError:
                continue
    return found


def _by_path(output: Output, text: str) -> list[Found]:
    if (value := _json_in(text)) is None:
        raise UnreadableError(f"{output.file} holds no JSON, in which to look for {output.name}.")
    path = output.json or ""
    for key in [path] if isinstance(value, dict) and path in value else path.split("."):
        try:
            value = value[int(key)] if isinstance(value, list) else value[key]
        except (LookupError, TypeError, ValueError):
            raise UnreadableError(f"the JSON in {output.file} has no {path!r}.") from None
    has_many = (output.is_vector or output.take) and isinstance(value, list) and value
    return [Found(word, f"at {path}") for word in (value if has_many else [value])]
