"""A folder with a problem file and a program, on any platform."""

import json
import re
import sys

import pytest

from esmf.__main__ import main


class Desk:
    """PYTHON in a problem file stands for the words that start the interpreter."""

    def __init__(self, folder, capsys):
        self.folder, self._capsys = folder, capsys

    def write(self, problem=None, model=None, **files):
        """An underscore in a keyword stands for the dot in a file's name."""
        python = f'{json.dumps(sys.executable)}, "-S"'
        files |= {"p_toml": problem and problem.replace("PYTHON", python), "model_py": model}
        for name, text in files.items():
            if text is not None:
                (self.folder / name.replace("_", ".")).write_text(text, "utf-8")
        return self

    def esmf(self, command, *flags, file="p.toml"):
        """Return the exit status, and what was printed with single spaces."""
        code = main([command, file, *flags])
        return code, " ".join(" ".join(self._capsys.readouterr()).split())

    def best(self, *flags, **options):
        return float(re.search(r"found is (\S+?),? ", self.esmf("run", *flags, **options)[1])[1])

    def record(self):
        return json.loads((self.folder / "p.calls/best/esmf-call.json").read_text())


@pytest.fixture
def desk(tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "R&D").mkdir()
    monkeypatch.chdir(folder)
    return Desk(folder, capsys)
