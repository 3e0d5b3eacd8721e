"""From a file's first bytes to its container, and from there to its format."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from smlm_resolution.errors import InputError
from smlm_resolution.readers import formats
from smlm_resolution.readers.containers import frames, matlab
from smlm_resolution.readers.containers.text import TextTable
from smlm_resolution.readers.containers.tree import Tree, tables
from smlm_resolution.readers.errors import explained, not_a_table
from smlm_resolution.readers.formats import plain
from smlm_resolution.readers.layout import Layout
from smlm_resolution.readers.table import Table


@contextmanager
def opened(path: Path) -> Iterator[Layout]:
    """The file's layout, whose table can be read within the block."""
    with explained(path), ExitStack() as stack:
        yield _layout(path, stack)


def describe(table: Table) -> Layout:
    """The format that the table's headers show."""
    return next(filter(None, (f(table) for f in formats.FROM_TABLE)), None) or plain.from_table(table)


def _layout(path: Path, stack: ExitStack) -> Layout:
    if path.exists() and not path.is_file():
        raise InputError("This is not a file. Choose one table, or use the batch command for a folder.")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"MATLAB") and start[126:128] in (b"IM", b"MI"):
        return _describe_tree(matlab.load_v7(path))
    if start.startswith(b"PAR1"):
        return describe(frames.parquet(path))
    return describe(TextTable(lambda: path.open("rb"), path.stat().st_size))


def _describe_tree(tree: Tree) -> Layout:
    if known := next(filter(None, (f(tree) for f in formats.FROM_TREE)), None):
        return known
    layouts = [describe(table) for table in tables(tree) if len(table.names) > 1]
    if not layouts:
        raise not_a_table("it holds no columns of equal length")
    return max(layouts, key=lambda layout: len(layout.columns))
