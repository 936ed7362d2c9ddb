"""What a problem file says of each output, and the values that a call has given them."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from esmf.cli.keys import Keys, suggestion
from esmf.cli.reading.columns import ProgramTable, Where, last_series, tables_in
from esmf.cli.reading.documents import at_path, documents_in
from esmf.cli.reading.headers import find_header
from esmf.cli.reading.in_order import find_in_order
from esmf.cli.reading.rows import ROWS_CURE
from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError, cells_in, number
from esmf.storage.tables.table import describe_use

#: The file in a call's folder that takes what the program prints.
STDOUT = "stdout.txt"
#: For the ways to `take` one number of many: the key whose largest wins.
EXTREMES: dict[str, Callable[[float], float]] = {"max": float, "min": float.__neg__, "max_abs": abs}
#: Every value that the key `take` may have.
TAKES = (*EXTREMES, "mean", "sum", "first", "last")
#: The `take` of a curve that is to have the rows of all tables, as a `take` would go over them.
EVERY_ROW = "every row"
#: The keys that say more of where a column's table is.
OF_A_TABLE = "after", "before", "rows"
# An account quotes this many characters of a line that was not used.
QUOTED = 50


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
    before: str | None = None
    rows: str | None = None

    @classmethod
    def read(cls, name: str, table: Any, place: str, file: str, take: str | None) -> Self:
        """Return the output that `table` describes. Plain text there is a pattern."""
        table = {"pattern": table} if isinstance(table, str) else table
        keys = Keys(
            table, place, ("pattern", "json", "column", *OF_A_TABLE, "file", "take", "unit")
        )
        if sum(way in keys for way in ("pattern", "json", "column")) > 1:
            raise keys.error("give only one of pattern, json and column.")
        for key in (key for key in OF_A_TABLE if key in keys and "column" not in keys):
            raise keys.error(f"{key} says where a table is, so it needs a column.")
        pattern = keys.pattern("pattern")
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
            after=keys.pattern("after"),
            before=keys.pattern("before"),
            rows=keys.pattern("rows"),
            unit=keys.get("unit", "text", default=""),
        )

    @property
    def goes_by_place(self) -> bool:
        """Whether nothing but its order among the outputs says where it is."""
        return self.pattern is None and self.json is None and self.column is None


@dataclass
class Reading:
    """By each output's name: its numbers, where they stood, and any doubt about the choice.

    Attributes
    ----------
    account : list of str
        For each table, how many rows were used, and which lines were not.
    """

    numbers: dict[str, list[float]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)

    def add(self, output: Output, found: Iterable[Found]) -> None:
        """Take the output's value from the words that were `found` for it."""
        name, take = output.name, output.take
        if output.is_vector:
            every = list(found)
            numbers, chosen = [_trusted_value(output, each) for each in every], every[0]
        elif take in EXTREMES:
            key, pairs = EXTREMES[take], ((_value(output, each), each) for each in found)
            _, chosen = max(pairs, key=lambda p: (math.isnan(p[0]), key(p[0]), not p[1].fault))
            value = _trusted_value(output, chosen)
            numbers = [abs(value) if take == "max_abs" else value]
        elif take in ("sum", "mean"):
            chosen, total, count = Found(None), 0.0, 0
            for chosen in found:
                total, count = total + _trusted_value(output, chosen), count + 1
            numbers = [total / count if take == "mean" else total]
        else:
            first, *others = chain(islice(rest := iter(found), 1), self._last(output, rest))
            chosen = others[-1] if others else first
            numbers = [_trusted_value(output, chosen)]
            if (
                take is None
                and len({str(each.word) for each in (first, *others) if not each.fault}) > 1
            ):
                self.doubts[name] = (
                    f"Several different numbers in {output.file} could be {name}, and the last is "
                    'used. Say which you mean with take = "last", "first", "max", "min" or '
                    '"max_abs"; or use them all, in a formula such as max(...).'
                )
        how = f"{len(numbers)} numbers, from " if output.is_vector else f"{take}, " * bool(take)
        self.numbers[name], self.sources[name] = numbers, f"{how}{output.file}, {chosen.source}"

    @staticmethod
    def _last(output: Output, rest: Iterable[Found]) -> Iterable[Found]:
        return () if output.take == "first" else deque(rest, maxlen=1000)

    def note_tables(self, file: str, tables: list[ProgramTable]) -> None:
        """Add the account of the `tables` from which an output is read."""
        rows = [row for table in tables for row in table.rows]
        lines = [line for table in tables for line in table.unused]
        lines += [(row.place, row.line) for row in rows if row.fault]
        unused = {f"line {place}": " ".join(line.split())[:QUOTED] for place, line in lines}
        said = describe_use(file, sum(not row.fault for row in rows), unused)
        self.account += [said] * (said not in self.account)
        for row in islice((row for row in rows if row.is_guess and not row.fault), 1):
            self.doubts[f"rows of {file}"] = (
                f"In {file}, line {row.place} is read as a row with the label {row.cells[0]!r}. "
                f"{ROWS_CURE}."
            )


