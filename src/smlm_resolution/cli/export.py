"""``export``: a table, or part of it, in another format."""

from pathlib import Path
from typing import Annotated, Any

from smlm_resolution.cli.command import Given
from smlm_resolution.cli.options import Json, TableFile, check_distinct, file_ending, listed, option
from smlm_resolution.cli.output import print_json, tell
from smlm_resolution.cli.seconds import in_frames
from smlm_resolution.options.catalogue import TABLE_ENDINGS
from smlm_resolution.options.channels import ExportFilters

Out = Annotated[
    Path,
    option("--out", "FILE", f"The new table. As {listed(TABLE_ENDINGS)}.", parser=file_ending(TABLE_ENDINGS)),
]


def export(
    table: TableFile,
    out: Out,
    filters: Annotated[dict[str, Any], Given(ExportFilters, seconds=True)],
    as_json: Json = False,
) -> None:
    """Write a table for ThunderSTORM or Picasso, or as Parquet, filtered or cropped if you wish."""
    from smlm_resolution.io.writers import write_table
    from smlm_resolution.sample.selection import kept_part

    check_distinct([table.file, table.roi.roi_file], [out])
    locs, roi = table.load()
    kept = kept_part(locs, roi, ExportFilters(**in_frames(filters, locs.frame_time_s)))
    notes = write_table(kept, out)
    tell(*notes)
    if as_json:
        facts = {"file": out, "n_localizations": len(kept), "notes": notes, "history": kept.full_history()}
        print_json({"schema": 1, **facts})
    else:
        print(f"Wrote {len(kept):,} localizations to {out}")
