"""The file of a saved `Optimizer`: its problem, then the calls made on it."""

import dataclasses
import os
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from esmf._types import Floats
from esmf.data.budget import Budget
from esmf.options import Options, Preset
from esmf.problem.constraints import Block
from esmf.storage.records import OPTIMIZER, Record, encode, first_line, read_records
from esmf.storage.text import decode, sync_folder


def describe_problem(
    box: tuple[Floats | None, Floats, Floats], blocks: Sequence[Block], options: dict[str, Any]
) -> Record:
    """Return the arguments of an `Optimizer` as plain data of its own."""
    plain = {name: value for name, value in options.items() if value is not None}
    for name, value in plain.items():
        if isinstance(value, Preset):
            plain[name] = dataclasses.asdict(value)
        elif name != "allowed_values":
            plain[name] = np.asarray(
                list(value) if name.endswith("names") and not isinstance(value, str) else value
            ).tolist()
    constraints = [
        {"matrix": b.matrix, "lb": b.lower, "ub": b.upper, "keep_feasible": b.keep_feasible}
        | ({"name": b.label} if b.label else {})
        for b in blocks
    ]
    return {"x0": box[0], "bounds": box[1:], "constraints": constraints, "options": plain}


def restore_problem(header: Record) -> dict[str, Any]:
    """Return the keywords that build the `Optimizer` of `header` again."""
    size = len(header["bounds"][0])
    constraints: list[Any] = []
    for item in header["constraints"]:
        limits = {name: item[name] for name in ("lb", "ub", "keep_feasible")}
        if "name" in item:  # Only a dict has one, and its function is never called.
            kind = "eq" if item["lb"] == item["ub"] else "ineq"
            constraints.append({"type": kind, "fun": np.negative, "name": item["name"]})
        elif item["matrix"] is None:
            constraints.append(NonlinearConstraint(None, **limits))  # type: ignore[arg-type]
        else:
            constraints.append(LinearConstraint(np.reshape(item["matrix"], (-1, size)), **limits))
    options = dict(header["options"])
    if isinstance(options.get("preset"), dict):
        options["preset"] = Preset(**options["preset"])
    bounds = Bounds(*header["bounds"])
    return {"x0": header["x0"], "bounds": bounds, "constraints": constraints, **options}


def restore_budget(problem: Record) -> Budget:
    """Return the budget for which the search of `problem` planned: its first `maxfev`."""
    planned = problem.get("plan", problem.get("options", {}).get("maxfev"))
    return Budget(Options(maxfev=planned).maxfev)


def encode_saved(problem: Record, pending: Any, elapsed: float, events: list[Record]) -> bytes:
    """Return the contents of the file. A pickled `Optimizer` holds the same."""
    header = problem | {"pending": pending, "elapsed": elapsed, "events": len(events)}
    return b"".join([first_line(OPTIMIZER), *map(encode, [header, *events])])


def decode_saved(contents: bytes, name: str) -> tuple[Record, list[Record]]:
    """Return the header and the events in `contents`. Errors call them by `name`."""
    records = read_records(contents, OPTIMIZER, name).records
    if not records or records[0].get("events") != len(records) - 1:
        raise ValueError(f"{name} is incomplete. Restore it from a copy.")
    return records[0], records[1:]


def write_saved(path: str, contents: bytes) -> None:
    """Replace the file at `path` in one step, so that a crash leaves the old one whole."""
    with suppress(FileNotFoundError), open(path, "rb") as existing:
        if not OPTIMIZER.startswith(decode(existing.read(400)).lstrip()[: len(OPTIMIZER)]):
            raise FileExistsError(f"path {path!r} is not a saved Optimizer; choose another.")
    draft = f"{path}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        with open(draft, "xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
        sync_folder(path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)