def read_outputs(outputs: list[Output], folder: Path) -> Reading:
    """Return the outputs of the call that ran in `folder`."""
    reading, text_of = Reading(), cache(lambda name: Text(folder, name))
    documents_of = cache(lambda name: documents_in(text_of(name)))
    if outputs[0].goes_by_place:
        text = text_of(outputs[0].file)
        outputs = _located(outputs, text, documents_of)
    if outputs[0].goes_by_place:
        vector = next((i for i, each in enumerate(outputs) if each.is_vector), None)
        columns = find_in_order(text, [each.name for each in outputs], vector, outputs[0].take)
        for output, found in zip(outputs, columns, strict=True):
            reading.add(output, found)
        return reading
    for output in outputs:
        if output.json is not None:
            reading.add(output, _by_path(output, documents_of(output.file)))
        elif output.column is not None:
            reading.add(output, _by_column(output, text_of(output.file), reading))
        else:
            reading.add(output, _by_pattern(output, text_of(output.file)))
    return reading


def _located(
    outputs: list[Output], text: Text, documents_of: Callable[[str], list[Any]]
) -> list[Output]:
    """Return the outputs with JSON paths or columns, if the program has printed their names."""
    names = [each.name for each in outputs]
    try:
        documents = documents_of(text.name)
    except UnreadableError:
        # Bare numbers that follow at the margin are no part of the damaged JSON.
        last = text.tail.rstrip().rpartition("\n")[2]
        if last[0].isspace() or last.endswith(",") or not cells_in(last):
            raise
        documents = []
    if documents and isinstance(documents[-1], dict):
        return [each._replace(json=each.name) for each in outputs]
    if len(names) > 1 and not any(each.is_vector for each in outputs):
        header = None
        for _, line in text.lines():
            if header and header.usual_rows([(0, line)]):
                return [each._replace(column=each.name) for each in outputs]
            header = find_header(line, names) or header
    return outputs


def _by_column(output: Output, text: Text, reading: Reading) -> Iterable[Found]:
    assert output.column is not None
    takes_last = output.take in (None, "last") and not output.is_vector
    where = Where(output.column, output.after, output.before, output.rows, takes_last)
    tables = tables_in(text, where)
    is_vague = isinstance(output.column, int) and output.after is None
    if is_vague and len(tables) > 1:
        reading.doubts[f"table of {output.name}"] = (
            f"{output.file} has several tables, and {output.name} is read from the last. Give "
            "after, a pattern for the line above the right one."
        )
    is_one_series = output.is_vector and output.take != EVERY_ROW
    used = tables[-1:] if is_vague else last_series(tables) if is_one_series else tables
    for table in tables[: len(tables) - len(used)]:
        used[0].unused.append((table.rows[0].place, "an earlier table, from here on"))
    reading.note_tables(output.file, used)
    return chain.from_iterable(table.found() for table in used)


def _by_pattern(output: Output, text: Text) -> Iterable[Found]:
    assert output.pattern is not None
    needs_all = output.is_vector or output.take not in (None, "last")
    found = (text.matches if needs_all else text.last_matches)(output.pattern)
    if (first := next(found, None)) is None:
        raise UnreadableError(f"the pattern for {output.name} matches nothing in {output.file}.")
    return chain([first], found)


def _by_path(output: Output, documents: list[Any]) -> list[Found]:
    """Return the value in the last document; for `take`, a number in each one that has it."""
    if not documents:
        raise UnreadableError(f"{output.file} holds no JSON, in which to look for {output.name}.")
    path = output.json or ""
    try:
        values = [value := at_path(documents[-1], path)]
    except LookupError:
        raise UnreadableError(f"the JSON in {output.file} has no {path!r}.") from None
    if (output.is_vector or output.take) and isinstance(value, list) and value:
        values = value
    elif output.take not in (None, "last"):
        values = []
        for document in documents:
            with suppress(LookupError):
                values.append(at_path(document, path))
    return [Found(word, f"at {path}") for word in values]


def _value(output: Output, found: Found) -> float:
    word = found.word.rstrip(",;") if isinstance(found.word, str) else found.word
    if (value := math.nan if word is None else number(word)) is not None:
        return value
    if found.fault:
        raise _fault(output, found)
    raise UnreadableError(
        f"{output.name} is {word!r:.60}, which is not a plain number. See {output.file}, "
        f"{found.source}"
    )


def _trusted_value(output: Output, found: Found) -> float:
    """Return the value of a word on which the output depends."""
    if found.fault:
        raise _fault(output, found)
    return _value(output, found)


def _fault(output: Output, found: Found) -> UnreadableError:
    return UnreadableError(
        f"{output.name} depends on a line that is in doubt: {found.fault}. See {output.file}, "
        f"{found.source}"
    )
