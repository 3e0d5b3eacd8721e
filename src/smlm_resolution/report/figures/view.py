"""A table as the user chooses to see it: coloured by time, z or channel, and sliced."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from smlm_resolution._support.errors import InputError
from smlm_resolution._support.progress import Progress
from smlm_resolution.options.settings import Filters, Settings
from smlm_resolution.pairs.clock import Timeline
from smlm_resolution.pairs.counting import count_pairs
from smlm_resolution.pairs.tiles import random_tiles, thinned, tile_side
from smlm_resolution.report.figures.render import (
    GAMMA,
    Bounds,
    Rendering,
    render,
    spot_for,
    stated_precision_nm,
)
from smlm_resolution.resolution.progressive import estimates
from smlm_resolution.resolution.scale import find_scale
from smlm_resolution.sample.fiducials import Fiducial, find_fiducials
from smlm_resolution.table.filters import channel_counts, filtered
from smlm_resolution.table.localizations import Localizations

# Magenta and green first, which add up to white and which colour-blind readers tell apart.
CHANNEL_COLOURS = ("#ff40ff", "#40ff40", "#30c8ff", "#ffd030", "#ff5040", "#a090ff")
# Turbo without its dark ends, which would hide the first and the last frames on black.
RAINBOW = colormaps["turbo"](np.linspace(0.1, 0.92, 256))[:, :3].astype(np.float32)
_SAMPLE = 50_000
_ROWS_FOR_MERGING = 100_000
_CLOSE_NM = 50.0
_EARLY_LAGS = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class Look:
    """How a table is drawn. None of this changes what is measured.

    Attributes
    ----------
    colour
        ``density``, ``time``, ``z``, or ``channel``, which overlays the channels.
    blur_nm
        The σ of one localization's spot; None suits it to the data.
    fixed
        Keep the contrast, instead of scaling it to what is in view.
    z_nm, frames
        Show only this range, both ends included.
    """

    colour: str = "density"
    blur_nm: float | None = None
    brightness: float = 1.0
    fixed: bool = False
    z_nm: tuple[float, float] | None = None
    frames: tuple[float, float] | None = None


@dataclass(frozen=True)
class ColourScale:
    """The rainbow from `low` to `high`, in the unit that `label` names."""

    label: str
    low: float
    high: float
    origin: float = 0.0
    factor: float = 1.0

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Where a column's values lie on the scale, from 0 to 1."""
        per_value = self.factor / ((self.high - self.low) or 1.0)
        shares = ((values - (self.origin + self.low / self.factor)) * per_value).astype(np.float32)
        return np.nan_to_num(np.clip(shares, 0, 1, out=shares), copy=False, nan=0.5)


@dataclass(frozen=True)
class Hints:
    """What a search of the table tells: the spot that suits it, its beads, and if it is merged."""

    spot_nm: float
    beads: tuple[Fiducial, ...] = ()
    merged: bool = False

    @classmethod
    def of(cls, locs: Localizations, progress: Progress) -> "Hints":
        """Without a stated precision, the spot follows the scatter of a molecule's repeats."""
        precision_nm = stated_precision_nm(locs)
        beads: tuple[Fiducial, ...] = ()
        counts = channel_counts(locs)
        largest: list[str | None] = [*sorted(counts, key=lambda name: -counts[name])]
        for name in largest[: len(CHANNEL_COLOURS)] or [None]:
            one = filtered(locs, Filters(channel=name))
            timeline = Timeline.of(one.frame)
            beads += find_fiducials(one, timeline)[0]
            if precision_nm is None and timeline.clock.span_frames > 2:
                scale = find_scale(one, timeline, 0, progress)
                precision_nm = scale.sigma_nm if scale else None
        merged = locs.merged or _looks_merged(
            filtered(locs, Filters(channel=next(iter(largest), None))), progress
        )
        return cls(spot_for(precision_nm), beads, merged)


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one channel that are drawn: plain, in one `colour`, or by their `shares` of a scale."""

    channel: str | None
    locs: Localizations
    colour: str | None = None
    shares: np.ndarray | None = None

    def colours(self, rows: np.ndarray) -> np.ndarray:
        """RGB for some of its rows."""
        if self.shares is None:
            return np.tile(to_rgb(self.colour or "white"), (len(rows), 1))
        return _rainbow(self.shares[rows])


def colour_scales(locs: Localizations) -> dict[str, ColourScale]:
    """The scales of ``time`` and, in 3D, of ``z``: the whole table's, so that no filter shifts them."""
    first, last = float(locs.frame.min()), float(locs.frame.max())
    seconds = locs.frame_time_s
    scales = {"time": ColourScale("Frame", first, last)}
    if seconds:
        scales["time"] = ColourScale("Time (s)", 0, (last - first) * seconds, first, seconds)
    z = thinned(locs, _SAMPLE).z
    if z is not None and len(z := z[np.isfinite(z)]):
        scales["z"] = ColourScale("z (nm)", *map(float, np.quantile(z, [0.01, 0.99])))
    return scales


