"""The README and the manual: their code runs, and the reference is complete."""

import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeResult

import esmf
from esmf import testproblems
from esmf.campaign import local_run, presets
from esmf.cli.problem import problem_file
from esmf.data.purpose import Purpose
from esmf.strategy.protocol import Opinion

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
# Run by the tests of the same name in adapters/ and evaluation/.
RUN_ELSEWHERE = {
    "beam_program",
    "optuna_can",
    "optuna_pruner",
    "parallel",
    "pymoo_can",
    "simulator",
    "watching",
}


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", read(page), re.DOTALL)


def check_tutorial(names):
    radius = (500 / np.pi) ** (1 / 3)
    result, area = names["result"], 6 * np.pi * radius**2
    assert_allclose(result.x, [radius, 2 * radius], atol=1e-3)
    assert_allclose(result.multipliers, [[-2 / radius]], rtol=1e-2)
    assert_allclose([names["joint"].fun, names["optimizer"].result().fun], area, rtol=1e-5)
    assert names["joint"].nfail > 0
    assert names["tall"].fun == pytest.approx(8 * np.pi * (1000 / (3 * np.pi)) ** (2 / 3), 1e-5)


def check_variables(names):
    assert_allclose(names["result"].x, [5, 1.75, 1e-4, 2], rtol=1e-3)


def check_with_scipy(names):
    for name in ("direct", "hopped", "polished", "sampled"):
        assert_allclose(names[name].x, [0.78642, 0.61770], atol=1e-4, err_msg=name)


def check_noisy_stock(names):
    result = names["result"]
    assert result.success
    assert 0.18 < names["true_share"] <= 0.2 < names["lucky_share"]
    assert result.fun == pytest.approx(names["true_cost"], abs=3 * result.fun_error)


def check_with_lmfit(names):
    assert_allclose(names["result"].x, [3, 2, 4], rtol=1e-5)
    assert names["fit"].params["pace"].value == pytest.approx(4)


def check_with_openmdao(names):
    assert names["problem"].get_val("r").item() == pytest.approx((500 / np.pi) ** (1 / 3), 1e-4)


def check_fitting(names):
    assert_allclose(names["result"].x, [4, 0.3, 0.8], rtol=0.05)
    assert names["robust"].success


def check_trade_offs(names):
    assert len(names["result"].x) > 50
    assert names["simulate"](names["chosen"])[0][1] == pytest.approx(4.8, abs=0.2)


CHECKS = {
    "fitting": check_fitting,
    "trade_offs": check_trade_offs,
    "with_lmfit": check_with_lmfit,
    "with_openmdao": check_with_openmdao,
    "noisy_stock": check_noisy_stock,
    "tutorial": check_tutorial,
    "variables": check_variables,
    "with_scipy": check_with_scipy,
}


@pytest.mark.parametrize("name", sorted({p.stem for p in EXAMPLES.glob("*.py")} - RUN_ELSEWHERE))
def test_each_example_solves_its_problem(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name])
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert capsys.readouterr().out
    if name in CHECKS:
        CHECKS[name](names)


@pytest.mark.parametrize(
    ("page", "script"),
    [
        ("tutorial", "tutorial"),
        ("scipy", "with_scipy"),
        ("noise", "noisy_stock"),
        ("fitting", "fitting"),
        ("trade-offs", "trade_offs"),
    ],
)
def test_each_page_quotes_its_script(page, script):
    blocks, code = python_blocks(f"docs/{page}.md"), read(f"docs/examples/{script}.py")
    assert blocks
    assert [block for block in blocks if block not in code] == []


def test_the_readmes_first_example_succeeds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(python_blocks("README.md")[0], names)
    results = [value for value in names.values() if isinstance(value, OptimizeResult)]
    assert results
    assert all(result.success for result in results)


def test_the_contributors_search_step_works_as_written(monkeypatch):
    names = {"Opinion": Opinion, "Purpose": Purpose}
    exec(python_blocks("docs/contributing.md")[0], names)

    def with_momentum(context, start):
        loop, state = presets.build_loop(context, start)
        loop.search_steps = [names["MomentumStep"](state)]
        return loop, state

    monkeypatch.setattr(local_run, "build_loop", with_momentum)
    result = esmf.minimize_esmf(lambda x: x @ x, [3, 4], preset="paper", rng=1)
    assert result.success
    assert "model" in result.history["phase"]


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^bash -c '(.*)'$", read(".ci/run"), re.MULTILINE)
    assert command in read("README.md")


def test_the_command_lines_page_quotes_its_example_and_names_every_key():
    page = read("docs/command-line.md")
    assert read("docs/examples/beam/beam.toml") in page
    assert read("docs/examples/reaction/reaction.toml") in read("docs/experiments.md")
    assert read("docs/examples/mixture/glaze.toml") in read("docs/experiments.md")
    assert [key for key in problem_file.KEYS if not re.search(rf"`\[?{key}\b", page)] == []


def test_the_reference_and_its_docstrings_name_everything_public():
    result = esmf.minimize_esmf(np.sum, [0], None, {"type": "ineq", "fun": np.sum}, maxfev=1)
    assert [name for name in esmf.__all__ if f"esmf.{name}" not in read("docs/api.md")] == []
    parameters = set(inspect.signature(esmf.minimize_esmf).parameters) - {"unknown"}
    for names, text in (
        ({*parameters, *result}, esmf.minimize_esmf.__doc__),
        (esmf.Status.__members__, esmf.Status.__doc__),
        (result.history, read("docs/reading.md")),
        (testproblems.__all__, read("docs/api.md")),
    ):
        assert set(names) <= set(re.findall(r"\w+", text))


@pytest.mark.parametrize(
    ("page", "example"), [("tolerances", "yagi/yagi.toml"), ("related", "heat_sink/fine.toml")]
)
def test_the_pages_on_design_studies_run_and_quote_a_short_problem_file(page, example):
    problem, names = read(f"docs/examples/{example}"), {}
    assert problem in read(f"docs/{page}.md")
    assert len(problem.splitlines()) < 50
    exec(python_blocks(f"docs/{page}.md")[0], names)
    assert all(each.success for each in names.values() if isinstance(each, OptimizeResult))
