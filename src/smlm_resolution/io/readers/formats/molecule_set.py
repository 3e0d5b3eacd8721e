"""The molecule sets of COMET and Daxview: one HDF5 table in pixels, with the pixel's size beside it."""

from dataclasses import replace
from typing import Any

from smlm_resolution.io.readers.containers.tree import at, records
from smlm_resolution.io.readers.formats import plain
from smlm_resolution.io.readers.layout import Layout, positive, positive_pair

_PIXEL_KEYS = ("xy_pixel_size_um", "pixel_size_um", "pixelsize_um")


def from_hdf5(file: Any) -> Layout | None:
    group = at(file, "molecule_set_data")
    table = records(group, "datatable") if at(group, "datatable") is not None else None
    if table is None or not table.has("X_POS_PIXELS", "Y_POS_PIXELS"):
        return None
    pixels = (positive_pair(at(group, key), 1e3) for key in _PIXEL_KEYS)
    return replace(
        plain.from_table(table, "COMET"),
        pixel_size_nm=next(filter(None, pixels), None),
        z_pixel_nm=positive(at(group, "z_pixel_size_um"), 1e3),
    )