def channel_colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each channel. One that is named for green light gets green."""
    order = list(names)
    if green := next((name for name in order if re.search("green|gfp|488", name, re.IGNORECASE)), None):
        order.remove(green)
        order.insert(1, green)
    return dict(zip(order, CHANNEL_COLOURS, strict=False))


def channel_label(name: str) -> str:
    """A channel's name, which may be a bare number, as it stands in a key."""
    return f"Channel {name}" if len(name) < 3 else name


def part_of(
    locs: Localizations, channel: str | None, look: Look, colour: str | ColourScale | None = None
) -> Part:
    """The rows of one channel's table that lie in the look's slices, in one colour or on a scale."""
    if look.frames is not None:
        locs = locs.take((locs.frame >= look.frames[0]) & (locs.frame <= look.frames[1]))
    if look.z_nm is not None and locs.z is not None:
        locs = locs.take((locs.z >= look.z_nm[0]) & (locs.z <= look.z_nm[1]))
    if isinstance(colour, ColourScale):
        values = locs.z if look.colour == "z" and locs.z is not None else locs.frame
        return Part(channel, locs, shares=colour.shares(values))
    return Part(channel, locs, colour)


def render_parts(
    parts: Sequence[Part],
    bounds: Bounds,
    look: Look,
    hints: Hints,
    whites: Mapping[str | None, float],
    **size: Any,
) -> list[Rendering]:
    """An image of each part. `whites` has each channel's fixed contrast; `size` is that of `render`."""
    return [
        render(
            part.locs,
            bounds,
            blur_nm=look.blur_nm or hints.spot_nm,
            white=whites.get(part.channel) if look.fixed else None,
            beads=hints.beads,
            values=part.shares,
            **size,
        )
        for part in parts
    ]


def blended(parts: Sequence[Part], images: Sequence[Rendering], brightness: float) -> Rendering:
    """One image of them all: RGB from 0 to 1, or for a single plain part its density.

    A pixel has the colour of its localizations' mean time or z, so that every colour is on the colour bar.
    """
    first = images[0]
    if parts[0].colour is None and first.means is None:
        return replace(first, pixels=first.pixels * np.float32(brightness))
    rgb = np.zeros((*first.pixels.shape, 3), np.float32)
    for part, image in zip(parts, images, strict=True):
        level = np.minimum(image.pixels * np.float32(brightness), 1) ** np.float32(GAMMA)
        hue = part.colours(np.zeros(1)).astype("f4") if image.means is None else _rainbow(image.means)
        rgb += level[..., None] * hue
    return replace(first, pixels=np.minimum(rgb, 1, out=rgb), means=None)


def _looks_merged(locs: Localizations, progress: Progress) -> bool:
    """Whether the estimate would warn of it. It is asked only where later lags have more close pairs."""
    if len(locs) > 2 * _ROWS_FOR_MERGING:
        side = tile_side(locs, 30 * len(locs) // _ROWS_FOR_MERGING, 1000.0)
        locs = random_tiles(locs, side, _ROWS_FOR_MERGING / len(locs), 0)
    with suppress(InputError):
        close = count_pairs(locs, [0, _CLOSE_NM], _EARLY_LAGS, progress=progress).total[:, 0]
        if locs.has_frames and np.argmax(close / np.diff(_EARLY_LAGS)) > 0:
            return next(estimates(locs, None, Settings(joint=False), progress)).has_warning("merged")
    return False


def _rainbow(shares: np.ndarray) -> np.ndarray:
    return RAINBOW.take((shares * (len(RAINBOW) - 1)).astype(np.intp), axis=0, mode="clip")
