"""Evaluations that the user already has, from every form that `warm_start` takes."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from esmf.asking.placing import Standing
from esmf.asking.search import Search
from esmf.data.ledger import Evaluation
from esmf.storage.checkpoint import StoredPath
from esmf.storage.columns import Columns
from esmf.storage.tables.reader import read_table
from esmf.storage.tables.table import Table
from esmf.storage.text import decode

FORMS = (
    "an earlier result, a table, the path of a checkpoint, a CSV file or a workbook, or a list of "
    "(x, fun) or (x, fun, constr)"
)

#: What errors call an evaluation, and its (x, fun) or (x, fun, constr).
Item = tuple[str, Any]


class OutsideWarning(UserWarning):
    """Some points of a warm start lie where the search may not go."""


class Measured(tuple[Any, ...]):
    """An (x, fun, constr) that esmf has measured itself, and so never needs to check."""


def tell_warm_start(search: Search, given: Any) -> None:
    """Tell `search` the `given` evaluations, free of charge. Warn of any that lie outside."""
    told = tell_given(search, given, "warm_start")
    search.exempt_from_budget()
    if outside := [place for place, evaluation in told if evaluation.illegal]:
        warnings.warn(
            f"{len(outside)} of the {len(told)} points in warm_start are outside the bounds, off "
            "a grid, or violate a linear keep_feasible or a cheap constraint. They guide the "
            f"search, but cannot be its answer. The first is {outside[0]}.",
            OutsideWarning,
            stacklevel=3,
        )


def tell_given(search: Search, given: Any, argument: str) -> list[tuple[str, Evaluation]]:
    """Tell `search` what the user gave as that `argument`. Return the places and evaluations."""
    told = []
    for place, item in _items(search, given, argument):
        try:
            if not isinstance(item, tuple | list) or len(item) not in (2, 3):
                raise ValueError(f"Give {FORMS}, not {item!r:.60}.")
            x, fun = search.check(item[0], item[1])
            standing = Standing.TO_BE_PLACED if isinstance(item, Measured) else Standing.SECOND_HAND
            evaluation = search.tell(x, fun, item[2] if len(item) == 3 else None, standing=standing)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{place} does not fit this problem. {error}") from None
        told.append((place, evaluation))
    if not told and isinstance(given, str | os.PathLike):
        warnings.warn(f"{argument} {os.fsdecode(given)!r} holds no evaluation.", stacklevel=4)
    return told


def _items(search: Search, given: Any, argument: str) -> list[Item]:
    columns, sizes = Columns(search), None
    if isinstance(given, str | os.PathLike):
        name, data = f"{argument} {os.fsdecode(given)!r}", Path(given).read_bytes()
        if data and not decode(data).lstrip().startswith("esmf-"):
            return _from_table(search, read_table(data, name, columns.is_header), None)
        stored = StoredPath(data, name).evaluations()
        given = [Measured((x, reply.fun, reply.constr)) for x, reply in stored]
    if isinstance(given, Mapping) and "history" in given:
        sizes = _sizes_in_result(search, given, argument)
        given = given["history"]
    sizes = sizes or getattr(given, "sizes", None)
    second_hand = getattr(given, "second_hand", None)
    if search.options.combine and (vectors := getattr(given, "vectors", None)) is not None:
        given = given | dict(zip(columns.vector_labels(vectors.shape[1]), vectors.T, strict=True))
    if isinstance(given, Iterable) and not hasattr(given, "keys") and not hasattr(given, "dtype"):
        given = list(given)
    if (table := _as_table(given, search.size, argument)) is not None:
        items = _from_table(search, table, sizes)
        if second_hand is not None:  # This is the history of a search.
            flags = np.broadcast_to(second_hand, len(items))
            items = [
                (p, i if flag else Measured(i)) for (p, i), flag in zip(items, flags, strict=True)
            ]
        return items
    if not isinstance(given, list | np.ndarray):
        raise TypeError(f"{argument} must be {FORMS}, not {given!r:.60}.")
    return [(f"{argument}[{number}]", item) for number, item in enumerate(given)]


def _as_table(given: Any, n: int, argument: str) -> Table | None:
    """Return the table in a DataFrame, a dict of columns, a list of dicts or an array."""
    header: list[Any] | None = None
    rows: Sequence[Any]
    if fields := getattr(getattr(given, "dtype", None), "names", None):
        header, rows = list(fields), given.tolist()
    elif hasattr(given, "columns") and hasattr(given, "to_numpy"):
        header, rows = list(given.columns), given.to_numpy().tolist()
        header = None if header == list(range(len(header))) else header
    elif isinstance(given, Mapping) and given and all(np.ndim(c) == 1 for c in given.values()):
        if len({len(column) for column in given.values()}) > 1:
            raise ValueError(f"The columns of {argument} differ in length; give one value a row.")
        header, rows = list(given), list(zip(*given.values(), strict=True))
    elif isinstance(given, np.ndarray) and given.ndim == 2:
        rows = given.tolist()
    elif isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        header = list({label: None for row in given for label in row})
        rows = [[row.get(label) for label in header] for row in given]
    elif isinstance(given, list) and given and n > 1 and _are_flat_rows(given, n):
        rows = given
    else:
        return None
    labels = None if header is None else [str(label) for label in header]
    return Table(argument, labels, rows, [f"row {number}" for number in range(len(rows))])


def _are_flat_rows(items: list[Any], n: int) -> bool:
    flat = all(
        isinstance(row, tuple | list | np.ndarray) and all(map(np.isscalar, row)) for row in items
    )
    return flat and len({len(row) for row in items}) == 1 and len(items[0]) > n


def _from_table(search: Search, table: Table, sizes: Sequence[int] | None) -> list[Item]:
    if table.header is None and not len(table.rows):
        return []
    columns, nonlinear = Columns(search).find(table, sizes)
    table.sift(columns)
    n, end, items = search.size, len(columns) - sum(nonlinear), []
    for place, row in zip(table.places, table.numbers(columns), strict=True):
        if not np.isnan(row).all():  # A DataFrame keeps the empty rows of a spreadsheet.
            for j in np.array(columns[:n])[np.isnan(row[:n])]:
                label = repr(table.header[j]) if table.header else f"column {j + 1}"
                raise ValueError(
                    f"{table.name}, {place}: {label} has no value. Fill it in, or delete the row."
                )
            constr = np.split(row[end:], np.cumsum(nonlinear)[:-1]) if nonlinear else None
            items.append((f"{table.name}, {place},", (row[:n], row[n:end], constr)))
    return items


def _sizes_in_result(search: Search, result: Mapping[str, Any], argument: str) -> list[int]:
    sizes, blocks = [values.shape[-1] for values in result["constr"]], search.constraints.blocks
    undeclared = len(sizes) == len(blocks) + 1 and all(b.matrix is not None for b in blocks)
    if len(sizes) != len(blocks) and not undeclared:
        raise ValueError(
            f"{argument} is a result with {len(sizes)} constraints, but this problem has "
            f"{len(blocks)}. Give the same ones in the same order, or a list of (x, fun, constr)."
        )
    return sizes
