"""What one line of a program's table is: a row, a row that cannot be trusted, or text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from esmf.cli.reading.words import DATE, cells_in, cut_like, is_damaged, is_overflow, number
from esmf.storage.tables.numbers import MISSING

#: How the messages of a log begin.
MESSAGE = re.compile(
    r"(?i)\W*(warning|warn|error|fatal|info|note|notice|debug|elapsed|done|finished"
    r"|saving|saved|writing)\b"
)
#: What the last words of a program are about, as in "exit code 0".
LAST_WORDS = re.compile(r"(?i)\b(time|code|status|memory|iterations?|seconds)\b")
#: A date or a time at the start of a line, which marks it as a message of a log.
TIMESTAMP = re.compile(rf"\W*(?:{DATE.pattern}|\d\d?:\d\d)")
#: The advice for any line that may or may not be a row.
ROWS_CURE = "Say which lines are rows, with rows = 'a pattern'"
#: The fault of a line that fits the table, but could also be a message.
MAY_BE_TEXT = f"it may be a row, or a message. {ROWS_CURE}"
#: The fault of a line that holds only a part of a row.
NO_WHOLE_ROW = f"it is no whole row. {ROWS_CURE}"
# The kinds of the columns are taken from at most this many first rows.
SAMPLE = 50
# More words than this are a sentence, and no label of a row.
LONGEST_LABEL = 6


class Row(NamedTuple):
    """The `cells` of the `line` with the number `place`. A damaged row has none.

    Attributes
    ----------
    fault : str
        Why it cannot be trusted, with the cure; or empty.
    is_usual : bool
        It has numbers and labels just where the first rows have them.
    is_guess : bool
        Its label is unlike the others, so the user should see that it was taken for a row.
    """

    place: int
    line: str
    cells: list[str]
    fault: str = ""
    is_usual: bool = False
    is_guess: bool = False


class Style(NamedTuple):
    """What tells the labels of a table's rows from the words of a message."""

    is_capitalised: bool = False
    has_colon: bool = False
    has_hash: bool = False

    @classmethod
    def of(cls, label: str) -> "Style":
        """Return the style of one `label`."""
        return cls(label[:1].isupper(), ":" in label or "=" in label, label.startswith("#"))


