"""QuickPALM's table of particles."""

from smlm_resolution.readers.formats import plain
from smlm_resolution.readers.layout import Layout
from smlm_resolution.readers.table import Table


def from_table(table: Table) -> Layout | None:
    if not table.has("Intensity", "X (px)", "X (nm)", "Frame Number"):
        return None
    return plain.from_table(table, "QuickPALM")
