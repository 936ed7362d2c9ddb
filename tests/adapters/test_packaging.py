"""What the adapters import."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import esmf

ADAPTERS = Path(__file__).parents[2] / "adapters"


@pytest.mark.parametrize("host", ["optuna", "pymoo"])
def test_a_missing_host_names_the_extra_to_install(host):
    # -S leaves the installed packages out, and -E leaves PYTHONPATH out.
    command = [sys.executable, "-SEB", "-c", f"import esmf_{host}"]
    run = subprocess.run(command, cwd=ADAPTERS, capture_output=True, text=True)
    assert f"pip install 'esmf-optimize[{host}]'" in run.stderr.splitlines()[-1]


def test_the_adapters_use_only_public_names():
    used = set()
    for path in ADAPTERS.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                used |= {prefix + alias.name for alias in node.names}
    from_esmf = {name for name in used if name.split(".")[0] == "esmf"}
    assert {"esmf.Optimizer"} <= from_esmf <= {f"esmf.{name}" for name in esmf.__all__}
