"""Which columns of a warm start's table hold the variables, the objective and the constraints."""

from collections import Counter
from collections.abc import Sequence
from itertools import count, takewhile

from esmf.asking.search import Search
from esmf.problem.constraints import Block
from esmf.results.history import column_label
from esmf.storage.tables.labels import key
from esmf.storage.tables.table import Table

OBJECTIVE_LABELS = "f", "objective", "value", "y", "cost", "loss"


class Columns:
    """Matches a table to a search's problem. Labels count in any order and any letter case."""

    def __init__(self, search: Search) -> None:
        self._size, self._options = search.size, search.options
        self._blocks = search.constraints.blocks

    def vector_labels(self, size: int) -> list[str]:
        """Return the labels under which a vector of that `size` is looked for."""
        names = self._options.objective_names
        return list(names) if names and len(names) == size else [f"f{i}" for i in range(size)]

    def is_header(self, cells: list[str]) -> bool:
        """Whether a line names every variable."""
        return self._variables([key(cell) for cell in cells]) is not None

    def find(self, table: Table, sizes: Sequence[int] | None) -> tuple[list[int], list[int]]:
        """Return the columns of x, fun and the nonlinear rows; and each nonlinear block's size.

        `sizes` are those of all blocks, if the table's source knows them.
        """
        n, name = self._size, table.name
        if table.header is None and self._options.combine:
            raise ValueError(
                f"{name} has no header, so it is not clear which columns hold the vector. Call "
                "them f0, f1 and so on, and the variables x0, x1 and so on."
            )
        if table.header is None:
            width = len(table.rows[0])
            declared = any(block.matrix is None for block in self._blocks)
            if width <= n or (width > n + 1 and not declared):
                raise ValueError(
                    f"{name} has {width} columns and no header. Give the {n} variables, then fun, "
                    "then the values of any declared constraints; or add a header."
                )
            own, rows = list(range(n + 1)), list(range(n + 1, width))
        else:
            labels = [key(label) for label in table.header]
            if (variables := self._variables(labels)) is None:
                wanted = self._options.names or [f"x{i}" for i in range(n)]
                raise ValueError(
                    f"{name} needs a column for each of {', '.join(wanted):.200}, and one for fun; "
                    f"its header is {table.header!r:.200}. Rename them, or pass names=."
                )
            if not self._options.names and len(_numbered(labels, "x")) > n:
                raise ValueError(f"{name} has more variables than this problem's {n}. Drop some.")
            chosen = [*variables, *self._objective(labels, variables, name)]
            constraints = self._constraints(labels, sizes)
            counts, places = Counter(labels), {label: i for i, label in enumerate(labels)}
            if twice := [label for label in chosen + constraints if counts[label] > 1]:
                raise ValueError(f"{name} has two columns called {twice[0]!r}. Delete one.")
            own, rows = ([places[label] for label in each] for each in (chosen, constraints))
        is_history = "maxcv" in map(key, table.header or ())
        return self._nonlinear_part(own, rows, sizes, name, is_history)

    def _variables(self, labels: list[str]) -> list[str] | None:
        names = self._options.names or ()
        for wanted in (
            [key(column_label(name)) for name in names],
            [key(name) for name in names],
            _numbered(labels, "x")[: self._size],
            ["x"],
        ):
            if len(wanted) == self._size and set(wanted) <= set(labels):
                return wanted
        return None

    def _objective(self, labels: list[str], variables: list[str], name: str) -> list[str]:
        if self._options.combine:
            names = [key(column_label(each)) for each in self._options.objective_names or ()]
            numbered = _numbered(labels, "f") or _numbered(labels, "r")
            if vector := (names if names and set(names) <= set(labels) else numbered):
                return vector
            raise ValueError(
                f"{name} needs a column for each entry of the vector that fun returns. Call them "
                f"{', '.join(names) or 'f0, f1 and so on'}."
            )
        taken = {*variables, *map(key, self._options.constraint_names or ())}
        found = [label for label in OBJECTIVE_LABELS if label in labels and label not in taken]
        if "fun" not in labels and len(found) != 1:
            problem = f"either of {found} could be" if found else "no column is"
            raise ValueError(f"In {name}, {problem} the objective. Call its column 'fun'.")
        return ["fun"] if "fun" in labels else found

    def _constraints(self, labels: list[str], sizes: Sequence[int] | None) -> list[str]:
        """Return the labels of the rows that the table has, in the problem's order."""
        given = self._options.constraint_names or [block.label for block in self._blocks]
        if not any(given):
            return _numbered(labels, "c") or _numbered(labels, "g")
        found: list[str] = []
        unnamed = _unnamed(labels)
        for place, name in enumerate(given):
            if name is None:
                size = self._blocks[place].size or (sizes[place] if sizes else 1)
                found, unnamed = found + unnamed[:size], unnamed[size:]
                continue
            parts = takewhile(labels.__contains__, (key(f"{name}[{i}]") for i in count()))
            whole = [each for each in map(key, (column_label(name), name)) if each in labels]
            found += whole[:1] or parts
        return found or _numbered(labels, "c")

    def _nonlinear_part(
        self,
        own: list[int],
        rows: list[int],
        sizes: Sequence[int] | None,
        name: str,
        is_history: bool,
    ) -> tuple[list[int], list[int]]:
        """Drop the columns of linear rows, if the table has them, since they can be computed."""
        blocks = self._blocks
        linear = sum(block.size or 0 for block in blocks if block.matrix is not None)
        if not (nonlinear := [block for block in blocks if block.matrix is None]):
            # Any further ones are the c of an undeclared (f, c).
            return own + rows[linear:], [len(rows) - linear] * (len(rows) > linear)
        with_linear = sizes if sizes and len(sizes) == len(blocks) else _sizes(blocks, len(rows))
        without = None if sizes or not linear else _sizes(nonlinear, len(rows))
        if with_linear and without:
            # A constraint of unknown size may take up the linear rows' columns, or not.
            with_linear, without = (with_linear, None) if is_history else (None, None)
        if without:
            return own + rows, without
        if not with_linear or sum(with_linear) != len(rows):
            raise ValueError(
                f"{name} has {len(rows)} constraint columns, which cannot be matched to the "
                f"{len(blocks)} constraints. Call them c0, c1 and so on, with one for each row, "
                "and give each constraint of several rows one limit a row."
            )
        columns, kept = iter(rows), []
        for block, size in zip(blocks, with_linear, strict=True):
            part = [next(columns) for _ in range(size)]
            kept += [part] * (block.matrix is None)
        return own + [column for part in kept for column in part], [len(part) for part in kept]


def _numbered(labels: list[str], letter: str) -> list[str]:
    """Return the labels such as x0, x1, or x_1, x_2, or x[0], x[1], for as far as they go."""
    known = set(labels)
    for form in "{}{}", "{}_{}", "{}[{}]":
        for first in 0, 1:
            series = (form.format(letter, i) for i in count(first))
            if found := list(takewhile(known.__contains__, series)):
                return found
    return []


def _unnamed(labels: list[str]) -> list[str]:
    found = [label for label in labels if label[:1] == "c" and label[1:].isdigit()]
    return sorted(found, key=lambda label: int(label[1:]))


def _sizes(blocks: Sequence[Block], total: int) -> list[int] | None:
    """Return the one way to share `total` rows among the `blocks`, if there is one."""
    unknown = sum(block.size is None for block in blocks)
    left = total - sum(block.size or 0 for block in blocks)
    if left == unknown or (unknown == 1 and left > 0):
        return [left // unknown if block.size is None else block.size for block in blocks]
    return None
