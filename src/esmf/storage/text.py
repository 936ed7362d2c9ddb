"""Text files as editors, spreadsheets and git leave them."""

import codecs
import os
import re
from contextlib import suppress

# The encoding for each byte-order mark. UTF-32's begins with UTF-16's, so it must come first.
MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def find_encoding(data: bytes) -> tuple[bytes, str]:
    """Return the byte-order mark that `data` begins with, if any, and its encoding.

    Anything that is not Unicode is taken for the western code page of Windows.
    """
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return mark, encoding
    if data[:2].count(0) == 1:
        return b"", "utf-16-le" if data[0] else "utf-16-be"
    # A stray byte must not garble every accent of a file that is otherwise UTF-8.
    others = re.sub("[\x00-\x7f]+", "", data.decode(errors="replace"))
    return b"", "cp1252" if 2 * others.count("\ufffd") > len(others) else "utf-8"


def decode(data: bytes, legacy: str = "cp1252") -> str:
    """Return the text in `data` with plain newlines, in the `legacy` encoding if not in Unicode."""
    mark, encoding = find_encoding(data)
    encoding = legacy if encoding == "cp1252" else encoding
    return data[len(mark) :].decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")


def sync_folder(path: str) -> None:
    """Force the folder's entry for the file at `path` to the disk, where the system allows that."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.abspath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
