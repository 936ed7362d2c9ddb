"""A result as one self-contained web page, and its history as a table for a spreadsheet."""

import base64
import csv
import io
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from esmf.results.description import Description, is_front
from esmf.results.document import as_html
from esmf.results.history import column_label
from esmf.results.report import IMPORTANCE, SLICES, SUMMARY
from esmf.storage.tables.labels import as_text
from esmf.storage.tables.table import USUAL_DELIMITER

# The frame of the web page. It holds its own style, so that the one file can be passed on.
PAGE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; }}
body {{ max-width: 54rem; margin: 2rem auto; padding: 0 1rem; }}
h3 {{ margin: 1.8rem 0 0.4rem; }}
table {{ border-collapse: collapse; display: block; overflow-x: auto; }}
th, td {{ padding: 0.25rem 1.2rem 0.25rem 0; border-bottom: 1px solid #ddd; }}
pre {{ background: #f4f4f4; padding: 0.7rem; overflow-x: auto; }}
img {{ max-width: 100%; }}
</style>
<h1>{title}</h1>
{report}
</html>
"""
# What the page and the terminal say when the pictures cannot be drawn.
NO_PLOTS = 'The plots need matplotlib: pip install "esmf-optimize[plot]"'


def write_page(path: Path, title: str, result: Any) -> bool:
    """Write the report and its pictures. Return whether those could be drawn."""
    can_plot = find_spec("matplotlib") is not None
    pictures, parts = _pictures(result) if can_plot else {}, []
    for k, section in enumerate(result.report().sections):
        if not k and section.heading == title != SUMMARY:  # That is the page's own heading.
            parts += [f"<p>{escape(text)}</p>" for text in section.sentences]
            continue
        picture = pictures.get(section.heading, "")
        is_replaced = picture and section.heading in (IMPORTANCE, SLICES)
        parts.append(as_html(section._replace(table=()) if is_replaced else section, picture))
    parts += [f"<p>{escape(NO_PLOTS)}</p>"] * (not can_plot)
    path.write_text(PAGE.format(title=escape(title), report="\n".join(parts)), "utf-8")
    return can_plot


def _pictures(result: Any) -> dict[str, str]:
    import matplotlib

    matplotlib.use("agg")
    from esmf.cli.pages.figures import draw

    found = {}
    for heading, figure in draw(result).items():
        figure.savefig(image := io.BytesIO(), format="png", dpi=115)
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        found[heading] = f'<img alt="Picture: {escape(heading)}" src="{source}">'
    return found


def write_table(path: Path, result: Any, decimal: str) -> None:
    """Write one line for each evaluation: the variables, the outputs and how it went."""
    about, history = Description.of(result), result["history"]
    columns: dict[str, list[Any]] = {
        label: list(map(_cell, history[label].tolist())) for label in about.columns
    }
    for i, choices in about.choices.items():
        columns[about.columns[i]] = [as_text(choices[int(k)]) for k in history[about.columns[i]]]
    columns |= {label: history[label].tolist() for label in ("feasible", "failed")}
    if is_front(result):
        columns["front"] = history["front"].tolist()
        unnamed = [name for name in about.objectives if name not in about.row_names]
        columns |= {name: history[column_label(name)].tolist() for name in unnamed}
    else:
        columns["fun"] = history["fun"].tolist()
        columns["best"] = (about.sign * history["best"]).tolist()
    columns["phase"] = history["phase"].tolist()
    # The mark tells a spreadsheet that this is UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.writer(file, delimiter=USUAL_DELIMITER[decimal])
        table.writerow(map(as_text, columns))
        for cells in zip(*columns.values(), strict=True):
            table.writerow(
                str(cell).replace(".", decimal) if isinstance(cell, float) else cell
                for cell in cells
            )


def _cell(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
