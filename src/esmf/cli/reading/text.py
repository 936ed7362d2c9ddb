"""A program's output file, which may be too large to hold in memory."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from esmf.cli.reading.words import Found, UnreadableError
from esmf.storage.text import decode, find_encoding

# A file of more bytes than this is read in pieces of this size, so that it need not fit in memory.
PIECE = 2**23
# This many characters at the end of a piece are searched again with the next, so a match may be
# this long.
OVERLAP = 2**16

#: A line that is not blank, after its number.
Line = tuple[int, str]


class Text:
    """The file `name` in a call's `folder`."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self._path = name, folder / name
        try:
            with self._path.open("rb") as file:
                self._opening, self.size = file.read(PIECE), self._path.stat().st_size
        except OSError as error:
            raise UnreadableError(f"{name} cannot be read: {error.strerror}.") from None

    @cached_property
    def head(self) -> str:
        """All of the text, or the first piece of a large one."""
        text = _plain(decode(self._opening))
        return text if self.size <= PIECE else text.rpartition("\n")[0]

    @cached_property
    def tail(self) -> str:
        """All of the text, or the last piece of a large one."""
        if self.size <= PIECE:
            return self.head
        with self._path.open("rb") as file:
            file.seek((self.size - PIECE) // 4 * 4)
            data = find_encoding(self._opening)[0] + file.read()
        return _plain(decode(data)).partition("\n")[2]

    def whole(self) -> str:
        """Return all of the text, however large it is."""
        return "".join(piece for piece, _ in self._pieces())

    def matches(self, pattern: str) -> Iterator[Found]:
        """Yield what the last group of each match holds; or with no group, the match."""
        compiled, rest, first = re.compile(pattern, re.MULTILINE), "", 1
        for piece, is_last in self._pieces():
            text = rest + piece
            cut = text.rfind("\n", 0, -OVERLAP) + 1 or len(text) - OVERLAP
            end = limit = len(text) + 1 if is_last else max(cut, 0)
            for match in compiled.finditer(text):
                if match.start() >= limit:
                    break
                end = max(end, match.end())
                offset = max(match.start(compiled.groups), match.start())
                yield Found(match[compiled.groups] or "", text, offset, first)
            rest, first = text[end:], first + text.count("\n", 0, end)

    def last_matches(self, pattern: str) -> Iterator[Found]:
        """Yield the `matches` in the tail; or if it has none, those in the whole text."""
        text, compiled = self.tail, re.compile(pattern, re.MULTILINE)
        if self.size <= PIECE or not compiled.search(text):
            return self.matches(pattern)
        return (Found(each[1] or "", text, each.start()) for each in compiled.finditer(text))

    def lines(self) -> Iterator[Line]:
        """Yield the lines that are not blank, with their numbers."""
        count = 0
        for piece, _ in self._pieces():
            for line in piece.removesuffix("\n").split("\n"):
                count += 1
                if line.strip():
                    yield count, line

    def last_lines(self) -> Iterator[tuple[int | None, str]]:
        """Yield the tail's lines that are not blank, numbered if the tail is the whole text."""
        if self.size <= PIECE:
            return self.lines()
        return ((None, line) for line in self.tail.split("\n") if line.strip())

    def _pieces(self) -> Iterator[tuple[str, bool]]:
        if self.size <= PIECE:
            yield self.tail, True
            return
        with self._path.open(encoding=find_encoding(self._opening)[1], errors="replace") as file:
            while piece := file.read(PIECE):
                yield _plain(piece + file.readline(PIECE)), False
        yield "", True


def _plain(text: str) -> str:
    """Return `text` without a terminal's colours."""
    return re.sub(r"\x1b\[[0-9;]*m", "", text) if "\x1b" in text else text
