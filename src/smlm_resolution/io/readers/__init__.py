"""Reading localization tables.

    file -> container (containers/) -> RawTable -> format (formats/) -> Layout -> assemble -> Localizations

A container finds columns, a format says what they mean, and `choices` and `assemble` settle units,
dropped rows, channels and time for all formats alike.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress, silent
from smlm_resolution.io.history_files import with_history
from smlm_resolution.io.readers.assemble import assemble
from smlm_resolution.io.readers.colours import split_by_frames
from smlm_resolution.io.readers.columns import LazyColumns, Opener, from_memory, unchanged_file
from smlm_resolution.io.readers.containers import arrays, mat7
from smlm_resolution.io.readers.containers.frames import in_memory
from smlm_resolution.io.readers.containers.text import TextTable
from smlm_resolution.io.readers.errors import MissingInformation, reading
from smlm_resolution.io.readers.layout import Layout
from smlm_resolution.io.readers.opening import describe, opened
from smlm_resolution.io.readers.table import RawTable
from smlm_resolution.options.reading import Reading
from smlm_resolution.table.localizations import Localizations, Source

__all__ = ["SUFFIXES", "MissingInformation", "all_columns", "read", "recognises"]

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xls", ".dat", ".ascii", ".gz", ".2d", ".3d", ".2dlp", ".3dlp"),
    *(".mat", ".hdf5", ".h5", ".hdf", ".h5r", ".npy", ".parquet", ".smlm", ".bin"),
    *(".json", ".zip", ".pmx", ".xlsx", ".xlsm", ".xlsb", ".ods"),
)
"""The usual endings of tables' names, for file dialogs and folders. Reading goes by content."""

# To see inside MAT v7 or JSON is to load all of it, so a larger file is taken on trust.
_QUICK_BYTES = 16 << 20


def read(
    source: str | os.PathLike[str] | Any,
    *,
    pixel_size_nm: float | None = None,
    frame_time_s: float | None = None,
    columns: Mapping[str, str] | None = None,
    units: str | None = None,
    raw: bool = False,
    z_units: str | float | None = None,
    chain_runs: bool = False,
    sheet: str | None = None,
    z_scale: float | None = None,
    interleaved: int | None = None,
    progress: Progress = silent,
) -> Localizations:
    """Read a localization table, with all its channels.

    Parameters
    ----------
    source
        A path, a pandas or polars DataFrame, or a mapping of column names to arrays.
    pixel_size_nm
        The camera pixel in the sample, for positions in pixels. It overrides the file's.
    frame_time_s
        Seconds a frame. It overrides the file's.
    columns
        The column for each role that is not recognised, such as ``{"x": "east", "frame": "image"}``.
    units
        ``nm``, ``um``, ``mm``, ``m`` or ``px``, for positions whose unit the file leaves open.
    raw
        Use the positions before drift correction, where the file has both.
    z_units
        The unit of z, or the nm in one of its units, such as ``1 / 130``. It overrides the file's.
    chain_runs
        Take each run of rows whose frames start again as the next movie, and put them on one timeline.
    sheet
        The sheet of a workbook. By default, the first that holds a table.
    z_scale
        A factor on z, for the sample's refractive index. None is applied unasked; pyMINFLUX applies 0.7.
    interleaved
        The number of colours that were recorded in turn. Frame 1 is then channel 1, frame 2 channel 2, and so
        on.
    progress
        Called with the fraction done and the step's name. Raise `Cancelled` in it to stop.

    Returns
    -------
    Localizations
        Its ``source.notes`` say what was assumed and which rows were dropped.

    Raises
    ------
    InputError
        The source gives no table. The message names the cause and the remedy.

    Examples
    --------
    >>> import smlm_resolution as sr
    >>> locs = sr.read({"x [um]": [1.0, 1.5], "y [um]": [2.0, 2.0], "frame": [1, 2], "chi2": [0.9, 1.1]})
    >>> locs.x.tolist(), locs.columns["chi2"].tolist()
    ([1000.0, 1500.0], [0.9, 1.1])
    """
    options = Reading(
        pixel_size_nm=pixel_size_nm,
        frame_time_s=frame_time_s,
        columns=columns,
        units=units,
        raw=raw,
        z_units=None if z_units is None else str(z_units),
        chain_runs=chain_runs,
        sheet=sheet,
        z_scale=z_scale,
        interleaved=interleaved,
    )
    if not isinstance(source, str | os.PathLike):
        layout = describe(in_memory(source))
        return _completed(assemble(layout, options, Source(), progress), layout, partial(from_memory, source))
    path = Path(source).absolute()
    origin = Source(path, modified_ns=_modified_ns(path))
    with opened(path, options.sheet) as layout:
        locs = assemble(layout, options, origin, progress)
        return _completed(locs, layout, partial(unchanged_file, path, options.sheet, origin.modified_ns))


def _completed(locs: Localizations, layout: Layout, reopen: Opener) -> Localizations:
    if count := locs.source.options.get("interleaved"):
        locs = split_by_frames(locs, count)
    return with_history(replace(locs, extra=LazyColumns(layout.table, reopen)), layout.history)


def recognises(path: str | os.PathLike[str]) -> bool:
    """Whether the file looks like a localization table, though `read` may need to be told more."""
    try:
        with Path(path).open("rb") as file:
            start, size = file.read(1024), file.seek(0, os.SEEK_END)
        if size > _QUICK_BYTES and (mat7.recognises(start) or arrays.starts_as_positions(start)):
            return True
        with opened(Path(path)) as layout:
            return layout.has_positions
    except (InputError, OSError):
        return False


def all_columns(locs: Localizations) -> pl.DataFrame:
    """Every column of the file that `locs` was read from, for exactly the rows of `locs`."""
    if (path := locs.source.path) is None:
        raise InputError("The table was not read from a file, so it has no other columns.")
    with opened(path, locs.source.options.get("sheet")) as layout:
        table = layout.table
        positions = [name for axis in "xy" if (name := locs.source.columns[axis]) in table.names]
        chunks = [
            pl.DataFrame([_typed(table, chunk[name]) for name in table.names])
            for chunk in table.chunks(positions, [name for name in table.names if name not in positions])
            if chunk.height
        ]
        found = sum(chunk.height for chunk in chunks), path.stat().st_mtime_ns
        if found != (locs.source.n_rows, locs.source.modified_ns):
            raise InputError("The file has changed since it was read. Open it again.")
    whole = pl.concat(chunks, how="vertical_relaxed")
    return whole if locs.row is None else whole[locs.row]


def _modified_ns(path: Path) -> int:
    with reading(path):
        return path.stat().st_mtime_ns


def _typed(table: RawTable, texts: pl.Series) -> pl.Series:
    """A text file's column as whole numbers, else as numbers, where no cell is lost by that."""
    if not isinstance(table, TextTable) or texts.dtype != pl.String:
        return texts
    for parsed in (texts.str.strip_chars().cast(pl.Int64, strict=False), table.as_numbers(texts)):
        if parsed.null_count() == texts.null_count():
            return parsed.alias(texts.name)
    return texts
