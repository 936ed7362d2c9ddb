"""The example on each host's page."""

import math
import re
import runpy
from pathlib import Path

import pytest

from tests.adapters.studies import needs_optuna_5

DOCS = Path(__file__).parents[2] / "docs"
# Steel with a wall of 0.15 allows a radius of 3.75; a thinner wall needs too tall a can.
CHEAPEST_CAN = 0.15 * (2 * math.pi * 3.75**2 + 2000 / 3.75)


@pytest.mark.parametrize("host", ["pymoo", pytest.param("optuna", marks=needs_optuna_5)])
def test_the_example_is_on_its_page_and_finds_the_cheapest_can(host, capsys):
    script = DOCS / "examples" / f"{host}_can.py"
    _docstring, code = script.read_text(encoding="utf-8").split("\n\n", 1)
    assert code in (DOCS / f"{host}.md").read_text(encoding="utf-8")
    runpy.run_path(str(script))
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(CHEAPEST_CAN, rel=1e-3)


@pytest.mark.parametrize("host", ["pymoo", pytest.param("optuna", marks=needs_optuna_5)])
def test_the_other_snippets_run_on_from_the_example(host, tmp_path, monkeypatch):
    page = (DOCS / f"{host}.md").read_text(encoding="utf-8")
    example, *others = re.findall(r"```python\n(.*?)```", page[page.index("_can.py") :], re.DOTALL)
    definitions, _search = example.rsplit("\n\n\n", 1)
    monkeypatch.chdir(tmp_path)
    exec("\n".join([definitions, *others]), {})


def test_the_page_on_optuna_opens_with_a_study_that_prunes():
    script = DOCS / "examples" / "optuna_pruner.py"
    _docstring, code = script.read_text(encoding="utf-8").split("\n\n", 1)
    page = (DOCS / "optuna.md").read_text(encoding="utf-8")
    assert re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0] == code
    study = runpy.run_path(str(script))["study"]
    assert "PRUNED" in {trial.state.name for trial in study.trials}
    assert study.best_value < study.trials[0].value / 2
