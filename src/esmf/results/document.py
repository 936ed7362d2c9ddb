"""A short document of paragraphs and tables, as text and as HTML."""

import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple, Self

WIDTH = 100
# A table shows at most this many rows, so that the report stays readable.
MOST_ROWS = 30


class Section(NamedTuple):
    """A heading with sentences, a table whose first row is its header, and a verbatim excerpt."""

    heading: str
    sentences: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    excerpt: str = ""


class Report(str):
    """Text that a notebook shows as HTML."""

    sections: Sequence[Section]

    @classmethod
    def of(cls, sections: Sequence[Section]) -> Self:
        """Return the report that has these `sections`."""
        report = cls(_printable("\n\n".join(map(_as_text, sections))))
        report.sections = sections
        return report

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "\n".join(map(as_html, self.sections))


def _printable(text: str) -> str:
    """Return `text` with no control characters, by which a program could steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def _as_text(section: Section) -> str:
    lines = []
    if section.table:
        widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in section.table]
    lines += textwrap.wrap(
        " ".join(section.sentences), WIDTH - 2, break_long_words=False, break_on_hyphens=False
    )
    lines += ["  " + line for line in section.excerpt.splitlines()]
    return "\n".join([section.heading, *("  " + line for line in lines)])


def as_html(section: Section, picture: str = "") -> str:
    """Return the `section`, with the HTML of a `picture` above its table, or else at its end."""

    def row(cells: Sequence[str], tag: str) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inner}</tr>"

    parts = [f"<h3>{escape(section.heading)}</h3>"]
    if section.table:
        rows = [row(section.table[0], "th"), *(row(cells, "td") for cells in section.table[1:])]
        parts.append(f"{picture}<table>{''.join(rows)}</table>")
    if section.sentences:
        parts.append(f"<p>{escape(' '.join(section.sentences))}</p>")
    if section.excerpt:
        parts.append(f"<pre>{escape(section.excerpt)}</pre>")
    return _printable("\n".join(parts + [picture] * (not section.table)))
