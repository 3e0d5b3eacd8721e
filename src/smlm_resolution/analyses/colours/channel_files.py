"""An aligned table as one file a channel."""

import re
from pathlib import Path

from smlm_resolution.analyses.colours.channels import JoinedColumns
from smlm_resolution.io.writers import write_parts, write_table
from smlm_resolution.options.settings import Filters
from smlm_resolution.sample.selection import kept_part
from smlm_resolution.table.filters import channel_counts
from smlm_resolution.table.localizations import Localizations

# Leaves room for a folder within the 260 characters of a path on Windows.
_LONGEST_NAME = 80


def write_channels(locs: Localizations, path: Path) -> tuple[str, ...]:
    """Write each channel beside `path`, with its name added to the stem. Returns notes for the user.

    A channel that came from a file of its own has that file's columns and settings.
    """
    if locs.channel is None:
        return (*write_table(locs, path), f"Wrote {path}")
    parts: dict[Path, Localizations] = {}
    for name in channel_counts(locs):
        word = re.sub(r"[^\w-]+", "_", name).strip("_")[-_LONGEST_NAME:] or "channel"
        # Windows and macOS do not tell names apart by their case.
        while f"{path.stem}_{word}".casefold() in (taken.stem.casefold() for taken in parts):
            word += f"_{len(parts) + 1}"
        part = kept_part(locs, None, Filters(channel=name))
        own = locs.extra.as_read(part) if isinstance(locs.extra, JoinedColumns) else part
        parts[path.with_stem(f"{path.stem}_{word}")] = own
    return (*write_parts(locs, parts), *(f"Wrote {file}" for file in parts))
