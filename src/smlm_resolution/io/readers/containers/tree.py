"""Tables inside nested structs and groups, as MAT and HDF5 files have them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from smlm_resolution.io.readers.table import ArrayTable, split_columns

Tree = Mapping[str, Any]
"""Each value is another tree, a list of trees, an array or something sliced like one, or a scalar."""

_MAX_BRANCHES = 200


def at(tree: Any, *path: str) -> Any:
    """The value at `path`, or None. Of several structs, the first is followed."""
    for name in path:
        if isinstance(tree, list) and tree:
            tree = tree[0]
        if not isinstance(tree, Mapping) or name not in tree:
            return None
        tree = tree[name]
    return tree


def branches(tree: Tree, depth: int = 3) -> Iterator[Tree]:
    """The tree and those inside it."""
    yield tree
    if depth:
        for value in islice(tree.values(), _MAX_BRANCHES):
            if isinstance(value, Mapping):
                yield from islice(branches(value, depth - 1), _MAX_BRANCHES)


def branch_with(tree: Tree, *names: str) -> Tree | None:
    """The tree itself or the first one directly inside it that has all these fields."""
    return next((branch for branch in branches(tree, 1) if all(name in branch for name in names)), None)


def table_of(tree: Tree, like: str | None = None) -> ArrayTable:
    """The arrays that are as long as the one named `like`, or else as most are."""
    arrays = {name: value for name, value in tree.items() if _is_array(value)}
    if like is not None and like not in arrays:
        # MAT files do not tell a column of one row from a scalar.
        arrays = {n: np.atleast_1d(v) for n, v in tree.items() if isinstance(v, int | float | np.number)}
    lengths = Counter(value.shape[0] for value in arrays.values())
    n_rows = len(arrays[like]) if like in arrays else max(lengths, key=lambda n: n * lengths[n], default=0)
    columns: dict[str, Any] = {}
    for name, value in arrays.items():
        if value.shape[0] == n_rows:
            columns |= split_columns(name, value)
    return ArrayTable(columns)


def records(tree: Tree, name: str) -> ArrayTable | None:
    """The array of records called `name`, if there is one."""
    value = tree.get(name)
    return ArrayTable(split_columns(name, value)) if _is_array(value) and tree[name].dtype.names else None


def tables(tree: Tree) -> Iterator[ArrayTable]:
    """Everything in the tree that may be a table."""
    for branch in branches(tree):
        items = list(islice(branch.items(), _MAX_BRANCHES))
        own = {name: table for name, _ in items if (table := records(branch, name))}
        # One array of records is part of its branch's table, with any columns that lie beside it.
        whole = table_of(branch if len(own) < 2 else {name: v for name, v in items if name not in own})
        yield whole
        for name, value in items:
            if name in own:
                if len(own) > 1 or own[name].n_rows != whole.n_rows:
                    yield own[name]
            elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
                fields = [field for field in value[0] if all(np.isscalar(row.get(field)) for row in value)]
                yield ArrayTable({field: np.array([row[field] for row in value]) for field in fields})


def _is_array(value: Any) -> bool:
    return bool(getattr(value, "shape", None)) and hasattr(value, "dtype")
