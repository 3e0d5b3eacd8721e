"""Abberior MINFLUX exports, nested and flat, and the tables that are made from them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from smlm_resolution.io.readers.containers.hdf5 import text
from smlm_resolution.io.readers.containers.tree import Tree, at, branch_with, table_of
from smlm_resolution.io.readers.errors import cut_short
from smlm_resolution.io.readers.layout import Check, Layout
from smlm_resolution.io.readers.table import ArrayTable, Lazy, RawTable, distinct, split_columns

_CHECKS = (Check("vld", lambda flag: flag == 1), Check("fnl", lambda flag: flag == 1, "early iterations"))
# pyMINFLUX's assigned fluorophore, and the instrument's thread: it gives each colour one of its own.
_COLOURS = ("fluo", "thi")
_UNSCALED = (
    "z was not scaled for the sample's refractive index. pyMINFLUX multiplies it by 0.7 by default, so give "
    "that factor for the same z and σz as there."
)
_SCALED = (
    "z was read as it is. pyMINFLUX has already multiplied it by its own factor, which is 0.7 by default."
)


def from_hdf5(file: Any) -> Layout | None:
    """pyMINFLUX's .pmx, whose filtered table is one matrix."""
    matrix = at(file, "paraview", "dataframe")
    if "column_names" not in getattr(matrix, "attrs", ()):
        return None
    # A row is read whole, so all columns share one read.
    rows_of = lru_cache(1)(lambda start, stop: matrix[start:stop])

    def column(k: int) -> Lazy:
        return Lazy(matrix.shape[:1], lambda rows: rows_of(rows.start, rows.stop)[:, k])

    names = distinct(map(text, matrix.attrs["column_names"]))
    if matrix.shape[1:] != (len(names),):
        raise cut_short("its table does not have the columns that it names")
    layout = from_table(ArrayTable({name: column(k) for k, name in enumerate(names)}))
    return layout and replace(layout, assumed=False)


def from_tree(tree: Tree) -> Layout | None:
    if export := branch_with(tree, "tim", "loc") or branch_with(tree, "tim", "itr"):
        return _export(export)
    if struct := branch_with(tree, "pos", "t", "id", "efo"):
        table = table_of(struct, "t")
        return _processed("MINFLUX struct", table, table.pick(x="pos[0]", y="pos[1]", z="pos[2]", time="t"))
    return None


def from_table(table: RawTable) -> Layout | None:
    if not table.has("tid", "tim", "x", "y"):
        return None
    columns = table.pick(x="x", y="y", z="z", time="tim", channel="fluo")
    return replace(_processed("pyMINFLUX", table, columns), z_scale_note=_SCALED)


def _processed(name: str, table: RawTable, columns: dict[str, str]) -> Layout:
    return Layout(
        name, table, columns, unit="nm", assumed=True, time_unit="s", checks=_CHECKS, colours=_COLOURS
    )


def _export(export: Tree) -> Layout | None:
    iterations = export["itr"] if isinstance(export.get("itr"), Mapping) else export
    if "loc" not in iterations:
        return None
    columns = table_of(export, "tim").columns
    last = _last_iteration(iterations["loc"])
    for name in ("loc", "lnc"):
        if getattr(iterations.get(name), "shape", (0,))[0]:
            columns |= split_columns(name, _at_iteration(iterations[name], last))
    # What users filter by. Two dyes in one thread differ in dcr alone.
    for name in ("efo", "cfr", "dcr") if iterations is not export else ():
        if len(getattr(iterations.get(name), "shape", ())) == 2:
            columns |= split_columns(name, iterations[name])
    table = ArrayTable(columns)
    return Layout(
        "Abberior MINFLUX",
        table,
        table.pick(x="loc[0]", y="loc[1]", z="loc[2]", time="tim"),
        raw=table.pick(x="lnc[0]", y="lnc[1]", z="lnc[2]"),
        unit="m",
        z_scale_note=_UNSCALED,
        time_unit="s",
        checks=_CHECKS,
        colours=_COLOURS,
    )


def _last_iteration(positions: Any) -> int:
    """The last iteration that has positions: a sequence may end with one that only counts photons."""
    if len(positions.shape) < 3:
        return -1
    filled = np.flatnonzero(np.isfinite(positions[0:1_000_000][:, :, 0]).any(axis=0))
    return int(filled[-1]) if len(filled) else -1


def _at_iteration(positions: Any, iteration: int) -> Any:
    if len(positions.shape) < 3:
        return positions
    return Lazy((positions.shape[0], positions.shape[2]), lambda rows: positions[rows][:, iteration])
