"""Which localizations an analysis uses: one channel, inside a region, past the user's filters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.options.settings import Filters
from smlm_resolution.table import regions
from smlm_resolution.table.filters import channel_counts, default_channel, describe, filtered
from smlm_resolution.table.json_values import from_json, to_json
from smlm_resolution.table.localizations import Localizations


@dataclass(frozen=True)
class Selected:
    """The localizations to analyse, their region and channel, and sentences on the choices made."""

    locs: Localizations
    region: BaseGeometry
    channel: str | None
    notes: tuple[str, ...]
    n_outside: int


def select(locs: Localizations, roi: BaseGeometry | None = None, filters: Filters | None = None) -> Selected:
    """Keep one channel, past the filters and inside the region: `roi`, else the table's, else an outline."""
    if filters is not None and len(locs):
        locs = filtered(locs, filters)
    if not len(locs):
        raise InputError("The table holds no localizations. Check the file and the filters.")
    notes = []
    channel = default_channel(locs)
    if others := [name for name in channel_counts(locs) if name != channel]:
        locs = filtered(locs, Filters(channel=channel))
        notes.append(f"Channel {channel} was used. The table also has {', '.join(others)}.")
    given = roi if roi is not None else locs.region
    region = regions.outline(locs.x, locs.y) if given is None else regions.as_region(given)
    inside = _inside(region, locs)
    if roi is None and given is not None:
        notes.append("The region stored in the file was used.")
    if given is None and (strays := len(locs) - np.count_nonzero(inside)):
        notes.append(f"{strays:,} stray localizations far outside the field were left out.")
    return Selected(
        locs.take(inside), region, channel, tuple(notes), len(locs) - int(np.count_nonzero(inside))
    )


def kept_part(locs: Localizations, roi: BaseGeometry | None, filters: Filters) -> Localizations:
    """The rows past the filters and inside `roi`, in all channels, as a new table that remembers the cut."""
    parameters = filters.part(Filters).given() | ({} if roi is None else {"region": regions.as_region(roi)})
    limits = [f"of channel {filters.channel}"] * (filters.channel is not None) + describe(filters)
    limits += ["inside a drawn region"] * (roi is not None)
    if not limits:
        return locs
    kept = redo_selection(locs, parameters := to_json(parameters))
    text = f"Only the localizations {' and '.join(limits)} were kept ({len(kept):,} of {len(locs):,})."
    return locs.followed_by(kept, "select", text, parameters)


def redo_selection(locs: Localizations, parameters: Mapping[str, Any]) -> Localizations:
    """Make the cut that a step of a history records."""
    locs = filtered(locs, Filters(**{name: v for name, v in parameters.items() if name != "region"}))
    if "region" in parameters:
        region = from_json(BaseGeometry, parameters["region"])
        locs = replace(locs.take(_inside(region, locs)), region=region)
    return locs


def _inside(region: BaseGeometry, locs: Localizations) -> np.ndarray:
    inside = regions.contains(region, locs.x, locs.y)
    if not inside.any():
        left, top, right, bottom = region.bounds
        raise InputError(
            f"The region holds no localizations. It spans x {left:.0f} to {right:.0f} and y {top:.0f} to "
            f"{bottom:.0f} nm, the data x {locs.x.min():.0f} to {locs.x.max():.0f} and y {locs.y.min():.0f} "
            f"to {locs.y.max():.0f} nm. Draw it over the data, or check that its coordinates are in nm."
        )
    return inside
