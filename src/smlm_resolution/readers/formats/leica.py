"""Leica GSD's event lists, in pixels."""

from dataclasses import replace

from smlm_resolution.readers.formats import plain
from smlm_resolution.readers.headers import split_unit
from smlm_resolution.readers.layout import Layout
from smlm_resolution.readers.table import Table


def from_table(table: Table) -> Layout | None:
    names = {split_unit(name)[0]: name for name in table.names}
    if not {"frameid", "eventid", "x0", "y0"} <= names.keys():
        return None
    layout = plain.with_columns(table, "Leica GSD", photons=names.get("photoncount0", ()))
    return replace(layout, unit="px")
