"""The one front end: from a table to the localizations that an analysis uses, and the warnings that gave."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from smlm_resolution._support.errors import InputError
from smlm_resolution.io.readers.pixel_size import pixel_size_doubt
from smlm_resolution.options.settings import Selection
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.sample.duplicates import by_rounding, duplicates_warning, find_duplicates
from smlm_resolution.sample.fiducials import Fiducial, fiducials_warning, find_fiducials
from smlm_resolution.sample.hot_pixels import find_hot_pixels, hot_pixels_warning
from smlm_resolution.sample.result import Diagnosis
from smlm_resolution.sample.selection import select
from smlm_resolution.table.localizations import Localizations

# One spot of this many localizations holds 5·10¹⁰ pairs.
_LARGEST_KEPT_SPOT = 300_000
_SMALLEST_FIELD_NM = 1000.0


@dataclass(frozen=True, eq=False)
class Sample:
    """One channel of a table, past the filters and inside the region, without duplicates, beads and hot
    pixels.

    Attributes
    ----------
    table
        The whole table, as it was given.
    locs, timeline
        What is left of it, and its times. Nothing is left of a region that holds only beads.
    beads
        The localizations that were left out as those of `fiducials`.
    holds_fiducials
        Beads or hot pixels were found, and are still in `locs`.
    whole_field, n_outside
        No region was given, or stored with the table; and how many rows such a region left out.
    """

    table: Localizations
    settings: Selection
    locs: Localizations
    timeline: Timeline
    region: BaseGeometry
    channel: str | None
    fiducials: tuple[Fiducial, ...]
    beads: Localizations
    warnings: tuple[Diagnosis, ...]
    notes: tuple[str, ...]
    whole_field: bool
    n_outside: int = 0
    hot_pixels: tuple[Fiducial, ...] = ()
    holds_fiducials: bool = False

    def record(self, **changes: Any) -> dict[str, Any]:
        """The fields that every `Result` has."""
        return {
            "settings": self.settings,
            "source": self.table.source,
            "history": self.table.full_history(),
            "fingerprint": self.table.fingerprint,
            "region": self.region,
            "channel": self.channel,
            "n_localizations": len(self.locs),
            "frame_time_s": self.table.frame_time_s,
            "has_frames": self.table.has_frames,
            "warnings": self.warnings,
            "notes": self.notes,
        } | changes

    def require_molecules(self) -> None:
        """Refuse a sample of nothing but beads."""
        if not len(self.locs):
            field_nm = max(np.ptp(self.table.x), np.ptp(self.table.y))
            if field_nm < _SMALLEST_FIELD_NM and len(self.beads) > 2 * len(np.unique(self.beads.frame)):
                raise InputError(
                    f"The whole field is only {field_nm:.3g} nm wide, too small for the several "
                    "localizations that each frame has. Check the unit of the positions and the pixel size.",
                    setting="units",
                )
            raise InputError(
                "All localizations lie in spots that stay on, as beads do, so nothing blinks. "
                "Choose a region with blinking molecules."
            )


def prepare(
    table: Localizations, roi: BaseGeometry | None, settings: Selection, *, clean: bool = True
) -> Sample:
    """Filter, crop, and look for duplicates, hot pixels and beads. The published presets keep them: `clean`
    is False."""
    selected = select(table, roi, settings)
    locs, warnings = selected.locs, []
    if (doubt := pixel_size_doubt(table.source.pixel_size_nm)) and doubt in table.source.notes:
        warnings.append(Diagnosis("pixel-size", doubt, "pixel_size_nm"))
    if len(repeated := find_duplicates(locs)) and not by_rounding(len(repeated), locs):
        warnings.append(duplicates_warning(len(repeated), len(locs), clean))
        if clean:
            once = np.ones(len(locs), bool)
            once[repeated] = False
            locs = locs.take(once)
    leave_out = clean and not settings.keep_fiducials
    hot_pixels, in_pixel = find_hot_pixels(locs)
    if hot_pixels:
        warnings.append(hot_pixels_warning(hot_pixels, leave_out))
        locs = locs.take(~in_pixel) if leave_out else locs
    timeline, beads = Timeline.of(locs.frame), locs.take([])
    fiducials, in_bead = find_fiducials(locs, timeline)
    if fiducials:
        warnings.append(fiducials_warning(fiducials, leave_out))
        if leave_out:
            locs, beads = locs.take(~in_bead), locs.take(in_bead)
            timeline = Timeline.of(locs.frame)
        else:
            _check_size(max(fiducials, key=lambda bead: bead.n_localizations))
    region, channel, notes = selected.region, selected.channel, selected.notes
    return Sample(
        table,
        settings,
        locs,
        timeline,
        region,
        channel,
        fiducials,
        beads,
        tuple(warnings),
        notes,
        whole_field := roi is None and table.region is None,
        0 if whole_field else selected.n_outside,
        hot_pixels,
        bool(fiducials or hot_pixels) and not leave_out,
    )


def _check_size(spot: Fiducial) -> None:
    if spot.n_localizations > _LARGEST_KEPT_SPOT:
        raise InputError(
            f"One spot at x {spot.x_nm:.0f}, y {spot.y_nm:.0f} nm holds "
            f"{spot.n_localizations:,} localizations, too many to pair. Draw the region around it, "
            "or let the auto preset leave beads out."
        )
