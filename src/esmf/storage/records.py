"""The file format of checkpoints and saved optimizers: one checksummed JSON object a line."""

import json
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from esmf._types import Floats
from esmf.storage.text import decode, find_encoding

VERSION = 1
CHECKPOINT = "esmf-checkpoint"
OPTIMIZER = "esmf-optimizer"

Record = dict[str, Any]


def first_line(kind: str) -> bytes:
    """Return the line that says what a file is."""
    return f"{kind} {VERSION}\n".encode()


def kind_of(path: Path) -> str | None:
    """Return what the first line of a file says that it is, if it is one of these."""
    with suppress(OSError), path.open("rb") as file:
        opening = decode(file.read(400)).lstrip()
        return next((kind for kind in (CHECKPOINT, OPTIMIZER) if opening.startswith(kind)), None)
    return None


def encode(record: Record) -> bytes:
    """Return the line for `record`. Floats are written so that they read back to the bit."""
    body = json.dumps(record, separators=(",", ":"), default=_plain).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def read_fun(record: Record) -> float | Floats:
    """Return the number or the vector that the objective gave."""
    fun = record["fun"]
    return np.array(fun, dtype=float) if isinstance(fun, list) else float(fun)


class Contents(NamedTuple):
    """The whole records of a file, the bytes that they span, and how its text is encoded.

    Attributes
    ----------
    open_line : bool
        The last of them has lost its newline.
    size_without_last : int
        The bytes that all but the last of them span.
    """

    records: list[Record]
    size: int = 0
    encoding: str = "utf-8"
    open_line: bool = False
    size_without_last: int = 0


def read_first_line(data: bytes, kind: str, name: str) -> bool:
    """Return whether `data` has a whole first line. Refuse one of another kind or version."""
    opening, newline, _ = decode(data[:400]).lstrip().partition("\n")
    wanted = first_line(kind).decode().strip()
    if opening.strip() != wanted and (newline or not wanted.startswith(opening)):
        raise ValueError(_describe_stranger(opening.strip(), kind, name))
    return bool(newline)


def read_records(data: bytes, kind: str, name: str) -> Contents:
    """Return the records in `data`, leaving out a torn last one.

    An editor or git may have changed the encoding, the line endings or the blank space.
    """
    if not read_first_line(data, kind, name):
        return Contents([])
    mark, encoding = find_encoding(data)
    lines = re.findall(
        r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", data[len(mark) :].decode(encoding, "replace")
    )
    filled = [number for number, line in enumerate(lines) if line.strip(" \t\r\n\x00\x1a")]
    records, end = [], filled[0] + 1
    for number in filled[1:]:
        checksum, _, body = lines[number].strip().encode().partition(b" ")
        if checksum != b"%08x" % zlib.crc32(body):
            if number == filled[-1]:
                break
            raise ValueError(
                f"{name} is damaged at line {number + 1}. Restore it from a copy, or delete that "
                "line to go on without it."
            )
        records.append(json.loads(body))
        end = number + 1
    kept = "".join(lines[:end])
    size = len(mark + kept.encode(encoding))
    last_size = len(lines[end - 1].encode(encoding))
    return Contents(records, size, encoding, kept[-1] not in "\r\n", size - last_size)


def _describe_stranger(opening: str, kind: str, name: str) -> str:
    word, _, version = opening.partition(" ")
    if word == kind and version.isdigit():
        return f"{name} has format version {version}; upgrade esmf-optimize to read it."
    if word == OPTIMIZER:
        return f"{name} is a saved Optimizer; open it with Optimizer.load."
    if word == CHECKPOINT:
        return f"{name} is a checkpoint; give it to minimize_esmf as checkpoint or warm_start."
    return f"{name} is not an {kind} file. It was left as it is; choose another path."


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)
