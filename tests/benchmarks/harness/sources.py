"""Copies of esmf and its adapters to run, kept in the cache under a hash of their files.

A copy is taken even of the checkout, so that editing it during a run cannot mix two versions.
"""

import contextlib
import hashlib
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.harness import cache

_ADAPTERS = "esmf_optuna", "esmf_pymoo"


class Source(NamedTuple):
    label: str
    #: The name that its runs are cached under.
    key: str
    #: The folder to put first on the path.
    folder: Path


def _files_in_package(package):
    paths = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {p.relative_to(package.parent).as_posix(): p.read_bytes() for p in paths if p.is_file()}


def _files_in_folder(folder):
    for package in (folder / "src" / "esmf", folder / "esmf", folder):
        if package.name == "esmf" and (package / "__init__.py").exists():
            files = _files_in_package(package)
            # A checkout has the adapters in a folder of their own, and a copy has them beside esmf.
            for home in package.parent.parent / "adapters", package.parent:
                for name in _ADAPTERS:
                    files |= _files_in_package(home / name)
            return files
    raise ValueError(f"{folder} is not a checkout, a src folder or an esmf package")


def _files_in_tree(tree, package):
    """Return the files of a package in a git tree. Raises ValueError if it is not there."""
    command = ["git", "-C", cache.CHECKOUT, "archive", tree, package]
    git = subprocess.run(command, capture_output=True, check=False)
    if git.returncode:
        raise ValueError(git.stderr.decode())
    with tarfile.open(fileobj=io.BytesIO(git.stdout)) as archive:
        return {item.name: archive.extractfile(item).read() for item in archive if item.isfile()}


def _files_in_revision(revision):
    try:
        files = _files_in_tree(f"{revision}:src", "esmf")
    except ValueError as error:
        raise ValueError(f"{revision} is neither a folder nor a revision: {error}") from None
    for name in _ADAPTERS:
        with contextlib.suppress(ValueError):  # the earliest revisions have no adapters
            files |= _files_in_tree(f"{revision}:adapters", name)
    return files


def find(revision_or_folder, label=None):
    path = Path(revision_or_folder).resolve()
    files = _files_in_folder(path) if path.is_dir() else _files_in_revision(revision_or_folder)
    key = "esmf-" + hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]
    folder = cache.folder() / "sources" / key
    if not folder.exists():
        _unpack(files, folder)
    return Source(label or str(revision_or_folder), key, folder)


def _unpack(files, folder):
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, "draft")
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another scorecard got there first
                raise
