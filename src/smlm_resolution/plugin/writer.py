"""napari's writer, with which File > Save writes the table behind a layer."""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_info

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.writers import write_table
from smlm_resolution.plugin.fields import in_dock_words
from smlm_resolution.plugin.jobs import while_painting
from smlm_resolution.plugin.tables import OpenTable, table_in_metadata


def write_layers(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Write every row and column of the one table among the layers, or of the one that is visible."""
    try:
        table = _table_among(layers)
        notes = while_painting(lambda progress: write_table(table.locs, Path(path)))
    except InputError as error:
        # napari takes a ValueError to mean that there is no writer, and hides its message.
        raise OSError(in_dock_words(str(error))) from error
    if notes:
        show_info(in_dock_words(" ".join(notes)))
    return [path]


def _table_among(layers: list[tuple[Any, dict[str, Any], str]]) -> OpenTable:
    own = [
        (table_in_metadata(options.get("metadata", {})), options.get("visible")) for _, options, _ in layers
    ]
    tables = {table for table, _ in own if table is not None}
    if not tables:
        raise InputError(
            "None of these layers is a localization table. Select a table's image, and save that."
        )
    if len(tables) > 1:
        tables = {table for table, visible in own if table is not None and visible}
    if len(tables) != 1:
        raise InputError("These layers are of several tables. Select one table's image, and save that.")
    return tables.pop()
