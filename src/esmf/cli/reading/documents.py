"""JSON that a program has written, perhaps amid other text."""

import json
import re
from typing import Any

from esmf.cli.reading.text import Text
from esmf.cli.reading.words import Found, UnreadableError

# Up to this many bytes are read as a whole. Of a larger file, only the end is looked at.
LARGEST = 100 * 2**20
# Text that is not JSON is known for that within this many characters.
PROBE = 200
#: A line that begins an object, or a list of anything but words.
OPENING = re.compile(r"""^[ \t]*( \{ (?=\s*(?:["}]|\Z)) | \[ (?=\s*[-\d"\[{\]NI]) )""", re.M | re.X)
#: What follows a value that lies inside another.
ENCLOSED = re.compile(r"\s*(?:[,}]|\])")
#: What follows a list that is only the start of a line of a log, such as [12].
MORE_TEXT = re.compile(r"[ \t]*\S")
#: Any text at all. A document with none after its fault was cut short.
NOT_BLANK = re.compile(r"\S")


def documents_in(text: Text) -> list[Any]:
    """Return the objects and lists that begin a line. Refuse a last one that is not whole."""
    content = text.whole() if text.size <= LARGEST else text.tail
    documents, end, fault = [], 0, ""
    for opening in OPENING.finditer(content):
        if (start := opening.start(1)) < end:
            continue
        document, end = _decode(content, start)
        if document is None:
            # Brackets in a log, or those of a printed array, hold no quoted key.
            if re.search(r'"\s*:', content[start:end]) or not NOT_BLANK.search(content, end):
                fault = fault or _damage(text, content, end)
        elif ENCLOSED.match(content, end) or (fault and opening.start() < start):
            # This is a part of a document that is damaged, or whose start lies before the tail.
            if text.size > LARGEST:
                fault = _damage(text, content, start)
        elif isinstance(document, dict) or not MORE_TEXT.match(content, end):
            documents.append(document)
            fault = ""
    # The head of a file with one long line is empty.
    if text.size > LARGEST and text.head.lstrip()[:1] in ("{", "") and not documents:
        fault = _damage(text, content, 0)
    if fault:
        raise UnreadableError(fault)
    return documents


def _decode(content: str, start: int) -> tuple[Any, int]:
    """Return the value at `start` and its end; or None, and where it goes wrong."""
    decoder = json.JSONDecoder()
    try:
        # An error counts the lines before it, so the decoder first gets no more than it needs.
        decoder.raw_decode(content[start : start + PROBE])
    except json.JSONDecodeError as error:
        if error.pos < PROBE / 2 and not error.msg.startswith("Unterminated"):
            return None, start + error.pos
    try:
        return decoder.raw_decode(content, start)
    except json.JSONDecodeError as error:
        return None, error.pos
    except RecursionError:
        return None, len(content)


def _damage(text: Text, content: str, offset: int) -> str:
    if text.size > LARGEST:
        return (
            f"{text.name} has over {LARGEST // 2**20} MB, the most that is read as JSON. Write the "
            "results to a file of their own."
        )
    if not NOT_BLANK.search(content, offset):
        return f"the JSON at the end of {text.name} is cut short."
    return f"the JSON in {text.name} is damaged at {Found(None, content, offset, 1).source}"


def at_path(document: Any, path: str) -> Any:
    """Return the value at a `path` such as "modes.0.hertz". Raise LookupError if there is none."""
    value = document
    for key in [path] if isinstance(value, dict) and path in value else path.split("."):
        try:
            value = value[int(key)] if isinstance(value, list) else value[key]
        except (TypeError, ValueError):
            raise LookupError(path) from None
    return value
