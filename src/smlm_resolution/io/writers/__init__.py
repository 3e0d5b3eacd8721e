"""Writing localization tables: one module a format, with `columns` and `files` for what they share."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.writers.files import PendingTable, write_pending
from smlm_resolution.io.writers.parquet import pending_parquet
from smlm_resolution.io.writers.picasso import pending_picasso
from smlm_resolution.io.writers.thunderstorm import pending_thunderstorm
from smlm_resolution.table.localizations import Localizations

WRITERS: dict[str, Callable[[Localizations, Path, Localizations], PendingTable]] = {
    ".csv": pending_thunderstorm,
    ".hdf5": pending_picasso,
    ".parquet": pending_parquet,
    ".txt": pending_thunderstorm,
    ".tsv": pending_thunderstorm,
}
"""Each takes a table, its path, and the whole table of which it is a part."""


def write_table(locs: Localizations, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write `locs` with all the user's columns and its history, in the format that the ending names.

    Returns sentences for the user on whatever had to change.
    """
    return write_parts(locs, {Path(path): locs})


def write_parts(whole: Localizations, parts: Mapping[Path, Localizations]) -> tuple[str, ...]:
    """As `write_table`, for parts of one table, such as its channels. All are written, or none."""
    return write_pending(whole, [_pending(locs, path, whole) for path, locs in parts.items()])


def _pending(locs: Localizations, path: Path, whole: Localizations) -> PendingTable:
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        raise InputError(
            f"The ending of {path.name} names no format that can be written. Use .csv (or .txt or .tsv) for "
            "ThunderSTORM, .hdf5 for Picasso, or .parquet."
        )
    if not len(locs):
        raise InputError("The table holds no localizations, so nothing was written. Loosen the filters.")
    return writer(locs, path, whole)
