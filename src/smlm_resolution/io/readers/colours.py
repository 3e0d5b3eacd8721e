"""Colours that a table tells apart in some other way than by a column called channel."""

import re
from dataclasses import replace

import numpy as np

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.headers import split_unit
from smlm_resolution.io.readers.layout import Layout, Note
from smlm_resolution.io.readers.table import RawTable
from smlm_resolution.table.localizations import Localizations

_COLOUR = re.compile(
    "(colou?r(?:channel)?|dye|fluo|fluor|fluorophore|probe|wavelength|laser(?:line)?|species|target|imager"
    "|category|chan|(?:exchange|imaging)?round)(id|index|name|number|num|type)?"
)
# Ratiometric set-ups write what each camera saw, and leave the sorting to a later step.
_RATIOS = ("ratio_demixing", "gFrac", "fitResults.ratio", "fitResults.Ag", "phot2", "photons_ch1")
# A column with more values than this measures something, and names no colours.
_MOST_COLOURS = 32


def colour_column(layout: Layout, notes: list[str]) -> str | None:
    """The column that holds the channels: the format's own, unless only another one tells rows apart."""
    table, usual = layout.table, layout.columns.get("channel")
    own = [name for name in map(table.find, layout.colours) if name]
    likely = [name for name in table.names if _COLOUR.fullmatch(split_unit(name)[0])]
    others = [name for name in dict.fromkeys(own + likely) if name not in layout.columns.values()]
    ratio = table.find(*_RATIOS)
    if not (others or ratio) or (usual and _count(table, usual, 1)[0] > 1):
        return usual
    for name in others:
        n_values, n_rows = _count(table, name, _MOST_COLOURS)
        if 1 < n_values <= _MOST_COLOURS and (name in own or 2 * n_values <= n_rows):
            if name not in own:
                notes.append(Note(f"Column {name} was taken to tell the colours apart.", "columns"))
            return name
    if ratio and _count(table, ratio, 1)[0] > 1:
        text = (
            f"The table has no colours assigned, but its column {ratio} suggests two detectors. If it holds "
            "several dyes, assign them in your fitting program, or keep one by a filter on that column."
        )
        notes.append(Note(text, "where"))
    return usual


def split_by_frames(locs: Localizations, count: int) -> Localizations:
    """The table with `count` channels that take turns: frame 1 is channel 1, and so on."""
    if len(locs.channel_names) > 1 or not locs.has_frames:
        cause = "already has several channels" if locs.has_frames else "has times and no frames"
        raise InputError(
            f"The table {cause}, so its frames cannot be split. Leave that option out.", setting="interleaved"
        )
    channel = (np.rint(locs.frame).astype(np.int64) - 1) % count + 1
    return replace(locs, channel=channel, channel_names=())


def _count(table: RawTable, name: str, most: int) -> tuple[int, int]:
    """The number of different values in a column, and the rows read. It stops once past `most`."""
    values: set[str] = set()
    n_rows = 0
    for chunk in table.chunks((), [name]):
        if chunk[name].dtype.is_nested():
            break
        found = (str(value).strip() for value in chunk[name].drop_nulls().unique().head(most + 3))
        values |= {value for value in found if value.lower() not in ("", "nan")}
        n_rows += chunk.height
        if len(values) > most:
            break
    return len(values), n_rows
