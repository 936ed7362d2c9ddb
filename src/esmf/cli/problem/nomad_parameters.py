"""The syntax of NOMAD's parameter files: keys, words, vectors and the files that they name."""

import math
import os
import re
from pathlib import Path

from esmf.cli.keys import ProblemError
from esmf.cli.reading.words import number
from esmf.storage.text import decode

# A line's key, and all that follows it. A bracket needs no space before it.
KEY_AND_REST = re.compile(r"\s*([^\s#(\[]+)(.*)")
# One word of a line. A quote or a comment begins only where a word does, so a file may be called
# "bob's#2".
WORD = re.compile(r"""(?P<comment>#.*)|(?P<quote>["'])(?P<quoted>.*?)(?P=quote)|\S+""")
# One number, type, bracket or star. Brackets and a star need no spaces around them.
VALUE = re.compile(r"[()\[\]*]|[^\s()\[\]*]+")
# The variables that a line is about: all of them as *, one index, or a range such as 2-5.
INDICES = re.compile(r"\*|(\d+)(?:-(\d+))?")
# The brackets that may enclose a vector.
BRACKETS = ("(", ")", "[", "]")
# What stands in a vector for an entry that has no value.
UNDEFINED = "-"


class Parameters:
    """The lines of a parameter file. A key can be taken once, and the rest are `unused`.

    Attributes
    ----------
    base : Path
        The folder in which the last file was found. The program runs there.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, path.resolve().parent
        self.base = self._folder
        self._lines: dict[str, list[str]] = {}
        for line in decode(path.read_bytes()).rstrip("\x1a\x00").split("\n"):
            if found := KEY_AND_REST.match(line):
                self._lines.setdefault(found[1].upper(), []).append(found[2])

    def __contains__(self, key: str) -> bool:
        return key in self._lines

    @property
    def unused(self) -> list[str]:
        """The keys that have not been taken."""
        return list(self._lines)

    def error(self, key: str, text: str) -> ProblemError:
        """Return the error for a fault in the lines of `key`."""
        return ProblemError(f"{self._path}: {key} {text}.")

    def words(self, key: str) -> list[list[str]]:
        """Take the lines of `key`, and return the words of each."""
        lines = []
        for line in self._lines.pop(key, []):
            words = [word for word in WORD.finditer(line) if not word["comment"]]
            if any(word[0][0] in "\"'" and not word["quote"] for word in words):
                raise self.error(key, "has a quote that is not closed")
            lines.append([word["quoted"] if word["quote"] else word[0] for word in words])
        return lines

    def values(self, key: str) -> list[list[str]]:
        """Take the lines of a `key` that holds numbers or types, and return those of each."""
        return [_values_in(" ".join(words)) for words in self.words(key)]

    def values_or_files(self, key: str, size: int) -> list[list[str]]:
        """Return `values` for a key whose line may name a file of vectors, whose first counts."""
        lines = []
        for words in self.words(key):
            if len(words) == 1 and (path := self.find(words[0])):
                rows = map(_values_in, decode(path.read_bytes()).split("\n"))
                values = [value for row in rows for value in row if value not in BRACKETS]
                lines.append(["(", *(values if len(values) % size else values[:size]), ")"])
            else:
                lines.append(_values_in(" ".join(words)))
        return lines

    def only(self, key: str, lines: list[list[str]]) -> list[str]:
        """Return the one line that `key` must have among its `lines`."""
        if len(lines) != 1 or not lines[0]:
            raise self.error(key, "must be given, and only once")
        return lines[0]

    def number(self, key: str, word: str) -> float:
        """Return a `word` of `key` as a number, which is NaN if it is undefined."""
        if (value := math.nan if word == UNDEFINED else number(word)) is None:
            raise self.error(key, f"has {word!r}, which is not a number")
        return value

    def vector(self, key: str, lines: list[list[str]], size: int) -> list[str]:
        """Return the word that these `lines` of `key` give to each of `size` variables."""
        entries = [UNDEFINED] * size
        for words in lines:
            plain = [word for word in words if word not in BRACKETS]
            if indices := len(words) == 2 and INDICES.fullmatch(words[0]):
                first, last = int(indices[1] or 0), int(indices[2] or indices[1] or size - 1)
                if not first <= last < size:
                    raise self.error(key, f"has {words[0]}, but indices run from 0 to {size - 1}")
                entries[first : last + 1] = [words[1]] * (last + 1 - first)
            elif len(plain) == size:
                entries = plain
            elif len(words) == 1 and key == "GRANULARITY":
                entries = words * size
            else:
                raise self.error(
                    key, f"needs {size} values, a file of them, or indices and one value"
                )
        return entries

    def find(self, name: str) -> Path | None:
        """Find a file from the problem's folder, or from where such a file is usually started."""
        endings = ("", ".exe") if os.name == "nt" else ("",)
        for folder in self.base, Path.cwd(), *self._folder.parents[:3]:
            if any(os.path.isfile(folder / f"{name}{ending}") for ending in endings):
                self.base = folder
                return folder / name
        return None


def _values_in(text: str) -> list[str]:
    return VALUE.findall(text.partition("#")[0])
