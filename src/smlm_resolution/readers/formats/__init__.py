"""One module a format. Each function returns a `Layout`, or None where the file is not of its format."""

from collections.abc import Callable

from smlm_resolution.readers.containers.tree import Tree
from smlm_resolution.readers.formats import thunderstorm, veatch
from smlm_resolution.readers.layout import Layout
from smlm_resolution.readers.table import Table

FROM_TABLE: tuple[Callable[[Table], Layout | None], ...] = (thunderstorm.from_table,)
FROM_TREE: tuple[Callable[[Tree], Layout | None], ...] = (veatch.from_tree,)
