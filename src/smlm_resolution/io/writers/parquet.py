"""A table as a Parquet file, with ThunderSTORM's headers and nothing rounded."""

from pathlib import Path

import polars as pl

from smlm_resolution.io.history_files import history_text
from smlm_resolution.io.readers.layout import HISTORY_KEY
from smlm_resolution.io.writers import columns, files
from smlm_resolution.table.localizations import Localizations


def pending_parquet(locs: Localizations, path: Path, whole: Localizations) -> files.PendingTable:
    """`locs` with all the user's columns. The history goes inside the file."""
    channel, names = columns.numbered_channels(locs)
    if channel is not None and names:
        channel = channel.cast(pl.String).replace(names)
    table = columns.in_nm(locs, columns.given_columns(locs), channel)
    table = pl.DataFrame(columns.flat(column) if column.dtype == pl.Object else column for column in table)

    def write(target: Path) -> None:
        with target.open("wb") as file:
            table.write_parquet(file, metadata={HISTORY_KEY: history_text(locs)})

    return files.PendingTable(path, write)
