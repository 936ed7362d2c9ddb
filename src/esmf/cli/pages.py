"""A result as one self-contained web page, and its history as a table for a spreadsheet."""

import base64
import csv
import io
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from esmf import plot
from esmf.results.description import Description, is_front
from esmf.results.history import column_label
from esmf.storage.tables import as_text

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
{pictures}
</html>
"""
NO_PLOTS = 'The plots need matplotlib: pip install "esmf-optimize[plot]"'


def write_page(path: Path, title: str, result: Any) -> bool:
    """Write the report and the plots. Return whether the plots could be drawn."""
    can_plot = find_spec("matplotlib") is not None
    pictures = _pictures(result) if can_plot else f"<p>{escape(NO_PLOTS)}</p>"
    report = result.report()._repr_html_()
    path.write_text(PAGE.format(title=escape(title), report=report, pictures=pictures), "utf-8")
    return can_plot


def _pictures(result: Any) -> str:
    import matplotlib

    matplotlib.use("agg")
    parts = []
    for heading, figure in _figures(result).items():
        figure.savefig(image := io.BytesIO(), format="png", dpi=110)
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        parts.append(f'<h3>{heading}</h3>\n<img alt="{heading}" src="{source}">')
    return "\n".join(parts)


def _figures(result: Any) -> dict[str, Any]:
    if is_front(result):
        return {"The front": plot.front(result)} if len(result["x"]) else {}
    figures = {"Margins": plot.margins(result)} if Description.of(result).limited.any() else {}
    figures["Course of the search"] = plot.convergence(result)
    return figures | ({"Designs tried": plot.path(result)} if result["x"].size == 2 else {})


def write_table(path: Path, result: Any) -> None:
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
        table = csv.writer(file)
        table.writerow(map(as_text, columns))
        table.writerows(zip(*columns.values(), strict=True))


def _cell(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