class Shape:
    """The rows of one table, as the first of its `lines` show them.

    A `delimiter` of None stands for runs of spaces. Unless a header names the columns, the rows
    hold nothing but numbers.
    """

    def __init__(
        self, delimiter: str | None, width: int, has_header: bool, lines: Iterable[str]
    ) -> None:
        self.delimiter, self.width, self.has_header = delimiter, width, has_header
        self._model = ""
        rows = self._first_rows(lines) if has_header else []
        counts = [sum(_is_value(row[j]) for row in rows) for j in range(width)]
        self._numeric = [2 * count >= len(rows) for count in counts]
        self.is_labelled = 2 * sum(number(row[0]) is None for row in rows) > len(rows)
        self._numeric[0] = not self.is_labelled
        labels = {row[0]: Style.of(row[0]) for row in rows if self.is_labelled}
        styles = Counter(labels.values())
        self._style = min(styles, key=lambda each: (-styles[each], each), default=Style())
        self._has_phrases = sum(" " in label for label in labels) > 1
        # A style that only one label has may be that of a message, such as "Iteration 17".
        self._styles = {self._style, *(style for style, count in styles.items() if count > 1)}

    def _first_rows(self, lines: Iterable[str]) -> list[list[str]]:
        rows: list[list[str]] = []
        for line in lines:
            if MESSAGE.match(line) or re.match(r"\s*#+\s", line):
                continue
            cells = self._cells(line)
            if len(cells) == self.width and any(number(cell) is not None for cell in cells):
                rows.append(cells)
            elif rows:
                break
            if len(rows) == SAMPLE:
                break
        return rows

    def read(self, place: int, line: str, is_vouched_for: bool = False) -> Row | None:
        """Return the row on a line, or None if it is text and the user does not say otherwise."""
        if self._is_comment(line) and not is_vouched_for:
            return None
        cells = self._cells(line)
        if len(cells) != self.width:
            fault = f"it does not part into the {self.width} cells of a row. {ROWS_CURE}"
            if is_vouched_for or self._is_broken_row(line, cells):
                return Row(place, line, [], fault)
            last = words_in(line)[-self.width :] or ["?"]
            may_hide_row = self.is_labelled and _is_word(last[0]) and last[0][-1].isalnum()
            if may_hide_row and len(cells) > self.width > 1 and not any(map(_is_word, last[1:])):
                return Row(place, line, last, MAY_BE_TEXT)
            return None
        values = [_is_value(cell) for cell, due in zip(cells, self._numeric, strict=True) if due]
        if is_vouched_for or number(cells[0]) is not None or is_overflow(cells[0]):
            is_row = is_vouched_for or 2 * sum(values) >= len(values)
            return (
                Row(place, line, cells, is_usual=is_vouched_for or all(values)) if is_row else None
            )
        values = values[not self.is_labelled and self.width > 1 :]
        if not any(values) or 2 * sum(values) < len(values):
            return Row(place, line, [], NO_WHOLE_ROW) if self._is_broken_row(line, cells) else None
        return self._labelled(Row(place, line, cells), all(values))

    def _labelled(self, row: Row, has_all_values: bool) -> Row | None:
        """Return a `row` that begins with words, unless those make it a message."""
        label, usual = row.cells[0], self._style
        style, is_message = Style.of(label), MESSAGE.match(label) is not None
        names_a_value = label.endswith((":", "=")) and not usual.has_colon
        is_like_others = self.is_labelled and style.is_capitalised == usual.is_capitalised
        if names_a_value and (is_message or not is_like_others):
            return None
        if is_message and not self.is_labelled and not self._ends_in_row(row.line):
            return None
        is_one_word = " " not in label or f'"{label}"' in row.line
        is_phrase = not is_one_word and self.delimiter is None and not self._has_phrases
        if is_phrase and LAST_WORDS.search(label):
            return None
        is_label = style in self._styles and (self.is_labelled or not _starts_as_number(label))
        if is_message:
            is_label &= is_one_word
        elif self.delimiter is not None:  # A message seldom has the delimiters of a row.
            is_label |= (is_one_word or self.is_labelled) and style.has_colon <= usual.has_colon
        if is_label and has_all_values and self.has_header:
            is_guess = is_phrase or (self.delimiter is None and not self.is_labelled)
            return row._replace(is_usual=self.is_labelled, is_guess=is_guess)
        return row._replace(fault=MAY_BE_TEXT)

    def _is_comment(self, line: str) -> bool:
        """A row's label may begin with #, as in #4, but then no space follows."""
        if not (text := line.lstrip()).startswith("#"):
            return False
        return not (self._style.has_hash and re.match(r"#[^\s#]", text))

    def _cells(self, line: str) -> list[str]:
        if self.delimiter is not None:
            cells = split(line, self.delimiter)
            return cells if any(cells[self.width :]) else cells[: self.width]
        words = line.split()
        is_plain = len(words) == self.width and (self.has_header or "," not in line)
        if is_plain and all(number(word) is not None for word in words):
            self._model = line
            return words
        cells = split(line, None) if self.has_header else cells_in(line) or words
        if len(cells) == self.width:
            return cells
        return cut_like(line, self._model) or self._with_joined_label(line, cells)

    def _with_joined_label(self, line: str, words: list[str]) -> list[str]:
        """Return the `words`, with those of a label such as "left wing" as one cell."""
        if not 0 < (surplus := len(words) - self.width) < LONGEST_LABEL:
            return words
        padded = re.split(r"\s{2,}|\t", line.strip())
        if len(padded) == self.width and all(_is_word(c.split()[0]) for c in padded if " " in c):
            return padded
        runs = [list(run) for _, run in groupby(words, _is_of_label)]
        labels = [k for k, run in enumerate(runs) if _is_of_label(run[0]) and len(run) > surplus]
        if len(labels) != 1:
            return words
        start = sum(map(len, runs[: labels[0]]))
        end = start + surplus + 1
        return [*words[:start], " ".join(words[start:end]), *words[end:]]

    def _is_broken_row(self, line: str, cells: list[str]) -> bool:
        """Whether a line that is no row holds the whole or a part of one, beside other text."""
        if is_damaged(line) or self._ends_in_row(line):
            return True
        if MESSAGE.match(line) or TIMESTAMP.match(line):
            return False
        if 2 * sum(number(cell) is not None for cell in cells) >= len(cells):
            return True
        first, second, *_ = *words_in(line), "", ""
        if self.is_labelled:
            return Style.of(first) == self._style and re.match(r"[-+.\d]", second) is not None
        # A count begins a line such as "3 warnings", and lower case follows it.
        return _starts_as_number(first) and (first[-1].isalpha() or not second[:1].islower())

    def _ends_in_row(self, line: str) -> bool:
        """Whether a row may follow a message that lacked its newline."""
        first, *others = (words := words_in(line))[-self.width :] or [""]
        is_long = len(words) >= self.width > 1
        return is_long and first[-1:].isdigit() and all(number(w) is not None for w in others)


def split(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a line, or the line itself if its quotes are wrong."""
    if delimiter is None:
        return cells_in(line, commas_part=False) or [word.strip('"') for word in line.split()]
    # Spaces may pad a quoted cell to the width of its column.
    text = re.sub(rf'" +(?={re.escape(delimiter)})', '"', line.strip().strip("|").strip())
    try:
        (cells,) = csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def words_in(line: str) -> list[str]:
    """Return the words on a line, whatever delimiter parts them."""
    return re.findall(r'[^\s,;|"]+', line)


def _starts_as_number(cell: str) -> bool:
    return re.match(r"[-+\u2212]?\.?\d", cell) is not None


def _is_value(cell: str) -> bool:
    """Whether a cell stands for a number, even one that is damaged, overflowed or missing."""
    is_missing = len(cell) > 1 and cell.casefold() in MISSING
    return _starts_as_number(cell) or cell[-1:].isdigit() or is_missing or not _is_word(cell)


def _is_of_label(word: str) -> bool:
    return _is_word(word) and re.match(r"[-+.\d]\w", word) is None


def _is_word(cell: str) -> bool:
    return number(cell) is None and not is_overflow(cell)
