"""Which localizations an analysis uses: one channel, inside a region, past the user's filters."""

from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution import regions
from smlm_resolution.errors import InputError
from smlm_resolution.localizations import Localizations


@dataclass(frozen=True)
class Selected:
    """The localizations to analyse, their region and channel, and sentences on the choices made."""

    locs: Localizations
    region: BaseGeometry
    channel: str | None
    notes: tuple[str, ...]


def channel_counts(locs: Localizations) -> dict[str, int]:
    """The number of localizations in each channel that has any."""
    if locs.channel is None:
        return {}
    counts = np.bincount(locs.channel, minlength=len(locs.channel_names))
    return {name: int(n) for name, n in zip(locs.channel_names, counts, strict=True) if n}


def default_channel(locs: Localizations) -> str | None:
    """The largest channel, passing over N-STORM's bins for rejected localizations."""
    counts = channel_counts(locs)
    rejected = ("non specific activation", "z rejected")
    return max(counts, key=lambda name: (name.lower() not in rejected, counts[name]), default=None)


def filtered(
    locs: Localizations,
    *,
    channel: str | int | None = None,
    frames: tuple[float | None, float | None] | None = None,
    min_photons: float | None = None,
    max_precision_nm: float | None = None,
) -> Localizations:
    """Apply the filters that are given. `frames` includes both ends, and either may be None."""
    tests = []
    if channel is not None:
        tests.append(_in_channel(locs, str(channel)))
    if frames is not None and len(locs):
        first = -np.inf if frames[0] is None else frames[0] - 0.5
        last = np.inf if frames[1] is None else frames[1] + 0.5
        tests.append((locs.frame >= first) & (locs.frame < last))
        if not tests[-1].any():
            raise InputError(
                f"No localization is in the chosen frames. The table runs from frame {locs.frame.min():.0f} "
                f"to {locs.frame.max():.0f}; choose a range within that."
            )
    if min_photons is not None:
        tests.append(_needed(locs.photons, "photon count") >= min_photons)
    if max_precision_nm is not None:
        tests.append(_needed(locs.precision_nm, "precision") <= max_precision_nm)
    if not tests:
        return locs
    kept = locs.take(np.logical_and.reduce(tests))
    if not len(kept):
        raise InputError("No localization passes the filters. Loosen the photon, precision or frame limits.")
    return kept


def select(locs: Localizations, roi: BaseGeometry | None = None) -> Selected:
    """Keep one channel inside the region: `roi`, else the table's own, else an outline of the data."""
    if not len(locs):
        raise InputError("The table holds no localizations. Check the file and the filters.")
    notes = []
    channel = default_channel(locs)
    if others := [name for name in channel_counts(locs) if name != channel]:
        locs = filtered(locs, channel=channel)
        notes.append(
            f"Channel {channel} was used. The table also has {', '.join(others)}: choose with --channel, "
            "or Channel in napari."
        )
    given = roi if roi is not None else locs.region
    region = regions.outline(locs.x, locs.y) if given is None else regions.as_region(given)
    inside = regions.contains(region, locs.x, locs.y)
    if not inside.any():
        left, top, right, bottom = region.bounds
        raise InputError(
            f"The region holds no localizations. It spans x {left:.0f} to {right:.0f} and y {top:.0f} to "
            f"{bottom:.0f} nm, the data x {locs.x.min():.0f} to {locs.x.max():.0f} and y {locs.y.min():.0f} "
            f"to {locs.y.max():.0f} nm. Draw it over the data, or check that its coordinates are in nm."
        )
    if roi is None and given is not None:
        notes.append("The region stored in the file was used.")
    if given is None and (strays := len(locs) - np.count_nonzero(inside)):
        notes.append(f"{strays:,} stray localizations far outside the field were left out.")
    return Selected(locs.take(inside), region, channel, tuple(notes))


def _in_channel(locs: Localizations, channel: str) -> np.ndarray:
    if locs.channel is None:
        raise InputError(f"Channel {channel} was asked for, but the table has no channels. Leave it out.")
    for fold in (str, str.casefold):
        names = [fold(name) for name in locs.channel_names]
        if fold(channel) in names:
            return locs.channel == names.index(fold(channel))
    raise InputError(f"The table has no channel {channel}. Choose one of: {', '.join(locs.channel_names)}.")


def _needed(column: np.ndarray | None, name: str) -> np.ndarray:
    if column is None:
        raise InputError(f"The table has no {name} column to filter by. Turn that filter off.")
    return column
