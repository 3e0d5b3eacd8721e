"""A table as a CSV file that ThunderSTORM opens."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from smlm_resolution._support.spreadsheet import as_text
from smlm_resolution.io.history_files import Omitted, channel_key, history_path, history_text
from smlm_resolution.io.readers.gather import as_numbers
from smlm_resolution.io.writers import columns, files
from smlm_resolution.io.writers.picasso import NOMINAL_PIXEL_NM
from smlm_resolution.table.localizations import Localizations

_DECIMALS = 3
# Numbers of this size are written without an exponent.
_PLAIN = (1e-4, 1e12)


def write_thunderstorm(
    locs: Localizations, path: str | os.PathLike[str], extra: Mapping[str, np.ndarray] | None = None
) -> tuple[str, ...]:
    """Write `locs` with all the user's columns, and then the columns `extra`. A .tsv file gets tabs.

    Returns sentences for the user on whatever had to change.
    """
    return files.write_pending(locs, [pending_thunderstorm(locs, Path(path), locs, extra)])


def pending_thunderstorm(
    locs: Localizations, path: Path, whole: Localizations, extra: Mapping[str, np.ndarray] | None = None
) -> files.PendingTable:
    """What `write_thunderstorm` writes."""
    notes: list[str] = []
    channel, names = columns.numbered_channels(locs)
    given = columns.without_channel_text(columns.given_columns(locs), locs.source)
    table = columns.in_nm(locs, given, channel).with_columns(pl.col("x [nm]", "y [nm]").round(_DECIMALS))
    # Without a precision, the table is another program's that was only written in Picasso's format.
    if locs.source.format == "Picasso" and locs.precision_nm is not None:
        table = _with_what_picasso_imports(table, given, locs, notes)
    table = table.with_columns(pl.Series(name, values) for name, values in (extra or {}).items())
    table = pl.DataFrame(map(columns.flat, table))
    if names:
        notes.append(f"ThunderSTORM reads only numbers, so the channels were numbered: {channel_key(names)}.")
    if texts := [name for name, kind in table.schema.items() if kind == pl.String]:
        notes.append(
            f"The text in {', '.join(texts)} was kept. Delete that before opening the file in ThunderSTORM, "
            "which reads only numbers."
        )
    text = ""
    if locs.full_history() or names or _loses_more(locs, table):
        text = history_text(locs, Omitted.of(locs, channel_names=names)) + "\n"
        notes.append(
            f"Keep {history_path(path).name} with the table: it says what was done to it, and holds what "
            "a text table has no place for."
        )
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    header = separator.join(f'"{label}"' for label in _labels(table.columns))

    def write(target: Path) -> None:
        with target.open("wb") as file:
            file.write(f"{header}\n".encode())
            cells = pl.DataFrame(map(_readable, table))
            cells.write_csv(file, include_header=False, null_value="NaN", separator=separator)

    return files.PendingTable(path, write, history_path(path), text, tuple(notes))


def _with_what_picasso_imports(
    table: pl.DataFrame, given: pl.DataFrame, locs: Localizations, notes: list[str]
) -> pl.DataFrame:
    """Picasso imports a CSV file only with the photons, the background and the spot's width in every row."""

    def own(name: str) -> np.ndarray:
        return as_numbers(given[name], np.float32) if name in given else np.full(len(table), np.nan)

    pixel_nm = np.float32((locs.source.pixel_size_nm or [NOMINAL_PIXEL_NM])[0])
    sx, sy = own("sx") * pixel_nm, own("sy") * pixel_nm
    needed = {"intensity [photon]": own("photons"), "offset [photon]": own("bg")}
    needed |= {"sigma [nm]": (sx + sy) / 2} if locs.z is None else {"sigma1 [nm]": sx, "sigma2 [nm]": sy}
    needed |= {name: as_numbers(table[name], np.float64) for name in needed if name in table}
    gaps = [name for name, values in needed.items() if not np.isfinite(values).all()]
    if gaps:
        notes.append(f"Picasso imports no missing values, so those in {', '.join(gaps)} were written as 0.")
    return table.with_columns(
        pl.Series(name, np.nan_to_num(values, posinf=0, neginf=0))
        for name, values in needed.items()
        if name in gaps or name not in table
    )


def _loses_more(locs: Localizations, table: pl.DataFrame) -> bool:
    """Whether the columns alone would give another estimate than the file that they came from."""
    drawn = locs.region is not None and locs.source.path is not None
    return drawn or not locs.has_frames or (locs.merged and "detections" not in table)


def _labels(names: list[str]) -> list[str]:
    """Headers that ThunderSTORM keeps apart. It splits at every comma, and cuts each at its last bracket."""
    labels: dict[str, str] = {}
    for name in names:
        label = as_text(re.sub(r"\[(\d+)\]", r"_\1", re.sub(r'[,"\t\r\n]', " ", name)))
        if _without_unit(label) in labels:
            label = label.replace("[", "(").replace("]", ")")
        while _without_unit(label) in labels or not _without_unit(label):
            label += f" #{len(labels) + 1}"
        labels[_without_unit(label)] = label
    return list(labels.values())


def _without_unit(label: str) -> str:
    return re.sub(r"\[[^\[]*\]\s*$", "", label).strip()


def _readable(column: pl.Series) -> pl.Series:
    """Numbers as Java spells them, and text that no spreadsheet runs."""
    if column.dtype == pl.String:
        return column.replace({cell: as_text(cell) for cell in column.drop_nulls().unique()})
    if column.dtype.is_float():
        sizes = np.abs(column.to_numpy())
        if (((sizes > 0) & (sizes < _PLAIN[0])) | (sizes >= _PLAIN[1])).any():
            return column.cast(pl.String).str.replace(r"e\+?", "E").str.replace("inf", "Infinity")
    return column
